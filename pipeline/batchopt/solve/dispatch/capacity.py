"""Whether the servers keep up with the arrivals, known before any simulation."""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np
from scipy.special import gammaln

from batchopt.model.curves import Floats
from batchopt.model.durations import format_rate
from batchopt.model.errors import OverloadError
from batchopt.model.sizes import Sizes
from batchopt.model.system import System
from batchopt.solve.dispatch.draws import job_types
from batchopt.solve.simulation.times import BatchTimes

__all__ = ["full_capacity", "highest", "keeps_up", "most_rate", "overload"]

_MOST_SERVERS = 1 << 20
_NO_MORE = "No number of servers that it can have, or that was measured, would keep up."


def full_capacity(system: System, sizes: Sizes) -> Floats:
    """The jobs a second that the servers do in full batches; a row of ``sizes`` has one per type.

    It is 0 where a curve is not positive.
    """
    seconds, seals = np.zeros(len(sizes)), system.dispatch and system.dispatch.seals
    columns = np.broadcast_to(sizes.reshape(len(sizes), -1), (len(sizes), len(system.jobs))).T
    for job, own in zip(system.jobs, columns, strict=True):
        for curve in job.service if seals else job.curves:
            times = curve(system.padded(own))
            seconds += np.where(times > 0, job.share * times / own, np.inf)
    return np.asarray(system.servers[0] / seconds)


def keeps_up(system: System, times: BatchTimes) -> bool:
    """Clients that wait cannot overload a system. Arrivals do if they bring too much work.

    With a backlog, batches leave full. But sealed ones do not grow with it: they hold the first job
    and those that arrive within the timeout, so the timeout sets the capacity.
    """
    if not (system.rate and (rule := system.dispatch)):
        return True
    work = 0.0
    for kind, (job, size) in enumerate(zip(system.jobs, times.largest, strict=True)):
        if rule.seals and times.timeout < math.inf:
            sizes, counts = _sealed(system, kind, size, times.timeout)
            work += job.share * (counts @ times.means[kind, 1, sizes]) / (counts @ sizes)
        else:
            work += job.share * times.means[kind, int(rule.seals) :, size].sum() / size
    return bool(system.rate * work < system.servers[0] * (1 - 1e-9))


def _sealed(system: System, kind: int, size: int, timeout: float) -> tuple[Sizes, Floats]:
    """The sizes of a type's sealed batches, and how often each occurs."""
    if system.arrivals:
        from batchopt.solve.dispatch.kernel import sealed_sizes  # Numba is slow to import.

        times = system.arrivals.times / system.rate
        if system.jobs[1:]:
            times = np.r_[0.0, times[job_types(system, 0, len(times))[0][: len(times)] == kind]]
        return np.arange(size + 1), sealed_sizes(times, size, timeout)
    mean = max(system.rate * system.jobs[kind].share * timeout, 1e-300)
    reach = 10 * math.sqrt(mean) + 10
    others = np.arange(int(min(max(0, mean - reach), size - 1)), int(min(size - 1, mean + reach)))
    chances = np.exp(others * math.log(mean) - mean - gammaln(others + 1))
    return np.r_[others + 1, size], np.r_[chances, max(0.0, 1 - chances.sum())]


def highest(
    holds: Callable[[float], bool], start: float, precision: float, reach: float, stride: float = 2
) -> float:
    """The level at which something first stops holding, within ``reach`` times of ``start``; or 0.

    It goes up by factors of ``stride``, and may miss a failure between two of those.
    """
    low = high = start
    while holds(high) and high < reach * start:
        low, high = high, stride * high
    while not holds(low):
        if (low := (high := low) / 2) < start / reach:
            return 0.0
    while high > (1 + precision) * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def most_rate(system: System, copes: Callable[[System], bool]) -> float:
    """The highest rate with which the system copes."""
    at = system.traffic.at
    return highest(lambda rate: copes(system.under(at(rate))), system.rate, 1e-4, reach=1e12)


def overload(
    system: System, copes: Callable[[System], bool], condition: str, remedy: str = ""
) -> OverloadError:
    """The error for a system that cannot cope under that ``condition``: the most it can take."""
    most, now = most_rate(system, copes), system.servers[0]
    known = [job.contention.servers[-1] for job in system.jobs if job.contention]
    counts = range(now + 1, int(min(*known, system.most_servers, _MOST_SERVERS)) + 1)
    place = bisect_left(counts, True, key=lambda count: copes(system.with_servers((count,))))
    needed = counts[place] if place < len(counts) else None
    more = f"It takes at least {needed:,} servers." if needed else _NO_MORE
    arriving = format_rate(system.rate, 4)
    return OverloadError(
        f"overload: {arriving} jobs a second arrive, but {condition}, {now:,} "
        f"server{'s' * (now != 1)} can take at most {format_rate(most, 4)}. The queue would grow "
        f"without end, so there is no latency to give. {more} {remedy}".strip(),
        most,
        needed,
    )
