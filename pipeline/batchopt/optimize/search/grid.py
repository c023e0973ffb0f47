"""The batch sizes that a search may choose from. A range is never written out."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchopt.model.checks import require_count
from batchopt.model.curves import Curve, TableCurve
from batchopt.model.errors import DeadlockError, InputError, Notice
from batchopt.model.sizes import in_both, largest_common_size
from batchopt.model.system import JobType, System
from batchopt.solve.loads import Ints, require_countable

__all__ = ["GivenSizes", "Grid", "build_grid", "first_in_order", "knots"]

GivenSizes = Sequence[int] | NDArray[Any]


class Axis:
    """Rising sizes, numbered from 0: the parts ``base[start:stop]`` of a range or an array."""

    def __init__(self, base: range | Ints, parts: list[tuple[int, int]]) -> None:
        self.base = base
        self.starts = np.array([start for start, _ in parts])
        self.offsets = np.array([0, *accumulate(stop - start for start, stop in parts)])

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def sizes(self, numbers: Ints) -> Ints:
        part = self.offsets.searchsorted(numbers, side="right") - 1 if len(self.starts) > 1 else 0
        places = numbers + (self.starts[part] - self.offsets[part])
        if isinstance(self.base, range):
            return np.asarray(self.base.start + self.base.step * places)
        return np.asarray(self.base[places])

    def at_most(self, sizes: NDArray[Any]) -> Ints:
        """The number of the largest size not above each given one, or else 0."""
        if isinstance(self.base, range):
            places = ((sizes - self.base.start) // self.base.step).astype(np.int64)
        else:
            places = np.searchsorted(self.base, sizes, side="right") - 1
        part = np.maximum(np.searchsorted(self.starts, places, side="right") - 1, 0)
        numbers = self.offsets[part] + places - self.starts[part]
        return np.asarray(np.clip(numbers, 0, self.offsets[part + 1] - 1))


@dataclass(frozen=True)
class Grid:
    """One axis for all job types, or one for each. A *point* holds a number on each axis.

    Every curve is positive at every point, and the point of all zeros does not deadlock. With
    several axes, ``common`` is the grid of the sizes that suit all types, if there are any.
    Under a batch ``timeout`` no point deadlocks.
    """

    system: System
    axes: tuple[Axis, ...]
    warnings: tuple[Notice, ...]
    timeout: bool = False
    common: "Grid | None" = None

    @property
    def last(self) -> Ints:
        """The point with the largest sizes."""
        return np.array([len(axis) - 1 for axis in self.axes])

    def rows(self, points: Ints) -> Ints:
        """One size per job type for each point."""
        rows = np.empty((len(points), len(self.system.jobs)), dtype=np.int64)
        for kind in range(rows.shape[1]):
            at = kind % len(self.axes)
            rows[:, kind] = self.axes[at].sizes(points[:, at])
        return rows

    def sizes_at(self, point: Ints) -> tuple[int, ...]:
        """One size per job type for a single point."""
        return tuple(self.rows(point[None, :])[0].tolist())

    def near(self, sizes: NDArray[Any]) -> Ints:
        """The points at or just below the given sizes, each of which is for all types."""
        return np.column_stack([axis.at_most(sizes) for axis in self.axes])

    def live(self, points: Ints) -> NDArray[np.bool_]:
        """Which points do not deadlock."""
        return np.asarray(
            ((self.rows(points) - 1).sum(axis=1) < self.system.clients) | self.timeout
        )

    def all_points(self) -> Ints:
        """Every point that does not deadlock. They are fewer than the states of any one chain."""
        points = np.arange(len(self.axes[0]))[:, None]
        if len(self.axes) == 1:
            return points
        room = self.system.clients - self.axes[0].sizes(points[:, 0])
        for axis in self.axes[1:]:
            held = axis.sizes(np.arange(len(axis))) - 1
            counts = np.searchsorted(held, room, side="right")
            numbers = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
            points = np.column_stack([np.repeat(points, counts, axis=0), numbers])
            room = np.repeat(room, counts) - held[numbers]
        return points


def build_grid(
    system: System,
    sizes: GivenSizes | Mapping[str, GivenSizes | None] | None,
    max_batch: int | None,
    per_type: bool,
    timeout: bool = False,
) -> Grid:
    """The allowed sizes, less those that cannot fill and those where a curve is not positive."""
    require_countable(system)
    groups = [(job,) for job in system.jobs] if per_type else [system.jobs]
    if not isinstance(sizes, Mapping):
        sizes = dict.fromkeys((job.name for job in system.jobs), sizes)
    notices: list[Notice] = []
    axes = tuple(
        _axis(_base(system, jobs, sizes, max_batch, timeout), jobs, notices) for jobs in groups
    )
    grid = Grid(system, axes, tuple(notices), timeout)
    if len(groups) > 1 and not timeout:
        origin = np.zeros((1, len(groups)), dtype=np.int64)
        if not grid.live(origin)[0]:
            smallest = grid.rows(origin)[0].tolist()
            raise _deadlock(system, f"the smallest usable sizes are {smallest}")
        with suppress(InputError):
            return replace(grid, common=build_grid(system, sizes, max_batch, per_type=False))
    return grid


def knots(curve: Curve) -> tuple[int, ...]:
    """The sizes between which the curve is monotone and its time per job has no inner minimum."""
    return curve.sizes if isinstance(curve, TableCurve) else ()


def first_in_order(rows: Ints) -> int:
    """Which row wins a tie: the least total size, then the least size for the first type."""
    return int(np.lexsort((*rows.T[::-1], rows.sum(axis=1)))[0])


def _base(
    system: System,
    jobs: Sequence[JobType],
    sizes: Mapping[str, GivenSizes | None],
    max_batch: int | None,
    timeout: bool,
) -> range | Ints:
    """The sizes that all these jobs allow, and that can fill when the jobs share one."""
    given = list({id(own): own for job in jobs if (own := sizes[job.name]) is not None}.values())
    everything = range(1, system.clients + 1)
    allowed = _rising(reduce(in_both, map(_rising, given)) if given else everything)
    if max_batch is not None and allowed[0] > require_count("the largest batch size", max_batch):
        raise InputError(
            f"the largest batch size is {max_batch}, but the smallest allowed size is "
            f"{allowed[0]}. Raise the one or lower the other."
        )
    largest = system.clients if timeout else largest_common_size(system.clients, len(jobs))
    base = allowed[: bisect_left(allowed, min(largest, max_batch or largest) + 1)]
    if not len(base):
        raise _deadlock(system, f"the smallest allowed size is {allowed[0]:,}")
    return base


def _rising(sizes: GivenSizes) -> range | Ints:
    if not len(sizes):
        raise InputError("no batch size is allowed. Give at least one.")
    rising: range | Ints
    if isinstance(sizes, range):
        rising = sizes if sizes.step > 0 else sizes[::-1]
    elif (given := np.asarray(sizes)).dtype.kind in "iu":
        rising = np.unique(given).astype(np.int64)
    else:
        rising = np.unique(
            [require_count("an allowed batch size", size) for size in given.tolist()]
        )
    require_count("an allowed batch size", int(rising[0]))
    return rising


def _axis(base: range | Ints, jobs: Sequence[JobType], notices: list[Notice]) -> Axis:
    parts = [(0, len(base))]
    for job in jobs:
        before = parts
        for curve in job.curves:
            parts = [kept for part in parts for kept in _positive_parts(base, curve, *part)]
        if not parts:
            raise InputError(
                f"no allowed size from {base[0]:,} to {base[-1]:,} has a positive time on every "
                f'curve of job "{job.name}". Correct the curves, or measure these sizes and fit '
                "again."
            )
        if lost := _count(before) - _count(parts):
            notices.append(
                Notice(
                    "curve-not-positive",
                    f'A curve of job "{job.name}" gives no positive time at {lost:,} size(s), '
                    f"which were left out; the search covered {base[parts[0][0]]:,} to "
                    f"{base[parts[-1][1] - 1]:,}. Measure near the missing sizes and fit again.",
                )
            )
    return Axis(base, parts)


def _positive_parts(
    base: range | Ints, curve: Curve, start: int, stop: int
) -> list[tuple[int, int]]:
    """The stretches of ``start:stop`` on which the curve is positive and finite."""
    if isinstance(curve, TableCurve) and min(curve.seconds) > 0:
        return [(start, stop)]
    inner = (min(max(bisect_left(base, knot), start), stop) for knot in knots(curve))
    parts = []
    for low, high in pairwise(sorted({start, *inner, stop})):
        first, last = (0 < curve(int(base[place])) < np.inf for place in (low, high - 1))
        if first != last:
            turn = low + bisect_left(
                range(low, high), True, key=lambda at: (0 < curve(int(base[at])) < np.inf) != first
            )
            parts.append((low, turn) if first else (turn, high))
        elif first:
            parts.append((low, high))
    return parts


def _count(parts: list[tuple[int, int]]) -> int:
    return sum(stop - start for start, stop in parts)


def _deadlock(system: System, cause: str) -> DeadlockError:
    return DeadlockError(
        f"every allowed batch size ends in a deadlock: {cause}, and with {system.clients:,} "
        "clients all of them can be left in batches that never fill. Allow a smaller size."
    )
