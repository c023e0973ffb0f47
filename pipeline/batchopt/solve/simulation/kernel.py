"""The compiled event loop.

A client thinks and submits a job, which joins the open batch of its type. The batch closes when
it is full or its timeout is up, merges, passes the stages in order and releases its clients.

Each type has one ring of batches at each stage, oldest first: those in service, then those that
wait. The ring's head is a batch record of its own, whose ``position`` points to the first batch
that waits (to the head if none does). Starting and preempting only move that pointer.

Numba's cache watches this file alone, so clear it after a change to what this imports.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchopt.compiled import without_allocation
from batchopt.solve.simulation.percentiles import BIN_SHIFT

__all__ = ["NONE", "advance"]

Array = NDArray[Any]

NONE = -1

_FILLING, _MERGING = -2, -1
_THINK, _CHOICE, _FIRST_TIME_STREAM = 0, 1, 2


@without_allocation
def _settle(events: Array, batches: Array, count: int, hole: int, time: float, number: int) -> None:
    """Put a batch's event into a hole in the heap of ``count`` events, and restore the order."""
    while True:
        other = (hole - 1) >> 1
        if hole == 0 or events[other].time <= time:
            other = 2 * hole + 1
            if other + 1 < count:
                other += events[other + 1].time < events[other].time
            if other >= count or events[other].time >= time:
                break
        events[hole].time, events[hole].batch = events[other].time, events[other].batch
        batches[events[hole].batch].position = hole
        hole = other
    events[hole].time, events[hole].batch = time, number
    batches[number].position = hole


@without_allocation
def _schedule(state: Any, events: Array, batches: Array, number: int, time: float) -> None:
    state.scheduled += 1
    _settle(events, batches, state.scheduled, state.scheduled - 1, time, number)


@without_allocation
def _cancel(state: Any, events: Array, batches: Array, number: int) -> None:
    state.scheduled -= 1
    last, hole = events[state.scheduled], batches[number].position
    if hole != state.scheduled:
        _settle(events, batches, state.scheduled, hole, last.time, last.batch)


@without_allocation
def _add_waking(wakings: Array, hole: int, time: float) -> None:
    """Put a time into the heap of the times at which clients stop thinking, from a leaf up."""
    while hole > 0 and wakings[(hole - 1) >> 1] > time:
        wakings[hole] = wakings[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    wakings[hole] = time


@without_allocation
def _drop_first_waking(wakings: Array, count: int) -> None:
    """Remove the earliest time, which leaves ``count``. No branch depends on the times."""
    hole, child = 0, 1
    while child < count:
        child += wakings[child + 1] < wakings[child]
        wakings[hole] = wakings[child]
        hole, child = child, 2 * child + 1
    _add_waking(wakings, hole, wakings[count])


@without_allocation
def _dispatch(
    state: Any, events: Array, batches: Array, stage: Any, first_ring: int, kinds: int
) -> None:
    """Start the waiting batch of the highest priority, if a server is free or can be taken."""
    ring = first_ring
    while batches[ring].position == ring:
        ring += 1
        if ring == first_ring + kinds:
            return
    if stage.busy == stage.servers:
        if not state.preemptive:
            return
        # The youngest batch of the lowest priority gives way, and resumes where it stopped.
        lower = first_ring + kinds - 1
        while lower > ring and batches[batches[lower].position].previous == lower:
            lower -= 1
        if lower == ring:
            return
        number = batches[batches[lower].position].previous
        victim = batches[number]
        victim.work, victim.since = events[victim.position].time - state.now, state.now
        _cancel(state, events, batches, number)
        batches[lower].position = number
        stage.busy -= 1
    number = batches[ring].position
    batch = batches[number]
    batches[ring].position = batch.next
    batch.queued += state.now - batch.since
    stage.busy += 1
    _schedule(state, events, batches, number, state.now + batch.work)


@without_allocation
def advance(
    states: Array,
    types: Array,
    stages: Array,
    jobs: Array,
    batches: Array,
    events: Array,
    wakings: Array,
    means: Array,
    closings: Array,
    streams: Array,
    numbers: Array,
    lengths: Array,
    job_tallies: Array,
    stage_tallies: Array,
    histograms: Array,
) -> None:
    """Run until all segments have their ``lengths`` in batches, or a stream needs refilling.

    ``means[type, 0, size]`` is the mean merge time, and ``means[type, 1 + stage, size]`` the
    mean service time. ``closings[type, size]`` counts batches. ``histograms`` has a row for each
    group of segments and each type.
    """
    state, think, choice = states[0], streams[_THINK], streams[_CHOICE]
    kinds, depth = len(types), len(stages)
    stop = False
    while not stop:
        state.events += 1
        tallies = job_tallies[state.segment]
        due = events[0].time if state.scheduled else np.inf
        if not state.thinking:
            waking = np.inf
        elif state.memoryless:
            waking = state.now + state.hazard * (state.think_time / state.thinking)
        else:
            waking = wakings[0]

        if waking <= due:  # A client submits a job.
            state.now = waking
            state.thinking -= 1
            kind = 0
            if kinds > 1:
                for other in range(kinds - 1):
                    kind += numbers[choice.cursor] >= types[other].share_limit
                choice.cursor += 1
                stop = choice.cursor > choice.refill_at
            if state.memoryless:
                state.hazard = numbers[think.cursor]
                tallies[kind].think_excess += state.hazard - 1
                think.cursor += 1
                stop |= think.cursor > think.refill_at
            else:
                _drop_first_waking(wakings, state.thinking)
            tallies[kind].submitted += 1
            # Jobs and batches come from free lists, whose links the jobs of a batch then keep.
            job, number = state.free_job, types[kind].open
            state.free_job, jobs[job].submitted = jobs[job].next, waking
            if number == NONE:
                number = types[kind].open = state.free_batch
                batch = batches[number]
                state.free_batch = batch.next
                batch.kind, batch.size, batch.stage, batch.first_job = kind, 0, _FILLING, job
                batch.merge = batch.queued = batch.served = 0.0
                batch.position = NONE
                if state.timeout < np.inf and types[kind].size > 1:
                    _schedule(state, events, batches, number, waking + state.timeout)
            else:
                batch = batches[number]
                jobs[batch.last_job].next = job
            batch.last_job = job
            batch.size += 1
            if batch.size < types[kind].size:
                continue
        else:  # A batch's timeout, merge or service ends.
            spent = (due - state.now) * (state.thinking / state.think_time)
            state.now, state.hazard = due, max(0.0, state.hazard - spent)
            number = events[0].batch
            batch = batches[number]
            kind = batch.kind

        now = state.now
        if batch.position != NONE:
            _cancel(state, events, batches, number)
        for level in range(depth):
            stage_tallies[state.segment, level].seconds += now - state.busy_since
            stage_tallies[state.segment, level].busy += (now - state.busy_since) * stages[
                level
            ].busy
        state.busy_since = now

        if batch.stage == _FILLING:
            types[kind].open, batch.closed = NONE, now
            closings[kind, batch.size] += 1
            batch.stage += not types[kind].merges
        elif batch.stage != _MERGING:
            batches[batch.previous].next, batches[batch.next].previous = batch.next, batch.previous
            stages[batch.stage].busy -= 1
            stage_tallies[state.segment, batch.stage].usual += means[
                kind, batch.stage + 1, batch.size
            ]
            _dispatch(state, events, batches, stages[batch.stage], batch.stage * kinds, kinds)
        batch.stage += 1

        if batch.stage < depth:
            stream = streams[_FIRST_TIME_STREAM + kind * (depth + 1) + batch.stage + 1]
            mean = means[kind, batch.stage + 1, batch.size]
            work = mean * numbers[stream.cursor]
            stream.cursor += 1
            stop |= stream.cursor > stream.refill_at
            if batch.stage == _MERGING:
                batch.merge = work
                tallies[kind].merge_excess += work - mean
                _schedule(state, events, batches, number, now + work)
                continue
            batch.work, batch.since = work, now
            batch.served += work
            ring = batch.stage * kinds + kind
            head = batches[ring]
            batch.previous, batch.next = head.previous, ring
            batches[head.previous].next = number
            head.previous = number
            if head.position == ring:
                head.position = number
            _dispatch(state, events, batches, stages[batch.stage], batch.stage * kinds, kinds)
            continue

        # The batch is done: tally its jobs and let their clients think again.
        tally, job, filling = tallies[kind], batch.first_job, 0.0
        histogram = histograms[state.segment * len(histograms) // len(lengths), kind]
        lowest, highest = state.lowest_bin, len(histogram) - 1
        for _ in range(batch.size):
            filling += batch.closed - jobs[job].submitted
            bits = np.float64(now - jobs[job].submitted).view(np.int64)
            histogram[min(max((bits >> BIN_SHIFT) - lowest, 0), highest)] += 1
            job = jobs[job].next
        types[kind].longest = max(types[kind].longest, now - jobs[batch.first_job].submitted)
        types[kind].shortest = min(types[kind].shortest, now - jobs[batch.last_job].submitted)
        tally.jobs += batch.size
        tally.batches += 1
        tally.timed_out += batch.size < types[kind].size
        tally.filling += filling
        tally.batching += batch.merge * batch.size
        tally.queueing += batch.queued * batch.size
        tally.service += batch.served * batch.size
        if not state.memoryless:
            for client in range(batch.size):
                pause = numbers[think.cursor + client]
                tally.think_excess += pause - 1
                _add_waking(wakings, state.thinking + client, now + pause * state.think_time)
            think.cursor += batch.size
            stop = think.cursor > think.refill_at
        state.thinking += batch.size
        jobs[batch.last_job].next, state.free_job = state.free_job, batch.first_job
        batch.next, state.free_batch = state.free_batch, number
        state.left -= 1
        if not state.left:
            state.segment += 1
            if state.segment == len(lengths):
                return
            state.left = lengths[state.segment]
