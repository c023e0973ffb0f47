"""From the tallies of a run to a solution, with the reasons to doubt it."""

from collections.abc import Iterator
from dataclasses import astuple, fields

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.errors import Notice
from batchopt.model.system import System
from batchopt.solve.simulation.engine import Tallies
from batchopt.solve.simulation.estimates import SEGMENTS, Estimate, Estimator, grouped, strays
from batchopt.solve.simulation.percentiles import latency_percentiles, p99_upper_limit
from batchopt.solve.simulation.times import BatchTimes
from batchopt.solve.solution import JobSolution, LatencyParts, Solution, StageSolution

__all__ = ["LEAST_BATCHES", "LEAST_ROUNDS", "TOO_SHORT", "summarize"]

TOO_SHORT = "simulation-too-short"

_PARTS = [part.name for part in fields(LatencyParts)]
LEAST_BATCHES, _LEAST_RARE, LEAST_ROUNDS = 1000, 100, 30
_NEGLIGIBLE = 0.001
# Independent normal errors pass either limit less than once in 10,000 runs.
_MOST_CORRELATION, _MOST_CONCENTRATION = 0.35, 0.25


def summarize(system: System, times: BatchTimes, tallies: Tallies) -> Solution:
    """The steady state that a run shows. Every job type must have finished a batch in it."""
    seconds, jobs = tallies.stages["seconds"][:, 0], tallies.jobs["jobs"]
    parts = np.stack([tallies.jobs[part] for part in _PARTS], axis=-1)
    controls = _controls(system, times, tallies)
    estimator = _estimator(controls, tallies, parts.sum(axis=-1))
    batches = float(tallies.jobs["batches"].sum())
    # What befalls fewer than 3 batches of the run on average may well be missing from it.
    throughput = estimator.ratio(jobs.sum(axis=1), seconds, 3 / batches)
    latency = estimator.ratio(parts.sum(axis=(1, 2)), jobs.sum(axis=1), 3 / batches)

    duration, counts = float(estimator.mean(seconds)), estimator.mean(jobs)
    waits = np.array([estimator.mean(parts[:, kind]) for kind in range(len(system.jobs))])
    per_type = []
    for kind, job in enumerate(system.jobs):
        own = LatencyParts(*(waits[kind] / counts[kind]).tolist())
        percentiles = latency_percentiles(tallies, slice(kind, kind + 1))
        rate = float(counts[kind]) / duration
        per_type.append(
            JobSolution(job.name, times.sizes[kind], rate, sum(astuple(own)), own, percentiles)
        )
    busy = (estimator.mean(tallies.stages["busy"]) / duration).tolist()
    stages = [
        StageSolution(servers, min(used, float(servers)), min(used / servers, 1.0))
        for servers, used in zip(system.servers, busy, strict=True)
    ]
    bottleneck = max(stages, key=lambda stage: stage.utilization)
    doubt = next(_doubts(system, times, tallies, controls, (throughput, latency)), None)
    return Solution(
        method="simulate",
        batch_sizes=times.sizes,
        throughput=throughput.value,
        latency=latency.value,
        latency_parts=LatencyParts(*(waits.sum(axis=0) / counts.sum()).tolist()),
        utilization=bottleneck.utilization,
        busy_servers=bottleneck.busy_servers,
        bottleneck=stages.index(bottleneck) + 1,
        jobs=tuple(per_type),
        stages=tuple(stages),
        latency_percentiles=latency_percentiles(tallies, slice(None)),
        throughput_interval=throughput.interval,
        latency_interval=latency.interval,
        diagnostics={
            "batches": int(batches),
            "seconds": float(seconds.sum()),
            "mean_batch_size": float(jobs.sum()) / batches,
            "timed_out_share": float(tallies.jobs["timed_out"].sum()) / batches,
            "p99_upper": p99_upper_limit(tallies),
        },
        warnings=(*_too_short(doubt), *_borrowed_times(system, times, tallies)),
    )


def _controls(system: System, times: BatchTimes, tallies: Tallies) -> Floats:
    """Per segment, by how much chance lengthened think times, the work at the busiest stage,
    the other steps of a batch, and the work that the mix of job types brought."""
    busiest = int(np.argmax(tallies.stages["busy"].sum(axis=0) / np.array(system.servers, float)))
    excess = tallies.stages["busy"] - tallies.stages["usual"]
    rounding = 4 * tallies.resolution * tallies.jobs["batches"].sum(axis=1, keepdims=True)
    excess[np.abs(excess) <= rounding] = 0.0  # Constant times leave nothing else.
    others = np.delete(excess, busiest, axis=1).sum(axis=1) + tallies.jobs["merge_excess"].sum(1)
    work = times.full[:, 1 + busiest] / times.largest
    extra = work - np.average(work, weights=[job.share for job in system.jobs])
    mix = tallies.jobs["jobs"] @ np.where(np.abs(extra) > 1e-12 * work.max(), extra, 0.0)
    return np.column_stack([tallies.jobs["think_excess"].sum(1), excess[:, busiest], others, mix])


def _estimator(controls: Floats, tallies: Tallies, latencies: Floats) -> Estimator:
    """With the controls where the run is long enough for a regression on them; else without."""
    if grouped(tallies.jobs["batches"]).min() >= 5 and not strays(controls).any():
        estimator = Estimator(controls)
        sums = np.column_stack([tallies.stages["seconds"], tallies.jobs["jobs"], latencies])
        if np.all(estimator.mean(sums) > sums.mean(axis=0) / 2):
            return estimator
    return Estimator(np.empty((SEGMENTS, 0)))


def _doubts(
    system: System,
    times: BatchTimes,
    tallies: Tallies,
    controls: Floats,
    estimates: tuple[Estimate, ...],
) -> Iterator[str]:
    batches = tallies.jobs["batches"].sum(axis=0)
    if batches.sum() < LEAST_BATCHES:
        yield f"it measured only {batches.sum():,.0f} batches"
    for job, count in zip(system.jobs, batches, strict=True):
        if count < _LEAST_RARE:
            yield f'it measured only {count:,.0f} batch(es) of job "{job.name}"'
    if (rounds := tallies.jobs["jobs"].sum() / system.clients) < LEAST_ROUNDS:
        yield f"it served each client only {rounds:.1f} times"
    if system.deadlocks(times.sizes) and (stalls := tallies.jobs["timed_out"].sum()) < _LEAST_RARE:
        unseen = (stalls + 3) * times.timeout / tallies.stages["seconds"][:, 0].sum()
        if unseen > _NEGLIGIBLE:
            yield f"these sizes can stall until the timeout, which it saw only {stalls:.0f} time(s)"
    if batches.sum() < 5 * _wandering(system, tallies):
        yield "the queue wanders slowly between stages that are about equally busy"
    if strays(controls).any():
        yield "its random times do not yet average to their means"
    if max(estimate.correlation for estimate in estimates) > _MOST_CORRELATION:
        yield "the system drifts slowly compared with the length of the run"
    for estimate in estimates:
        matters = estimate.half_width > _NEGLIGIBLE * estimate.value
        if matters and estimate.concentration > _MOST_CONCENTRATION:
            yield "a few rare stalls account for most of its scatter"


def _wandering(system: System, tallies: Tallies) -> float:
    """About how many batches it takes for the queue to move between the two busiest stages.

    That is a random walk. It crosses a queue of q batches in q^2 steps, unless a gap g between
    the utilizations pulls it back within 1 / g^2. A shorter run shows no sign of it.
    """
    if len(system.servers) == 1:
        return 0.0
    seconds, jobs = tallies.stages["seconds"][:, 0].sum(), tallies.jobs
    loads = np.sort(tallies.stages["busy"].sum(axis=0) / np.array(system.servers, float)) / seconds
    queue = jobs["queueing"].sum() / seconds * jobs["batches"].sum() / jobs["jobs"].sum()
    return float(queue / max(1.0, queue * (loads[-1] - loads[-2]))) ** 2


def _too_short(doubt: str | None) -> Iterator[Notice]:
    if doubt is not None:
        yield Notice(
            TOO_SHORT,
            f"The simulation was too short for its confidence intervals to be trusted: {doubt}. "
            "Simulate more batches with --batches.",
        )


def _borrowed_times(system: System, times: BatchTimes, tallies: Tallies) -> Iterator[Notice]:
    for job, borrowed, closings in zip(system.jobs, times.borrowed, tallies.closings, strict=True):
        if count := closings[borrowed].sum():
            yield Notice(
                "curve-not-positive",
                f'A curve of job "{job.name}" is not positive at the size of '
                f"{100 * count / closings.sum():.3g}% of its batches (up to size "
                f"{np.flatnonzero(borrowed).max()}), which the timeout sent off early. They took "
                "the time of the next size at which it is positive, which may be far too short. "
                "Measure small batches and fit again.",
            )
