"""The compiled loop of a batcher with a rule.

A batch's end is known when it starts, so there is no list of events. The loop works out when the
next batch would leave. If a job arrives before that, it lets the job in and looks again.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchopt.compiled import compiled
from batchopt.model import rules
from batchopt.solve.dispatch.tallies import (
    BATCHES,
    EXCESS,
    FILLING,
    JOBS,
    SQUARES,
    TIMED_OUT,
    WORK,
)
from batchopt.solve.simulation.percentiles import BIN_SHIFT

__all__ = ["sealed_sizes", "serve"]

Array = NDArray[Any]

_timer_end = compiled(rules.timer_end)


@compiled
def _replace_first(heap: Array, count: int, time: float) -> None:
    """Put a time in place of the earliest of ``count``."""
    hole, child = 0, 1
    while child < count:
        child += child + 1 < count and heap[child + 1] < heap[child]
        if heap[child] >= time:
            break
        heap[hole], hole, child = heap[child], child, 2 * child + 1
    heap[hole] = time


@compiled
def _add(heap: Array, hole: int, time: float) -> None:
    while hole > 0 and heap[(hole - 1) >> 1] > time:
        heap[hole], hole = heap[(hole - 1) >> 1], (hole - 1) >> 1
    heap[hole] = time


@compiled
def serve(
    rule: tuple[int, bool, float],
    sizes: Array,
    triggers: Array,
    means: Array,
    free: Array,
    jobs: tuple[Array, float, Array, Array, Array],
    clients: tuple[Array, Array, float, bool],
    works: Array,
    overhead: float,
    window: tuple[int, int, int],
    tallies: Array,
    histograms: Array,
    extremes: Array,
) -> tuple[Array, Array, int]:
    """Serve the jobs until all have arrived; tally the batches that start in the ``window``.

    ``rule`` is the timer, whether it seals, and the timeout. A batch is due at its type's trigger
    and holds up to its size. ``free`` is the heap of the times at which the servers are free.

    ``jobs`` are their times and the seconds in a unit of those; and with several types, each job's
    type, the next job of that type, and each type's first. ``clients`` are the heap of the times at
    which they stop thinking, think times, and the seconds in a unit of those. If there are any,
    they write the jobs' times. With exponential think times they are ``alike``: only their number
    and the batches on their way back are kept. ``window`` is the first job that counts, the end of
    those, and the lowest latency's bin.

    Returns the jobs left waiting and the largest batch, by type, and the most that ever waited.
    """
    (timer, seals, timeout), (times, scale, kinds, following, firsts) = rule, jobs
    (wakings, thinks, think, alike), (first, end, lowest) = clients, window
    types, closed, thinking = len(sizes), len(wakings) > 0, len(wakings)
    heads, waiting = firsts.copy(), np.zeros(types, np.int64)
    started, largest = np.zeros(types, np.int64), np.zeros(types, np.int64)
    now, arrived, left, longest = 0.0, 0, 0, 0
    backs, sizes_back = np.empty(len(times) * alike), np.empty(len(times) * alike, np.int64)
    clock, hazard, returned, sent = 0.0, 1.0, 0, 0
    groups, top = len(tallies) / (end - first), histograms.shape[2] - 1
    while True:
        start, kind = np.inf, 0
        for other in range(types):  # of those that are due by then, the first has priority
            if waiting[other]:
                due = max(now, free[0])
                if waiting[other] < triggers[other]:
                    oldest = times[heads[other]] * scale
                    due = max(due, _timer_end(timer, oldest, free[0], timeout))
                if due < start:
                    start, kind = due, other

        changed = False
        while not changed:
            if arrived == len(times):
                return waiting, largest, longest
            if alike:
                waking = clock + hazard * think / thinking if thinking else np.inf
                if returned < sent and backs[returned] <= min(waking, start):
                    hazard = max(0.0, hazard - (backs[returned] - clock) * thinking / think)
                    clock, thinking = backs[returned], thinking + sizes_back[returned]
                    returned += 1
                    continue
                if waking > start:
                    break
                now = clock = times[arrived] = waking
                hazard, thinking = thinks[arrived], thinking - 1
            elif closed:
                if not thinking or wakings[0] > start:
                    break
                now = times[arrived] = wakings[0]
                thinking -= 1
                _replace_first(wakings, thinking, wakings[thinking])
            elif times[arrived] * scale > start:
                break
            else:
                now = times[arrived] * scale
            other = kinds[arrived] if types > 1 else 0
            arrived += 1
            waiting[other] += 1
            changed = waiting[other] == 1 or waiting[other] == triggers[other]
        if changed:
            continue

        now, head, size = start, heads[kind], min(waiting[kind], sizes[kind])
        closing = start
        if seals:
            job, most, closing, size = head, size, times[head] * scale + timeout, 0
            while size < most and times[job] * scale <= closing:
                size += 1
                if size == sizes[kind]:
                    closing = times[job] * scale
                job = following[job] if types > 1 else job + 1
        # A sealed batch merges while it queues. Any other merges on its server's time.
        merge, mean = means[kind, 0, size], means[kind, 1, size]
        work = mean * works[kind, started[kind] & (works.shape[1] - 1)]
        done = max(start, closing + merge) + work
        since = -np.inf if seals else free[0]
        _replace_first(free, len(free), done)
        longest, largest[kind] = max(longest, arrived - left), max(largest[kind], size)
        started[kind], waiting[kind], left = started[kind] + 1, waiting[kind] - size, left + size

        counts = first <= head < end
        group = int((head - first) * groups) if counts else 0
        job, back, filling, total, latency = head, done + overhead, 0.0, 0.0, 0.0
        for _ in range(size):
            arrival = times[job] * scale
            if counts:
                latency = back - arrival
                filling, total = filling + closing - max(arrival, since), total + latency
                place = int(np.float64(latency).view(np.int64) >> BIN_SHIFT) - lowest
                histograms[group, kind, min(max(place, 0), top)] += 1
            if closed and not alike:
                _add(wakings, thinking, back + thinks[job] * think)
                thinking += 1
            job = following[job] if types > 1 else job + 1
        heads[kind] = job
        if alike:
            place, sent = sent, sent + 1
            while place > returned and backs[place - 1] > back:
                backs[place], sizes_back[place] = backs[place - 1], sizes_back[place - 1]
                place -= 1
            backs[place], sizes_back[place] = back, size
        if counts:
            extremes[kind, 0] = min(extremes[kind, 0], latency)
            extremes[kind, 1] = max(extremes[kind, 1], back - times[head] * scale)
            tallies[group, kind, JOBS] += size
            tallies[group, kind, SQUARES] += size * size
            tallies[group, kind, BATCHES] += 1
            tallies[group, kind, TIMED_OUT] += size < sizes[kind]
            tallies[group, kind, WORK] += mean + (0.0 if seals else merge)
            tallies[group, kind, EXCESS] += work - mean
            queueing = total - filling - size * (merge + work + overhead)
            for part, seconds in enumerate((filling, size * merge, queueing, size * work)):
                tallies[group, kind, FILLING + part] += seconds


@compiled
def sealed_sizes(times: Array, size: int, timeout: float) -> Array:
    """How many sealed batches of each size arrivals at these times make."""
    counts, head = np.zeros(size + 1), 0
    for job in range(1, len(times) + 1):
        if job == len(times) or job - head == size or times[job] > times[head] + timeout:
            counts[job - head] += 1
            head = job
    return counts
