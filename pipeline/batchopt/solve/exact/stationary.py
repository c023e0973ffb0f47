"""The stationary distribution of a chain in which most moves lead to higher-numbered states.

One Gauss-Seidel sweep carries flow through all forward moves and the next backward one. That is
one step of the chain G seen just after each finished batch, and GMRES solves u G = u. No state is
pinned, so no mass that underflows can spoil the rest. Working in flows, not probabilities, takes
the differences between rates out of the problem.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from batchopt.model.curves import Floats
from batchopt.solve.compiled import compiled
from batchopt.solve.exact.chain import Chain
from batchopt.solve.exact.gmres import gmres_cycle, length

__all__ = ["Stationary", "stationary"]

_RESTART = 30
#: Sweeps per step of GMRES: they cost less than orthogonalising against a longer basis.
_SWEEPS = 3
_MOST_CYCLES = 40
_MOST_STATE_SWEEPS = 4e9


@dataclass(frozen=True)
class Stationary:
    """``residual`` is the sum over states of |flow in - flow out|, as a share of all flow."""

    probabilities: Floats
    residual: float
    sweeps: int
    solver: str


def stationary(chain: Chain, guess: Floats, shares: Floats, tolerance: float) -> Stationary:
    """Iterate from the weights ``guess`` until the relative residual of u is ``tolerance``.

    It stops sooner where rounding or the limit on work allows no better: check the residual.
    ``shares`` are the job types', and tell which counters are slow.
    """
    count, sweeps = len(chain.rates), 0
    places = chain.targets + np.uint32(count) * chain.backward()
    work = np.zeros(2 * count)
    forward, returned = work[:count], work[count:]

    def sweep(vector: Floats, repeats: int = _SWEEPS) -> Floats:
        nonlocal sweeps
        sweeps += repeats
        _sweep(chain.starts, places, chain.chances, vector, work, repeats)
        return returned

    def preconditioner(vector: Floats) -> Callable[[Floats], Floats]:
        from batchopt.solve.exact.coarse import coarse_correction

        sweep(np.abs(vector))
        correct = coarse_correction(chain, forward, shares)

        def precondition(residual: Floats) -> Floats:
            residual = residual - residual.sum() * vector
            change = residual + sweep(correct(residual)) / _SWEEPS
            return change - change.sum() * vector  # or u = 0 would be the best answer

        return precondition

    def cycle(vector: Floats, right: Floats, coarse: bool) -> Floats:
        precondition = preconditioner(vector) if coarse else np.asarray

        def apply(direction: Floats) -> Floats:
            change = precondition(direction)
            image = change - sweep(change)
            # The preconditioner drops the sum of its input; this keeps the product regular.
            return image + direction.sum() * vector if coarse else image

        # A cycle that asks more than rounding allows fills its basis with noise.
        goal = max(tolerance * length(vector) / 2, (1e-9 if coarse else 3e-14) * length(right))
        better = vector + precondition(gmres_cycle(apply, right, basis, goal))
        return np.asarray(better / better.sum())

    _step(chain.starts, places, chain.chances, guess * chain.rates, work)
    vector, basis = returned / returned.sum(), np.empty((min(_RESTART, count) + 1, count))
    coarse, solver, before = False, "gmres", np.inf
    for _ in range(_MOST_CYCLES):
        right = sweep(vector) - vector
        error = length(right) / length(vector)
        at_rounding = coarse and before / 2 < error < 3e-13
        if not error > tolerance or at_rounding or sweeps * count > _MOST_STATE_SWEEPS:
            break
        if error > before * (0.5 if coarse else 1e-3):
            coarse, solver = not coarse, "gmres with lumping"
        vector, before = cycle(vector, right, coarse), error

    sweep(np.maximum(vector, 0), 1)
    flows = forward / forward.sum()
    excess = -flows
    _step(chain.starts, chain.targets, chain.chances, flows, excess)
    weights = flows / chain.rates
    return Stationary(weights / weights.sum(), float(np.abs(excess).sum()), sweeps, solver)


@compiled
def _step(
    starts: NDArray[np.uint32],
    places: NDArray[np.uint32],
    chances: Floats,
    flows: Floats,
    arrived: Floats,
) -> None:
    """Add each state's flow to where its moves lead. The two arrays may be one."""
    for state in range(len(starts) - 1):
        flow = flows[state]
        if abs(flow) > 1e-60:  # never down to denormal numbers, which are slow
            for move in range(starts[state], starts[state + 1]):
                arrived[places[move]] += flow * chances[move]


@compiled
def _sweep(
    starts: NDArray[np.uint32],
    places: NDArray[np.uint32],
    chances: Floats,
    vector: Floats,
    work: Floats,
    repeats: int,
) -> None:
    """Leave the flow through each state in the first half of ``work``, and u G in the second."""
    count = len(vector)
    forward, returned = work[:count], work[count:]
    for _ in range(repeats):
        for state in range(count):
            forward[state] = vector[state]
            returned[state] = 0.0
        _step(starts, places, chances, forward, work)
        vector = returned
