"""The simulator's fast path: an event per batch, whatever the number of clients.

It takes one job type at one stage, with exponential think and merge times. Percentiles and timeouts
need batching to be instantaneous too. ``lengths`` says which systems it is for.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.system import System
from batchopt.solve.loads import Ints, Loads
from batchopt.solve.simulation.by_batch_kernel import TALLIES, Followed, run
from batchopt.solve.simulation.distributions import Distribution, sampler
from batchopt.solve.simulation.estimates import GROUPS, SEGMENTS, Estimator, strays
from batchopt.solve.simulation.options import SimulationOptions
from batchopt.solve.simulation.percentiles import Histograms, latency_percentiles, p99_upper_limit
from batchopt.solve.simulation.times import batch_times
from batchopt.solve.solution import Solution
from batchopt.solve.summary import solution_from_means

__all__ = ["simulate_by_batch"]

#: The warm-up is a quarter as long as the run, or else this many batches and rounds of all clients.
_WARM_UP_BATCHES, _WARM_UP_ROUNDS = 4096, 10


def simulate_by_batch(
    system: System, size: int, options: SimulationOptions, *, percentiles: bool = False
) -> Solution:
    """The steady state from ``options.batches`` batches after a warm-up.

    Without a timeout the size must fill. With one there are always ``percentiles``.
    """
    clients, think, timeout = system.clients, system.think_time, options.timeout
    loads = Loads.at(system, [min(size, clients)])
    service, merge = float(loads.service_time[0]), float(loads.batching_time[0])
    seconds = batch_times(system, size, timeout).means[0, 1] if timeout else np.array([service])
    # Starting at the mean field's fixed point spares a large system a long warm-up.
    rate = min(clients / (think + service + merge), system.servers[0] * size / service)
    waiting = int(clients - rate * think) // size
    most = clients if timeout else clients // size  # batches at once
    servers = min(
        system.servers[0], most if timeout else 4 * math.ceil(rate * service / size) + 1000
    )

    each = math.ceil((options.batches or SEGMENTS) / SEGMENTS)
    enough = max(_WARM_UP_BATCHES, _WARM_UP_ROUNDS * most)
    warm_up = min(SEGMENTS // 4, math.ceil(enough / each))
    count = each * (warm_up + SEGMENTS)
    room = count + most + 1 if percentiles or timeout else 0
    followed = Followed(np.full(room, size), np.zeros(room), np.zeros(room), np.zeros(room, int))
    luck = _draws(options.service_per_job(1)[0], options.seed, 1 << (count + servers).bit_length())
    random, tallies = np.random.default_rng([options.seed, 1]), np.zeros((count // each, TALLIES))
    setup = (clients, size, waiting, each, think, merge, timeout or np.inf)
    run(*setup, seconds, luck, random, followed, np.empty(servers), np.empty(servers, int), tallies)

    solution = _means(system, loads, tallies[warm_up:], each * SEGMENTS)
    if size > clients:
        job = replace(solution.jobs[0], batch_size=size)
        solution = replace(solution, batch_sizes=(size,), jobs=(job,))
    measured = slice(each * warm_up, count)
    if room:
        return _with_percentiles(solution, followed.latencies[measured], followed.weights[measured])
    return solution


def _means(system: System, loads: Loads, tallies: Floats, batches: int) -> Solution:
    seconds, busy, queued, filling, think_excess, merge_excess, jobs, work, served = tallies.T
    excesses = [(busy - work) / work.mean(), think_excess / jobs.mean(), merge_excess]
    controls = np.column_stack(excesses)
    sound = (np.abs(controls).max(axis=0) > 1e-6) & ~strays(controls)
    estimator = Estimator(controls[:, sound])
    least = 3 / batches  # what befalls fewer than 3 batches may be missing from the run
    throughput, duration = estimator.ratio(jobs, seconds, least), float(estimator.mean(seconds))
    solution = solution_from_means(
        system,
        replace(loads, service=np.full((1, 1, 1), served.sum() / jobs.sum())),
        "simulate",
        throughput.value,
        filling=[float(estimator.mean(filling)) / duration],
        queued=[float(estimator.mean(queued)) / duration],
        busy=[throughput.value * float(work.sum() / jobs.sum())],
        diagnostics={"batches": batches, "seconds": float(seconds.sum())},
    )
    waits = filling + queued + served + loads.batching_time[0] * jobs
    error = estimator.ratio(waits, jobs, least).half_width
    return replace(
        solution,
        throughput_interval=throughput.interval,
        latency_interval=(max(0.0, solution.latency - error), solution.latency + error),
    )


def _with_percentiles(solution: Solution, latencies: Floats, sizes: Ints) -> Solution:
    """Each batch's job that was followed stands for all of its jobs."""
    histograms = Histograms.of(latencies.reshape(GROUPS, -1), sizes.reshape(GROUPS, -1))
    percentiles = latency_percentiles(histograms, slice(None))
    diagnostics = {
        "mean_batch_size": float(sizes.mean()),
        "timed_out_share": float((sizes < solution.batch_sizes[0]).mean()),
        "p99_upper": p99_upper_limit(histograms),
    }
    return replace(
        solution,
        jobs=(replace(solution.jobs[0], latency_percentiles=percentiles),),
        latency_percentiles=percentiles,
        diagnostics=solution.diagnostics | diagnostics,
    )


@lru_cache(maxsize=4)
def _draws(shape: Distribution, seed: int, count: int) -> Floats:
    """Service times of mean 1. All sizes share them, and so their luck."""
    return sampler(shape, np.random.default_rng([seed, 0]))(count)
