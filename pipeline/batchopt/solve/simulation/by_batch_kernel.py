"""The compiled loop that jumps from one batch to the next, whatever the number of clients.

With exponential think times, the x thinking clients are alike. The r-th of them submits after
think * ln(1 + G_r / G_(x-r+1)), where G_a is a gamma variable of shape a, and those before it are
independent and exponential, cut off there. So the loop tallies each job's expected wait, which
gives every mean. For percentiles it follows one job of each batch, picked at random.
"""

import math
from typing import NamedTuple

import numpy as np

from batchopt.compiled import without_allocation
from batchopt.model.curves import Floats
from batchopt.solve.loads import Ints

__all__ = ["TALLIES", "Followed", "run"]

#: The columns of the tallies. First time, and the integrals over it of busy servers, queued jobs
#: and filling jobs. An excess is time spent, in means, less the times it ended: zero on average.
#: Then sums over finished batches: of jobs, of their mean time, and of the two multiplied.
TALLIES = 9
_SECONDS, _BUSY, _QUEUED, _FILLING, _THINK_EXCESS, _MERGE_EXCESS, _JOBS, _WORK, _SERVED = range(9)


class Followed(NamedTuple):
    """The batches one by one. With no room for them, all are full and none is followed.

    In order of closing: their ``sizes``, and when the job that is followed was ``submitted``. In
    order of finishing: that job's ``latencies``, and the ``weights`` of them, which are the sizes.
    """

    sizes: Ints
    submitted: Floats
    latencies: Floats
    weights: Ints


@without_allocation
def _place(ends: Floats, numbers: Ints, count: int, hole: int, time: float, number: int) -> None:
    """Put a batch into a hole in the heap of ``count`` ends of service, and restore the order."""
    while True:
        other = (hole - 1) >> 1
        if hole == 0 or ends[other] <= time:
            other = 2 * hole + 1
            other += other + 1 < count and ends[other + 1] < ends[other]
            if other >= count or ends[other] >= time:
                break
        ends[hole], numbers[hole], hole = ends[other], numbers[other], other
    ends[hole], numbers[hole] = time, number


@without_allocation
def run(
    clients: int,
    size: int,
    closed: int,
    each: int,
    think: float,
    merge: float,
    timeout: float,
    seconds: Floats,
    luck: Floats,
    random: np.random.Generator,
    followed: Followed,
    ends: Floats,
    numbers: Ints,
    tallies: Floats,
) -> None:
    """Fill each row of ``tallies`` from ``each`` finished batches; ``closed`` wait at the start.

    A batch of k takes ``seconds[k]``, or the last of them, times its ``luck``. A ``timeout`` needs
    the batches to be followed, and that needs ``merge`` to be 0. ``ends`` and ``numbers`` have room
    for a batch on each server.
    """
    sizes, submitted, latencies, weights = followed
    follows, longest = len(sizes) > 0, len(seconds) - 1
    thinking, queued, filling, merging, busy = clients - closed * size, closed * size, 0, 0, 0
    now, due, started, finished = 0.0, np.inf, 0, 0
    while finished < each * len(tallies):
        while queued and busy < len(ends):
            jobs = sizes[started] if follows else size
            # The first batches are part of the way through, so that the servers are not in step.
            work = seconds[min(jobs, longest)] * luck[started] * (1.0 if now else random.random())
            _place(ends, numbers, busy + 1, busy, now + work, started)
            queued, busy, started = queued - jobs, busy + 1, started + 1
        to_end = ends[0] - now if busy else np.inf
        to_merge = merge / merging * random.standard_exponential() if merging else np.inf
        to_due = max(0.0, due - now)
        step = min(to_end, to_merge, to_due)

        # The jump is to the job that fills the batch, or to the one that starts its timer.
        needed = size - filling if filling or timeout == np.inf else 1
        to_needed, before = np.inf, thinking
        if thinking >= needed:
            odds = random.standard_gamma(needed) / random.standard_gamma(thinking - needed + 1)
            to_needed, before = think * math.log1p(odds), needed - 1
        reached = to_needed <= step
        step = min(step, to_needed)
        chance = -math.expm1(-step / think)
        if not reached and before:
            before = random.binomial(before, min(1.0, chance / -math.expm1(-to_needed / think)))
        pause = think - step * (1 - chance) / chance if chance > 1e-6 else step / 2
        if follows and before + reached:
            pick = random.random() * (filling + before + reached) - filling
            if pick >= before:
                submitted[closed] = now + step
            elif pick >= 0:
                submitted[closed] = now - think * math.log1p(-chance * pick / before)

        tally = tallies[finished // each]
        tally[_SECONDS] += step
        tally[_BUSY] += busy * step
        tally[_QUEUED] += queued * step
        tally[_FILLING] += filling * step + before * (step - pause)
        thought = (thinking - before) * step + before * pause
        tally[_THINK_EXCESS] += thought / think - before - reached
        if merging:
            tally[_MERGE_EXCESS] += merging * step / merge - (step == to_merge)
        now, thinking, filling = now + step, thinking - before - reached, filling + before + reached

        if reached and filling < size:
            due = now + timeout
        elif reached or step == to_due:
            if follows:
                sizes[closed] = filling
            merging, queued = merging + (merge > 0), queued + filling * (merge == 0)
            closed, filling, due = closed + 1, 0, np.inf
        elif to_merge < to_end:
            merging, queued = merging - 1, queued + size
        else:
            jobs = sizes[numbers[0]] if follows else size
            if follows:
                latencies[finished], weights[finished] = now - submitted[numbers[0]], jobs
            tally[_JOBS] += jobs
            tally[_WORK] += seconds[min(jobs, longest)]
            tally[_SERVED] += jobs * seconds[min(jobs, longest)]
            busy, thinking, finished = busy - 1, thinking + jobs, finished + 1
            _place(ends, numbers, busy, 0, ends[busy], numbers[busy])
