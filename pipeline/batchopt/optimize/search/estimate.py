"""The optimum of the corrected mean field: the fallback, and the first guess of other searches."""

import math

import numpy as np

from batchopt.optimize.search.climb import Scores, climb
from batchopt.optimize.search.grid import Grid, knots
from batchopt.optimize.search.mean_field import mean_field_optimum
from batchopt.solve.bounds import counting_bound
from batchopt.solve.corrected import corrected_throughput
from batchopt.solve.loads import Ints, Loads

__all__ = ["before_steps", "estimated_optimum"]

_TIE = 1e-12
_MOST_EVALUATIONS = 1500


def estimated_optimum(grid: Grid) -> tuple[Ints, int]:
    """The best point found, and how many were evaluated.

    Throughput has a local maximum before each step of floor(n/k), so a coarse scan and those sizes
    come first, and then a local search from the best few.
    """
    system, top, evaluations = grid.system, 0.0, 0

    def evaluate(sizes: tuple[int, ...]) -> float:
        nonlocal top, evaluations
        loads = Loads.at(system, [sizes])
        if (bound := float(counting_bound(system, loads)[0])) < top * 0.98:
            return bound * 0.98  # out of the running, but still a slope to climb
        value = float(corrected_throughput(system, loads)[0])
        top, evaluations = max(top, value), evaluations + 1
        return value

    scores = Scores(grid, evaluate, lambda: evaluations < _MOST_EVALUATIONS)
    if grid.common is not None:
        shared, evaluations = estimated_optimum(grid.common)
        scores.visit(grid.near(grid.common.rows(shared[None, :])[:, 0]))
    fluid = mean_field_optimum(grid)
    scan = np.geomspace(1, system.clients, 48).round()
    bends = [knot for job in system.jobs for curve in job.curves for knot in knots(curve)]
    seeds = np.vstack([fluid, grid.near(np.append(scan, bends)[::-1]), 0 * fluid])
    seeds = seeds[grid.live(seeds)]
    scores.visit(seeds[np.argsort(-counting_bound(system, Loads.at(system, grid.rows(seeds))))])
    scores.visit(before_steps(grid, scores.best(_TIE), reach=6))
    for start in scores.leaders(3):
        climb(scores, start, stride=1 / 16)
    if len(grid.axes) > 1:
        for axis in [*range(len(grid.axes))] * 2:
            line = np.repeat(scores.leaders(1), len(scan), axis=0)
            line[:, axis] = grid.near(scan)[:, axis]
            scores.visit(line)
            climb(scores, scores.leaders(1)[0], stride=1 / 4)
        climb(scores, fluid, stride=1 / 4)
    return scores.best(_TIE), evaluations


def before_steps(grid: Grid, point: Ints, reach: int) -> Ints:
    """The largest common sizes that give up to ``reach`` whole batches more or fewer."""
    clients = grid.system.clients
    batches = math.floor(clients / grid.rows(point[None, :]).mean())
    return grid.near(clients // np.arange(max(1, batches - reach), batches + reach + 1))
