"""The search for a size and a timeout together: for each size, the best timeout."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeVar

from batchopt.model.sizes import SizeSet, between

__all__ = ["Timeouts", "best_pairs", "size_between"]

Point = TypeVar("Point", int, float)

#: Walking up ends after two timeouts, or four sizes, that are this much behind the best.
_BEHIND = 0.05


@dataclass(frozen=True)
class Timeouts:
    """The timeouts that may be set: multiples of ``step`` from ``least`` to ``most``."""

    least: float = 0.0
    step: float = 1e-9
    most: float = math.inf

    def near(self, seconds: float, digits: int = 3) -> float:
        """The one nearest to a time that is cut to so many digits."""
        steps = round(float(f"{seconds:.{digits}g}") / self.step)
        return min(max(float(f"{steps * self.step:.9g}"), self.least), self.most)

    def ladder(self, low: float, high: float) -> list[float]:
        """The least one, and then 1, 2, 5, 10 and so on from ``low`` to just past ``high``."""
        powers = range(math.floor(math.log10(low)), math.ceil(math.log10(max(low, high))) + 1)
        rungs = (digit * 10.0**power for power in powers for digit in (1, 2, 5))
        return sorted({self.least, *(self.near(one) for one in rungs if low <= one < 2.5 * high)})

    def around(self, seconds: float, factors: Iterable[float]) -> list[float]:
        return list(dict.fromkeys([seconds, *(self.near(seconds * one, 2) for one in factors)]))

    def between(self, low: float, high: float) -> float | None:
        """The roundest one near the middle of a gap."""
        middles = (self.near((low + high) / 2, digits) for digits in (1, 2, 3))
        return next((t for t in middles if abs(t - (low + high) / 2) < 0.3 * (high - low)), None)


def size_between(sizes: SizeSet, low: int, high: int) -> int | None:
    """The allowed size in the middle of a gap."""
    gap = between(sizes, low + 1, high - 1)
    return int(gap[len(gap) // 2]) if len(gap) else None


def _refine(
    value: Callable[[Point], float],
    starts: Iterable[Point],
    split: Callable[[Point, Point], Point | None],
    precision: float,
) -> dict[Point, float]:
    """The values at the starts, and in the gaps beside the best point until it is flat there.

    Values within the share ``precision`` are flat, and points within twice that are as one.
    Of equal points the first is the best. A value below zero stands for a limit that is missed.
    """
    value = cache(value)
    seen = {point: value(point) for point in _until_behind(value, starts)}
    while math.isfinite(top := max(seen.values())):
        order = sorted(seen)
        place = order.index(best := max(seen, key=seen.__getitem__))
        steep = [
            other
            for other in order[max(0, place - 1) : place + 2]
            if top - seen[other] > precision * abs(top) and abs(other - best) > 2 * precision * best
        ]
        middles = [split(min(best, other), max(best, other)) for other in steep]
        if not (further := [point for point in middles if point is not None]):
            break
        seen |= {point: value(point) for point in further}
    return seen


def best_pairs(
    value: Callable[[int, float], float],
    sizes: Iterable[int],
    split: Callable[[int, int], int | None],
    rungs: Callable[[int], Iterable[float]],
    timeouts: Timeouts,
    precision: float,
) -> list[tuple[int, float, float]]:
    """Each size that was tried, with its best timeout and their value; the best first.

    It starts from the ``sizes``, and for each from its ``rungs`` of timeouts.
    """

    @cache
    def best_for(size: int) -> tuple[float, float]:
        seen = _refine(partial(value, size), rungs(size), timeouts.between, precision)
        return max(seen.items(), key=lambda pair: pair[1])

    tried = _refine(lambda size: best_for(size)[1], sizes, split, precision)
    return sorted(((size, *best_for(size)) for size in tried), key=lambda row: -row[2])


def _until_behind(value: Callable[[Point], float], rungs: Iterable[Point]) -> Iterator[Point]:
    top, behind, last = -math.inf, 0, -math.inf
    for rung in rungs:
        yield rung
        top = max(top, found := value(rung))
        behind = behind + 1 if rung > last and top - found > _BEHIND * abs(top) else 0
        if behind == (2 if isinstance(rung, float) else 4):
            return
        last = rung
