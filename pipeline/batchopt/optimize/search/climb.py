"""Local search on the grid, for objectives that are costly to evaluate."""

import math
from collections.abc import Callable
from itertools import permutations

import numpy as np

from batchopt.optimize.search.grid import Grid, first_in_order
from batchopt.solve.loads import Ints

__all__ = ["Scores", "climb"]

Point = tuple[int, ...]


class Scores:
    """The throughputs found so far. Each point is evaluated once, and only while allowed.

    ``evaluate`` takes one size per type; it may return -inf for sizes that cannot be the best.
    """

    def __init__(
        self, grid: Grid, evaluate: Callable[[tuple[int, ...]], float], allowed: Callable[[], bool]
    ) -> None:
        self.grid, self.evaluate, self.allowed = grid, evaluate, allowed
        self.values: dict[Point, float] = {}

    def __call__(self, point: Ints) -> float:
        if (key := tuple(point.tolist())) not in self.values:
            if not self.grid.live(point[None, :])[0] or (self.values and not self.allowed()):
                return -math.inf
            self.values[key] = self.evaluate(self.grid.sizes_at(point))
        return self.values[key]

    def visit(self, points: Ints) -> None:
        """Evaluate the points in the order given."""
        for point in points:
            self(point)

    def leaders(self, count: int) -> Ints:
        """The best points, best first."""
        return np.array(sorted(self.values, key=lambda point: -self.values[point])[:count])

    def best(self, tie: float) -> Ints:
        """The smallest point within the share ``tie`` of the highest value."""
        floor = max(self.values.values()) * (1 - tie)
        tied = np.array([point for point, value in self.values.items() if value >= floor])
        return np.asarray(tied[first_in_order(self.grid.rows(tied))])


def climb(scores: Scores, start: Ints, stride: float, least_stride: float = 0.0) -> None:
    """Pattern search: go on to a better neighbour, or else halve the stride, down to single steps.

    The stride is a share of the position. Neighbours move one axis, trade one axis for another,
    or move all together, because the best sizes tend to lie on a ridge of equal total.
    """
    unit = np.eye(len(start), dtype=np.int64)
    trades = [one - other for one, other in permutations(unit, 2)]
    together = [unit.sum(axis=0), -unit.sum(axis=0)] if len(start) > 1 else []
    directions = [*-unit, *unit, *together, *trades]
    point, value, last = start, scores(start), scores.grid.last
    while stride >= least_stride and scores.allowed():
        steps = np.maximum(1, np.round(stride * (point + 1))).astype(np.int64)
        for place, direction in enumerate(directions):
            neighbour = np.clip(point + direction * steps, 0, last)
            if (score := scores(neighbour)) > value * (1 + 1e-12):
                point, value = neighbour, score
                directions.insert(0, directions.pop(place))
                break
        else:
            if steps.max() == 1:
                return
            stride /= 2
