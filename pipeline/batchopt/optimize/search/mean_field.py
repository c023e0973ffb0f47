"""The mean-field optimum, by branch and bound on boxes of sizes.

A round cuts each box into eight, and a box is dropped when its bound is below the best corner so
far. The work is a few array operations for each digit of the number of clients.
"""

import numpy as np

from batchopt.model.curves import Curve, Floats
from batchopt.optimize.search.climb import Scores, climb
from batchopt.optimize.search.grid import Grid, first_in_order, knots
from batchopt.solve.loads import Ints, Loads
from batchopt.solve.mean_field import mean_field_throughput

__all__ = ["mean_field_optimum"]

_TIE = 1e-12
_CUTS = 8
#: More boxes are alive only around a very flat maximum or on many axes; the best bounds stay.
_MOST_BOXES = 2048
_MOST_CLIMBED = 2000


def mean_field_optimum(grid: Grid) -> Ints:
    """The point with the highest mean-field throughput; of ties, the smallest."""
    high = grid.last[None, :]
    low = np.zeros_like(high)
    leaders, values, complete = low[:0], np.empty(0), True
    while len(low):
        corners = np.vstack([low, high[grid.live(high)]])
        leaders = np.vstack([leaders, corners])
        values = np.append(values, _bound(grid, corners, corners))
        top = values.max()
        leaders, values = leaders[values >= top * (1 - _TIE)], values[values >= top * (1 - _TIE)]
        best = leaders[first_in_order(grid.rows(leaders))]

        bound, total = _bound(grid, low, high), grid.rows(low).sum(axis=1)
        may_tie = (bound >= top * (1 - _TIE)) & (total <= grid.rows(best[None, :]).sum())
        kept = np.flatnonzero(((bound > top * (1 + _TIE)) | may_tie) & (low < high).any(axis=1))
        promise = np.round(np.log(bound[kept] / top) / (10 * _TIE))
        complete &= len(kept) <= _MOST_BOXES
        kept = kept[np.lexsort((total[kept], -promise))[:_MOST_BOXES]]
        low, high = _cut(low[kept], high[kept])
        live = grid.live(low)
        low, high = low[live], high[live]
    return np.asarray(best) if complete or len(best) == 1 else _polish(grid, best)


def _polish(grid: Grid, point: Ints) -> Ints:
    """With boxes dropped on several axes, also climb from the relaxed and the common optimum."""
    from batchopt.optimize.search.relaxation import relaxed_optimum

    def evaluate(sizes: tuple[int, ...]) -> float:
        loads = Loads.at(grid.system, [sizes])
        return float(mean_field_throughput(grid.system, loads.service_time, loads.demand)[0])

    scores: Scores = Scores(grid, evaluate, lambda: len(scores.values) < _MOST_CLIMBED)
    scores.visit(np.array([point, relaxed_optimum(grid)]))
    if (common := grid.common) is not None:
        scores.visit(grid.near(np.array(common.sizes_at(mean_field_optimum(common))[:1])))
    climb(scores, scores.best(_TIE), stride=1 / 64)
    return scores.best(_TIE)


def _cut(low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """Each box in up to eight, along the axis that is the longest for where it lies."""
    axis = np.repeat(np.argmax((high - low) / (low + 1), axis=1), _CUTS)
    piece = np.tile(np.arange(_CUTS), len(low))
    low, high = np.repeat(low, _CUTS, axis=0), np.repeat(high, _CUTS, axis=0)
    side = np.arange(len(low)), axis
    start, length = low[side], high[side] - low[side] + 1
    low[side], high[side] = (
        start + length * piece // _CUTS,
        start + length * (piece + 1) // _CUTS - 1,
    )
    whole = low[side] <= high[side]
    return low[whole], high[whole]


def _bound(grid: Grid, low: Ints, high: Ints) -> Floats:
    """The mean field with every term at its best within the box; exact for a single point."""
    system, smallest, largest = grid.system, grid.rows(low), grid.rows(high)
    service_time, demand = np.zeros(len(low)), np.zeros((len(low), len(system.servers)))
    for index, job in enumerate(system.jobs):
        for stage, curve in enumerate(job.service):
            per_batch, per_job = _least(curve, smallest[:, index], largest[:, index])
            service_time += job.share * per_batch
            demand[:, stage] += job.share * per_job
    with np.errstate(divide="ignore"):
        return mean_field_throughput(system, service_time, demand)


def _least(curve: Curve, low: Ints, high: Ints) -> Floats:
    """The least seconds per batch and per job between two sizes: at an end, or at a knot."""

    def times(sizes: Ints) -> Floats:
        seconds = np.maximum(curve(sizes), 0.0)
        return np.array([seconds, seconds / sizes])

    least = np.minimum(times(low), times(high))
    if (inner := np.array(knots(curve))).size:
        start, stop = np.searchsorted(inner, low), np.searchsorted(inner, high)
        at_knots = times(np.append(inner, inner[-1]))
        spans = np.minimum.reduceat(at_knots, np.column_stack([start, stop]).ravel(), axis=1)
        least = np.where(start < stop, np.minimum(least, spans[:, ::2]), least)
    return np.asarray(least)
