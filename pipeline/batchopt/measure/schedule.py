"""The clients, as the times at which each will submit its next job."""

import itertools
from bisect import insort
from collections.abc import Sequence

import numpy as np

from batchopt.measure.workload import Load

__all__ = ["Schedule"]

_CHUNK = 512


class Schedule:
    """For each job type, the sorted arrival times of the jobs that are in no batch yet.

    A client's next job is drawn when it gets its result, and arrives at exactly the drawn time:
    nothing has to wake up for it. The driver acts once per batch, when the k-th job is due.
    """

    def __init__(self, load: Load, shares: Sequence[float], sizes: Sequence[int]) -> None:
        self._sizes = sizes
        self._arrivals: list[list[float]] = [[] for _ in shares]
        random = np.random.default_rng()
        bounds = np.cumsum(shares)[:-1]
        self._draws = itertools.chain.from_iterable(
            zip(
                np.searchsorted(bounds, random.random(_CHUNK)).tolist(),
                random.exponential(load.think_time, _CHUNK).tolist(),
                strict=True,
            )
            for _ in itertools.count()
        )

    def release(self, count: int, now: float) -> float:
        """Let ``count`` clients think from ``now``, and return their mean think time.

        It is taken here and not when the jobs arrive, because a short run would see only the
        short think times end.
        """
        arrivals, total = self._arrivals, 0.0
        many = 8 * count > sum(map(len, arrivals))
        add = list.append if many else insort
        for kind, think in itertools.islice(self._draws, count):
            add(arrivals[kind], now + think)
            total += think
        if many:
            for times in arrivals:
                times.sort()
        return total / count

    def next_full(self) -> tuple[float, int]:
        """When the next batch is full unless more clients come back, and its type."""
        first = (float("inf"), 0)
        for kind, size in enumerate(self._sizes):
            if len(times := self._arrivals[kind]) >= size and times[size - 1] < first[0]:
                first = (times[size - 1], kind)
        return first

    def take(self, kind: int) -> float:
        """Remove the oldest jobs of a type as a batch, and return their mean arrival time."""
        size, times = self._sizes[kind], self._arrivals[kind]
        mean = sum(times[:size]) / size
        del times[:size]
        return mean
