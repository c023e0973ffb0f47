"""The chain's distribution over time, from state 0."""

import math
from bisect import bisect_right
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from batchopt.model.curves import Floats
from batchopt.model.errors import RunError, TooLargeError
from batchopt.solve.compiled import compiled
from batchopt.solve.exact.chain import Chain

__all__ = ["distance_over_time"]

#: Moves followed by uniformisation before a small chain turns to the implicit method, and in all.
_QUICK_WORK = 5e8
_MOST_WORK = 3e10
_IMPLICIT_STATES = 6000
_MOST_IMPLICIT_STEPS = 10_000
#: At this distance the chain has arrived, as far as the solvers can tell.
_ARRIVED = 1e-8


def distance_over_time(chain: Chain, steady: Floats) -> Callable[[float], float]:
    """The function from a time to the total-variation distance from ``steady``.

    It uses uniformisation, whose work grows with the time and the fastest rate, from the latest
    distribution already found. Where that is slow and the chain is small, an implicit ODE method
    goes on from there.
    """
    start = np.zeros(len(steady))
    start[0] = 1.0
    times, known, clock = [0.0], [start], float(chain.rates.max())
    work, arrival = 0.0, math.inf
    small = len(steady) <= _IMPLICIT_STATES
    implicit: Callable[[float], Floats] | None = None
    switch = math.inf

    def at(time: float) -> Floats:
        nonlocal work, implicit, switch
        index = bisect_right(times, time) - 1
        ticks = (time - times[index]) * clock
        cost = (ticks + 1) * (len(chain.targets) + 2 * len(steady) + 20)
        if implicit is None and small and work + cost > _QUICK_WORK and time > times[-1]:
            implicit, switch = _implicit(chain, times[-1], known[-1]), times[-1]
        if implicit is not None and time > switch:
            return implicit(time)
        if (work := work + cost) > _MOST_WORK:
            raise TooLargeError(
                "the transient would take minutes, because the chain is large and its fastest "
                "events are far quicker than its warm-up. Use the mean-field trajectory "
                "(--trajectory) instead."
            )
        skipped, chances = _poisson(ticks)
        moves = (chain.starts, chain.targets, chain.chances, chain.rates / clock)
        result = np.zeros(len(steady))
        _uniformise(*moves, known[index].copy(), np.empty(len(steady)), skipped, chances, result)
        if time > 1.02 * times[index] and ticks > 20:
            times.insert(index + 1, time)
            known.insert(index + 1, result)
        return result

    def distance(time: float) -> float:
        nonlocal arrival
        reached = times[-1] or 1 / clock
        while time < arrival and 2 * reached < time:  # a far time may lie long after the arrival
            reached *= 2
            if np.abs(at(reached) - steady).sum() < 2 * _ARRIVED:
                arrival = reached
        return 0.0 if time >= arrival else min(1.0, float(np.abs(at(time) - steady).sum()) / 2)

    return distance


def _poisson(mean: float) -> tuple[int, Floats]:
    """The first count that is not negligible, and the probabilities from there on."""
    if mean == 0:
        return 0, np.ones(1)
    reach = 8 * math.sqrt(mean) + 12
    first = max(0, int(mean - reach))
    logs = np.append(0.0, np.log(mean / np.arange(first + 1, mean + reach)).cumsum())
    weights = np.exp(logs - logs.max())
    return first, weights / weights.sum()


@compiled
def _uniformise(
    starts: NDArray[np.uint32],
    targets: NDArray[np.uint32],
    chances: Floats,
    leaving: Floats,
    now: Floats,
    later: Floats,
    skipped: int,
    weights: Floats,
    result: Floats,
) -> None:
    for tick in range(skipped + len(weights)):
        weight = weights[tick - skipped] if tick >= skipped else 0.0
        for state in range(len(now)):
            if now[state] < 1e-30:
                now[state] = 0.0
            result[state] += weight * now[state]
            later[state] = now[state] * (1.0 - leaving[state])
        for state in range(len(now)):
            if now[state] > 0:
                flow = now[state] * leaving[state]
                for move in range(starts[state], starts[state + 1]):
                    later[targets[move]] += flow * chances[move]
        now, later = later, now


def _implicit(chain: Chain, start: float, initial: Floats) -> Callable[[float], Floats]:
    """The distribution at any time after ``start``, by backward differences, as far as asked."""
    from scipy.integrate import BDF
    from scipy.sparse import diags_array

    rates = diags_array(chain.rates)
    generator = (rates @ chain.jumps(chain.chances) - rates).T.tocsc()
    solver = BDF(
        lambda _, now: generator @ now, start, initial, np.inf, jac=generator, rtol=1e-7, atol=1e-12
    )
    ends: list[float] = []
    pieces: list[Callable[[float], Floats]] = []

    def at(time: float) -> Floats:
        while solver.t <= time:
            problem = solver.step()
            if problem or len(ends) > _MOST_IMPLICIT_STEPS:
                raise RunError(
                    f"the transient could not be integrated ({problem or 'too many steps'}). "
                    "Use the mean-field trajectory (--trajectory) instead."
                )
            ends.append(solver.t)
            pieces.append(solver.dense_output())
        return pieces[bisect_right(ends, time)](time)

    return at
