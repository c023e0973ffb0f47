"""The best sizes within limits on latency."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.errors import InputError
from batchopt.model.sizes import spaced
from batchopt.model.system import System
from batchopt.optimize.evaluate import Choices, Evaluator
from batchopt.optimize.goal import Goal
from batchopt.optimize.recommendation import FrontierPoint
from batchopt.optimize.scope import Scope
from batchopt.optimize.trials import Trials
from batchopt.solve import Solution

__all__ = ["meets_limits", "most_clients", "within_limits"]

_FIRST_LOOK = 16
_MOST_REFINEMENTS = 24


def within_limits(
    loads: Sequence[System],
    goal: Goal,
    evaluator: Evaluator,
    trials: Trials,
    choices: Choices,
    merit: Floats,
) -> tuple[FrontierPoint, tuple[FrontierPoint, ...]]:
    """The choice of most ``merit`` within the limits, else the nearest; and all that were tried.

    The p99 needs a simulation per choice. So a spread of them is tried first, and then the gaps
    beside the most promising ones are halved while they may hold something better.
    """
    tried: dict[int, FrontierPoint] = {}
    excess: dict[int, float] = {}

    def attempt(row: int) -> None:
        sizes = tuple(choices[row].tolist())
        models = [evaluator.solve(load, sizes) for load in loads]
        tails = [trials.tail(load, sizes, goal.max_p99) for load in loads]
        latency = max(model.latency for model in models)
        excess[row] = _excess(goal, latency, max(tail.p99_upper for tail in tails))
        throughput, p99 = max(one.throughput for one in models), max(one.p99 for one in tails)
        tried[row] = FrontierPoint(sizes, throughput, latency, p99, excess[row] <= 1)

    def rank(row: int) -> tuple[float, float]:
        return max(excess[row], 1.0), -merit[row]

    first = spaced(np.arange(len(choices)) + 1, _FIRST_LOOK) - 1
    for row in {*first.tolist(), int(np.argmax(merit))}:
        attempt(row)
    for _ in range(_MOST_REFINEMENTS):
        order, leader = sorted(tried), min(tried, key=rank)
        gaps = [
            np.arange(left + 1, right)
            for left, right in pairwise(order)
            if leader in (left, right) or tried[left].meets or tried[right].meets
        ]
        if tried[leader].meets:
            gaps = [gap[merit[gap] > merit[leader]] for gap in gaps]
        if not (gaps := [gap for gap in gaps if len(gap)]):
            break
        gap = max(gaps, key=lambda gap: merit[gap].max())
        attempt(int(gap[len(gap) // 2]))
    return tried[min(tried, key=rank)], tuple(tried[row] for row in sorted(tried))


def meets_limits(system: System, goal: Goal, trials: Trials, solution: Solution) -> bool:
    """Whether a solution of this system is within the goal's limits on latency, if it has any."""
    p99 = goal.max_p99 and trials.tail(system, solution.batch_sizes, goal.max_p99).p99_upper
    return _excess(goal, solution.latency, p99 or 0.0) <= 1


def _excess(goal: Goal, mean: float, p99: float) -> float:
    pairs = [(mean, goal.max_latency), (p99, goal.max_p99)]
    return max((seconds / limit for seconds, limit in pairs if limit), default=0.0)


def most_clients(system: System, scope: Scope, evaluator: Evaluator, limit: float) -> int | None:
    """The most clients at which the best sizes keep the mean latency within the limit."""

    def misses(clients: int) -> bool:
        variant = replace(system, clients=clients)
        try:
            best = evaluator.best(variant, scope.trusted(variant), scope.goal.per_type)
        except InputError:  # no allowed size fills: the answer, if any, lies above
            return False
        met.add(clients if best.latency <= limit else 0)
        return best.latency > limit

    met = {0}
    bisect_left(range(1, system.clients), True, key=misses)
    return max(met) or None
