"""The stationary distribution of a chain in which most moves lead to higher-numbered states.

One sweep is one step of the chain G seen just after each finished batch, and GMRES solves u G = u.
No state is pinned, so no mass that underflows can spoil the rest. Working in flows, not in
probabilities, takes the differences between rates out of the problem.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from batchopt.model.curves import Floats
from batchopt.solve.exact.chain import Chain
from batchopt.solve.exact.gmres import gmres_cycle, length
from batchopt.solve.exact.sweeps import Sweeper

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
    count, sweeper, sweeps = len(chain.rates), Sweeper(chain), 0

    def sweep(vector: Floats, repeats: int = _SWEEPS) -> Floats:
        nonlocal sweeps
        sweeps += repeats
        return sweeper.sweep(vector, repeats)

    def preconditioner(vector: Floats) -> Callable[[Floats], Floats]:
        from batchopt.solve.exact.coarse import coarse_correction

        sweep(np.abs(vector))
        correct = coarse_correction(chain, sweeper.flows, shares)

        def precondition(residual: Floats) -> Floats:
            residual = residual - residual.sum() * vector
            change: Floats = residual + sweep(correct(residual)) / _SWEEPS
            change -= change.sum() * vector  # or u = 0 would be the best answer
            return change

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

    vector = sweeper.returns(guess * chain.rates)
    vector, basis = vector / vector.sum(), np.empty((min(_RESTART, count) + 1, count))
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
    flows = sweeper.flows / sweeper.flows.sum()
    residual = float(np.abs(sweeper.excess(flows)).sum())
    weights = flows / chain.rates
    return Stationary(weights / weights.sum(), residual, sweeps, solver)
