"""One simulation of a system with a rule."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from batchopt.model.durations import format_duration
from batchopt.model.errors import InputError, Notice
from batchopt.model.sizes import describe_choice, ladder
from batchopt.model.system import System
from batchopt.solve.dispatch.capacity import full_capacity, keeps_up, most_rate, overload
from batchopt.solve.dispatch.draws import draws_for
from batchopt.solve.dispatch.tallies import COLUMNS, JOBS, RuleTallies, solution_of_run
from batchopt.solve.simulation.estimates import GROUPS
from batchopt.solve.simulation.options import SimulationOptions
from batchopt.solve.simulation.percentiles import bin_edges, bins_of
from batchopt.solve.simulation.times import BatchTimes, batch_times
from batchopt.solve.solution import Solution

__all__ = [
    "LONGEST_RUN",
    "capacity_at",
    "jobs_in_run",
    "latency_error",
    "overload_at",
    "run_rule",
    "run_warnings",
    "solve_by_rule",
]

#: Half the width of the mean latency's interval, as a share, that ``solve_by_rule`` aims for, and
#: past which a solution comes with a warning.
_PRECISION, _ROUGH = 0.003, 0.05
_FEWEST_JOBS, _MOST_JOBS = 120_000, 1_900_000
#: The jobs to which a run may grow, for precision or for huge batches.
LONGEST_RUN = 15_000_000
#: The histograms span so many doublings of the latency, from an eighth of the shortest service.
_OCTAVES = 26


def solve_by_rule(
    system: System, batch_sizes: int | Sequence[int], options: SimulationOptions
) -> Solution:
    """The steady state under the options' timeout. Raises OverloadError if there is none."""
    if options.min_batch and system.dispatch and system.dispatch.seals:
        raise InputError(
            "a sealed batch closes when it is due, so --min-batch is its size. Set that."
        )
    options = replace(options, timeout=system.timeout_or_default(options.timeout))
    times = batch_times(system, batch_sizes, options.timeout)
    jobs = jobs_in_run(system, options, max(times.sizes), times.timeout)
    while True:
        if (tallies := run_rule(system, times, options, jobs)) is None:
            raise overload_at(system, times.sizes, options)
        solution = solution_of_run(system, times.sizes, tallies)
        shortfall = (latency_error(solution) / _PRECISION) ** 2
        if shortfall <= 1 or options.batches or jobs >= LONGEST_RUN:
            return replace(solution, warnings=tuple(run_warnings(system, times, solution)))
        jobs = min(LONGEST_RUN, math.ceil(jobs * max(2.0, 1.5 * shortfall)))


def jobs_in_run(system: System, options: SimulationOptions, largest: int, wait: float) -> int:
    """The jobs that give the latency to about 1%, if batches may ``wait`` so long to fill."""
    sizes = ladder(min(largest, system.traffic.largest_batch))
    capacity = np.maximum(full_capacity(system, sizes), 1e-300)
    services = system.servers[0] * sizes / capacity
    flows = np.array([system.traffic.most_throughput(seconds) for seconds in services])
    # The least size that keeps up is about that of batches that do not wait.
    place = int(np.argmax(capacity > flows) if (capacity > flows).any() else capacity.argmax())
    size = min(max(sizes[place], flows[place] * wait), sizes[-1])
    if options.batches:
        return min(math.ceil(options.batches * size), 4 * LONGEST_RUN)
    variation = max(shape.variation for shape in options.service_per_job(len(system.jobs)))
    spare = max(0.01, 1 - system.rate / capacity.max())
    batches = (10_000 + 60_000 * variation**2) * max(1.0, 0.3 / spare) ** 2
    rare = 3000 / min(job.share for job in system.jobs)
    most = np.clip(4 * GROUPS * size, _MOST_JOBS, LONGEST_RUN)
    return int(np.clip(max(batches * size, rare), _FEWEST_JOBS, most))


def run_rule(
    system: System, times: BatchTimes, options: SimulationOptions, jobs: int, groups: int = GROUPS
) -> RuleTallies | None:
    """A run of about so many jobs; None if the servers cannot keep up, or a job type starves."""
    if not keeps_up(system, times):
        return None
    from batchopt.solve.dispatch.kernel import serve  # Numba is slow to import.

    rule, draws = system.dispatch, draws_for(system, options, jobs, groups)
    assert rule is not None
    sizes, shape = np.array(times.sizes), (len(draws.pauses), len(times.sizes))
    shortest = times.means[:, 1, 1].min() / 8
    cycle = 1 / system.traffic.most_throughput(times.full.sum())
    if math.ulp(draws.end * cycle) > shortest / 100:
        raise InputError(
            "the system's times lie too far apart to simulate: jobs are so rare that the clock "
            "cannot resolve the time of a batch. Check the units of the load and the curves."
        )
    lowest, highest = bins_of(np.array([shortest, shortest * 2.0**_OCTAVES])).tolist()
    sums, histograms = np.zeros((*shape, COLUMNS)), np.zeros((*shape, highest - lowest), np.int32)
    extremes = np.tile([np.inf, 0.0], (len(sizes), 1))
    waiting, largest, most_waiting = serve(
        (rule.timer, rule.seals, float(times.timeout)),
        sizes,
        np.minimum(sizes, options.min_batch or sizes),
        times.means,
        np.zeros(min(system.servers[0], draws.end)),
        draws.jobs,
        draws.clients,
        draws.works,
        float(system.overhead),
        (draws.first, draws.end, lowest),
        sums,
        histograms,
        extremes,
    )
    served = sums[..., JOBS].sum(axis=0)
    # Small batches of a higher priority can keep the servers from a type, though its work fits.
    starved = waiting > 4 * np.array(times.largest) + served / (10 if system.arrivals else 200)
    if system.rate and system.jobs[1:] and starved[1:].any():
        return None
    if not served.all():
        raise InputError(
            f'no batch of job "{system.jobs[int(served.argmin())].name}" left among {draws.end:,} '
            "simulated jobs. Give it a smaller size or a --timeout, or leave out a job so rare."
        )
    used = bins_of(np.array([extremes[:, 0].min(), extremes[:, 1].max()])) - lowest
    first, last = np.clip(used, 0, highest - lowest - 1)
    edges = bin_edges(lowest + first, lowest + last)
    counts = histograms[:, :, first : last + 1]
    return RuleTallies(
        counts, edges, extremes, sums, draws.pauses, (*largest.tolist(),), most_waiting
    )


def run_warnings(system: System, times: BatchTimes, solution: Solution) -> Iterator[Notice]:
    """What to know about a solution's figures."""
    yield from system.arrivals.warnings if system.arrivals else ()
    if (error := latency_error(solution)) > _ROUGH:
        yield Notice(
            "simulation-imprecise",
            f"The mean latency is known only to ±{error:.0%}, and may be higher still: so near "
            "to overload, the queue swings slowly. Add capacity, or simulate more with --batches.",
        )
    if (batcher := system.known_batcher) and system.rule not in (None, batcher.rule):
        yield Notice(
            "rule-differs",
            f"The {system.rule} rule is used as you ask, though {batcher.title} follows the "
            f"{batcher.rule} rule.",
        )
    if batcher and times.timeout < batcher.least_timeout:
        yield Notice(
            "timeout-not-settable",
            f"These figures are for a timeout that {batcher.title} does not have. {batcher.traps}",
        )
    if system.jobs[1:] and system.priority == "preemptive":
        yield Notice(
            "never-interrupted",
            "A batcher does not interrupt a running batch, so priority decides only which batch "
            "starts next. Make the priority non-preemptive to confirm that.",
        )
    for job, borrowed, size in zip(system.jobs, times.borrowed, solution.served_sizes, strict=True):
        if borrowed.any() and size < 2 * (last := np.flatnonzero(borrowed).max()):
            yield Notice(
                "curve-not-positive",
                f'A curve of job "{job.name}" is not positive up to size {last}. Such batches took '
                "the time of the next size, which may be far too short. Measure small batches.",
            )


def latency_error(solution: Solution) -> float:
    """The share by which the true mean latency may be higher."""
    return (solution.latency_interval or (0.0, solution.latency))[1] / solution.latency - 1


def capacity_at(system: System, sizes: tuple[int, ...], options: SimulationOptions) -> float:
    """The highest rate of arrivals that these sizes and the options' timeout keep up with."""
    return most_rate(system, partial(_copes, sizes, options))


def _copes(sizes: tuple[int, ...], options: SimulationOptions, system: System) -> bool:
    times = batch_times(system, sizes, options.timeout)
    if system.jobs[1:]:
        rounds = 10 * max(k / job.share for job, k in zip(system.jobs, sizes, strict=True))
        jobs = int(np.clip(rounds, _FEWEST_JOBS, LONGEST_RUN))
        return run_rule(system, times, options, jobs, 1) is not None
    return keeps_up(system, times)


def overload_at(system: System, sizes: tuple[int, ...], options: SimulationOptions) -> InputError:
    """The error for settings that cannot keep up."""
    times = batch_times(system, sizes, options.timeout)
    condition, remedy = f"at size {describe_choice(sizes)}", ""
    if keeps_up(system, replace(times, timeout=math.inf)):
        condition += f" with a timeout of {format_duration(times.timeout)}"
        cause = "Sealed batches do not grow with the queue"
        if keeps_up(system, times):
            cause = "Small batches of a higher priority keep the servers from the other jobs"
        remedy = f"{cause}, so a longer timeout would help too."
    return overload(system, partial(_copes, sizes, options), condition, remedy)
