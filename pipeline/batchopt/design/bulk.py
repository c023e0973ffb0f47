"""A plan for a bulk load: sizes on a log scale, and the number of workers beside them."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from batchopt.design.optimal import DesignProblem
from batchopt.model.curves import Floats
from batchopt.model.errors import InputError
from batchopt.model.plan import Design
from batchopt.model.sizes import Sizes

__all__ = ["BulkPlanner"]

#: A run: its size and its number of workers.
Cell = tuple[int, int]

_OPTIMAL_SHARE = 0.5
#: Gaps count by ln(size + this): the best size is seldom below it, and such runs are the slowest.
_SMALL = 10


class BulkPlanner:
    """D-optimal for a quadratic in ln(size) and ln(workers), with the other runs in the gaps."""

    def __init__(self, sizes: Sizes, counts: Sequence[int], measured: Sequence[Cell]) -> None:
        self._sizes, self._counts, self._measured = sizes, counts, list(measured)
        self._open = [(int(size), count) for size in sizes for count in counts]
        self._cells = sorted({*self._open, *measured})
        self._places = {cell: place for place, cell in enumerate(self._cells)}
        size, workers = np.log(self._cells).T
        size_count, worker_count = len(set(size)), len(set(workers))
        if size_count < 2:
            raise InputError(f"only size {sizes[0]} is possible, so there is nothing to compare.")
        columns = [size**power for power in range(min(3, size_count))]
        if worker_count > 1:
            columns += [workers, workers * size]
        if worker_count > 2:
            columns.append(workers**2)
        self._features = np.column_stack(columns)

    def plan(self, runs: int) -> list[Cell]:
        """The runs to make, in no order."""
        least = max(1, self._features.shape[1] - len(set(self._measured)))
        core = min(runs, max(least, math.ceil(_OPTIMAL_SHARE * runs)))
        chosen = [self._cells[place] for place in self._problem(core).solve()]
        places = np.log(self._sizes + _SMALL)
        while len(chosen) < runs:
            made = [*self._measured, *chosen]
            repeats = Counter(size for size, _ in made)
            gaps = np.abs(places[:, None] - np.log(np.array(list(repeats)) + _SMALL)).min(axis=1)
            # With every size covered, further runs repeat those that have had the fewest.
            size = min(self._sizes[gaps == gaps.max()].tolist(), key=repeats.__getitem__)
            chosen.append((size, max(self._counts, key=lambda m: _apart((size, m), made))))
        return chosen

    def design(self, runs: Sequence[Cell]) -> Design:
        """The design that makes these runs in this order."""
        reached, efficiency = self._problem(len(runs)).evaluate(
            [self._places[cell] for cell in runs]
        )
        sizes, workers = zip(*runs, strict=True)
        return Design(
            sizes,
            "log-scale",
            reached,
            efficiency,
            int(self._sizes[-1]),
            tuple(size for size, _ in self._measured),
            bulk=True,
            workers=workers,
        )

    def _problem(self, runs: int) -> DesignProblem:
        def rows(places: ArrayLike) -> Floats:
            return self._features[np.asarray(places, dtype=np.int64)]

        options = np.array([self._places[cell] for cell in self._open])
        done = [self._places[cell] for cell in self._measured]
        return DesignProblem(options, runs, "log-scale", done, replicates=True, matrix=rows)


def _apart(cell: Cell, others: Sequence[Cell]) -> tuple[float, int]:
    """How far a run is from the nearest other. Twice the workers count as ten times the size."""
    gaps = np.log(np.array(others) / cell) / np.log([10, 2])
    return round(float(np.hypot(*gaps.T).min()), 9), cell[1]
