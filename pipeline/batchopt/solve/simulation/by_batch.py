"""The simulator's fast path: an event per batch, whatever the number of clients.

It takes one job type, one stage, exponential think and merge times, and full batches. The x
thinking clients are then alike. The r-th of them submits after think * ln(1 + G_r / G_(x-r+1)),
where G_a is a gamma variable of shape a, and those before it are independent and exponential,
cut off there. So the loop jumps from one batch to the next, and tallies each job's expected wait.
That gives every mean, but no percentiles.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from batchopt.compiled import compiled
from batchopt.model.curves import Floats
from batchopt.model.system import System
from batchopt.solve.loads import Loads
from batchopt.solve.simulation.distributions import Distribution, sampler
from batchopt.solve.simulation.estimates import SEGMENTS, Estimator, strays
from batchopt.solve.simulation.options import SimulationOptions
from batchopt.solve.solution import Solution
from batchopt.solve.summary import summarize

__all__ = ["simulate_by_batch"]

#: The columns of the tallies: time, and the integrals over it of busy servers, queued batches and
#: filling jobs. An excess is time spent, in means, less the times it ended: zero on average.
_SECONDS, _BUSY, _QUEUED, _FILLING, _THINK_EXCESS, _MERGE_EXCESS = range(6)
_WARM_UP_SEGMENTS = SEGMENTS // 4


def simulate_by_batch(system: System, size: int, options: SimulationOptions) -> Solution:
    """The steady state at a size that fills, from ``options.batches`` batches after a warm-up."""
    loads = Loads.at(system, [size])
    service, merge = float(loads.service_time[0]), float(loads.batching_time[0])
    servers = min(system.servers[0], system.clients // size)
    # Starting at the mean field's fixed point spares a large system a long warm-up.
    rate = min(system.clients / (system.think_time + service + merge), servers * size / service)
    waiting = int(system.clients - rate * system.think_time) // size
    servers = min(servers, 4 * math.ceil(rate * service / size) + 1000)  # no more are ever busy

    each = math.ceil((options.batches or SEGMENTS) / SEGMENTS)
    count = each * (_WARM_UP_SEGMENTS + SEGMENTS) + 2 * servers
    works = service * _draws(options.service_per_job(1)[0], options.seed, 1 << count.bit_length())
    random = np.random.default_rng([options.seed, 1])
    tallies = np.zeros((_WARM_UP_SEGMENTS + SEGMENTS, 6))
    setup = (system.clients, servers, size, waiting, each, system.think_time, merge)
    _run(*setup, works, random, tallies)
    seconds, busy, queued, filling, think_excess, merge_excess = tallies[_WARM_UP_SEGMENTS:].T

    jobs = np.full(SEGMENTS, float(each * size))
    controls = np.column_stack([busy / (each * service) - 1, think_excess / jobs, merge_excess])
    sound = [np.abs(one).max() > 1e-6 and not strays(one[:, None]) for one in controls.T]
    estimator = Estimator(controls[:, sound])
    least = 3 / (each * SEGMENTS)  # what befalls fewer than 3 batches may be missing from the run
    throughput = estimator.ratio(jobs, seconds, least)
    duration = estimator.mean(seconds)
    solution = summarize(
        system,
        loads,
        "simulate",
        throughput.value,
        filling=[float(estimator.mean(filling) / duration)],
        queued=[float(size * estimator.mean(queued) / duration)],
        diagnostics={"batches": each * SEGMENTS, "seconds": float(seconds.sum())},
    )
    error = estimator.ratio(
        filling + size * queued + (service + merge) * jobs, jobs, least
    ).half_width
    return replace(
        solution,
        throughput_interval=throughput.interval,
        latency_interval=(max(0.0, solution.latency - error), solution.latency + error),
    )


@lru_cache(maxsize=4)
def _draws(shape: Distribution, seed: int, count: int) -> Floats:
    """Service times of mean 1. All sizes share them, and so their luck."""
    return sampler(shape, np.random.default_rng([seed, 0]))(count)


@compiled
def _place(ends: Floats, count: int, hole: int, time: float) -> None:
    """Put a time into a hole in the heap of ``count`` ends of service, and restore the order."""
    while hole > 0 and ends[(hole - 1) >> 1] > time:
        ends[hole] = ends[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    while 2 * hole + 1 < count:
        child = 2 * hole + 1
        child += child + 1 < count and ends[child + 1] < ends[child]
        if ends[child] >= time:
            break
        ends[hole], hole = ends[child], child
    ends[hole] = time


@compiled
def _run(
    clients: int,
    servers: int,
    size: int,
    queued: int,
    each: int,
    think: float,
    merge: float,
    works: Floats,
    random: np.random.Generator,
    tallies: Floats,
) -> None:
    """Fill each row of ``tallies`` from ``each`` finished batches; ``queued`` wait at the start."""
    thinking, filling, merging, busy = clients - queued * size, 0, 0, 0
    ends, now, started, finished = np.empty(servers), 0.0, 0, 0
    while finished < each * len(tallies):
        while queued and busy < servers:
            # The first batches are part of the way through, so that the servers are not in step.
            work = works[started] * (1.0 if now else random.random())
            _place(ends, busy + 1, busy, now + work)
            queued, busy, started = queued - 1, busy + 1, started + 1
        to_end = ends[0] - now if busy else np.inf
        to_merge = merge / merging * random.standard_exponential() if merging else np.inf
        step, needed = min(to_end, to_merge), size - filling

        to_full, before = np.inf, thinking
        if thinking >= needed:
            odds = random.standard_gamma(needed) / random.standard_gamma(thinking - needed + 1)
            to_full, before = think * math.log1p(odds), needed - 1
        fills = to_full <= step
        step = min(step, to_full)
        chance = -math.expm1(-step / think)
        if not fills and before:
            before = random.binomial(before, min(1.0, chance / -math.expm1(-to_full / think)))
        pause = think - step * (1 - chance) / chance if chance > 1e-6 else step / 2

        tally = tallies[finished // each]
        tally[_SECONDS] += step
        tally[_BUSY] += busy * step
        tally[_QUEUED] += queued * step
        tally[_FILLING] += filling * step + before * (step - pause)
        thought = (thinking - before) * step + before * pause
        tally[_THINK_EXCESS] += thought / think - before - fills
        if merging:
            tally[_MERGE_EXCESS] += merging * step / merge - (step == to_merge)
        now, thinking, filling = now + step, thinking - before - fills, filling + before

        if fills:
            filling = 0
            merging, queued = merging + (merge > 0), queued + (merge == 0)
        elif to_merge < to_end:
            merging, queued = merging - 1, queued + 1
        else:
            busy, thinking, finished = busy - 1, thinking + size, finished + 1
            _place(ends, busy, 0, ends[busy])
