"""The traffic, as the times at which jobs are due, and the batches that a rule makes of them."""

import itertools
import math
from bisect import bisect_right, insort
from collections.abc import Iterator, Sequence

import numpy as np

from batchopt.measure.workload import Load
from batchopt.model.rules import RULES, timer_end

__all__ = ["Schedule"]

_CHUNK = 512


class Schedule:
    """For each job type, the sorted arrival times of the jobs that are in no batch yet.

    A client's next job is drawn when it gets its result; arrivals at a rate are drawn ahead. Either
    arrives at exactly the drawn time, and nothing has to wake up for it. So latency counts from
    when a job was due, however late the driver is. The driver acts once per batch.
    """

    def __init__(
        self,
        load: Load,
        shares: Sequence[float],
        sizes: Sequence[int],
        timeout: float | None = None,
    ) -> None:
        self.rule, self._sizes = RULES[load.rule or "sealed"], sizes
        self._timeout = math.inf if timeout is None else timeout
        self._arrivals: list[list[float]] = [[] for _ in shares]
        random, bounds = np.random.default_rng(), np.cumsum(shares)[:-1]
        kinds = (np.searchsorted(bounds, random.random(_CHUNK)).tolist() for _ in itertools.count())
        self._draws = zip(itertools.chain.from_iterable(kinds), _pauses(load, random), strict=True)
        self._open, self._drawn_until = bool(load.rate), 0.0

    def release(self, count: int, now: float) -> float:
        """Let ``count`` clients think from ``now``, and return their mean think time.

        It is taken here and not when the jobs arrive, because a short run would see only the
        short think times end.
        """
        if self._open:
            return 0.0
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

    def next_due(self, free: float) -> tuple[float, int]:
        """When the next batch closes unless more clients come back, and its type.

        ``free`` is when the first idle server became so, or infinite. A sealed batch needs none.
        """
        first, free = (math.inf, 0), 0.0 if self.rule.seals else free
        for kind, (size, times) in enumerate(zip(self._sizes, self._arrivals, strict=True)):
            while self._open and len(times) < size and not self._drawn_past_timer(times, free):
                other, gap = next(self._draws)
                self._drawn_until += gap
                self._arrivals[other].append(self._drawn_until)
            if times and free < math.inf:
                full = times[size - 1] if len(times) >= size else math.inf
                due = max(
                    free, min(full, timer_end(self.rule.timer, times[0], free, self._timeout))
                )
                first = min(first, (due, kind))
        return first

    def _drawn_past_timer(self, times: list[float], free: float) -> bool:
        if not times or free == math.inf:
            return bool(times)
        return self._drawn_until > max(
            free, timer_end(self.rule.timer, times[0], free, self._timeout)
        )

    def take(self, kind: int, closing: float) -> list[float]:
        """Remove the batch that closes at that time, and return the arrival times of its jobs."""
        times = self._arrivals[kind]
        jobs = times[: min(self._sizes[kind], bisect_right(times, closing))]
        del times[: len(jobs)]
        return jobs


def _pauses(load: Load, random: np.random.Generator) -> Iterator[float]:
    """Think times, or the gaps between arrivals. A record of those starts over at its end."""
    mean = 1 / load.rate if load.rate else load.think_time
    if record := load.arrivals:
        return itertools.cycle((np.diff(record.times, prepend=-1.0) * mean).tolist())
    chunks = (random.exponential(mean, _CHUNK).tolist() for _ in itertools.count())
    return itertools.chain.from_iterable(chunks)
