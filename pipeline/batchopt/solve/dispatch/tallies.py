"""What a run with a rule counts, and the solution that follows from it."""

from dataclasses import dataclass

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.system import System
from batchopt.solve.simulation.percentiles import (
    Histograms,
    latency_percentiles,
    p99_upper_limit,
    student,
)
from batchopt.solve.solution import JobSolution, LatencyParts, Solution, StageSolution

__all__ = ["COLUMNS", "RuleTallies", "solution_of_run"]

#: The sums for a group of the run and a job type. WORK is server time by the curves' means, and
#: EXCESS what chance added to it. From FILLING on stand the four parts of the latency.
JOBS, SQUARES, BATCHES, TIMED_OUT, WORK, EXCESS, FILLING = range(7)
COLUMNS = FILLING + 4
_FEWEST_FOR_CONTROLS = 16


@dataclass(frozen=True)
class RuleTallies(Histograms):
    """``sums[group, type, column]``, and by how much chance lengthened each group's ``pauses``."""

    sums: Floats
    pauses: Floats
    largest: tuple[int, ...]
    most_waiting: int


def solution_of_run(system: System, sizes: tuple[int, ...], tallies: RuleTallies) -> Solution:
    """The steady state. Every job type must have had a batch."""
    weights, error = _weights(tallies)
    sums = np.tensordot(weights, tallies.sums, 1)
    total, overhead, servers = sums.sum(axis=0), system.overhead, system.servers[0]
    parts = np.maximum(np.vstack([total, sums])[:, FILLING:], 0.0)
    parts /= np.r_[total[JOBS], sums[:, JOBS]][:, None]
    latencies = (parts.sum(axis=1) + overhead).tolist()
    latency, flow = latencies[0], system.traffic.most_throughput
    busy = min(flow(latency) * float(total[WORK] / total[JOBS]), float(servers))
    percentiles = latency_percentiles(tallies, slice(None))
    jobs = tuple(
        JobSolution(
            job.name,
            sizes[kind],
            job.share * flow(latency),
            latencies[kind + 1],
            LatencyParts(*parts[kind + 1].tolist()),
            latency_percentiles(tallies, slice(kind, kind + 1)) if sizes[1:] else percentiles,
        )
        for kind, job in enumerate(system.jobs)
    )
    low, high = max(latency - error, latency / 2), latency + error
    return Solution(
        method="simulate",
        batch_sizes=sizes,
        throughput=flow(latency),
        latency=latency,
        latency_parts=LatencyParts(*parts[0].tolist()),
        utilization=busy / servers,
        busy_servers=busy,
        bottleneck=1,
        jobs=jobs,
        stages=(StageSolution(servers, busy, busy / servers),),
        latency_percentiles=percentiles,
        throughput_interval=(flow(high), flow(low)),
        latency_interval=(low, high),
        diagnostics={
            "batches": int(tallies.sums[..., BATCHES].sum()),
            "mean_batch_size": float(total[JOBS] / total[BATCHES]),
            "timed_out_share": float(np.clip(total[TIMED_OUT] / total[BATCHES], 0, 1)),
            "p99_upper": p99_upper_limit(tallies),
            "most_waiting": tallies.most_waiting,
        },
        overhead=overhead,
        served_sizes=tuple((sums[:, SQUARES] / sums[:, JOBS]).tolist()),
    )


def _weights(tallies: RuleTallies) -> tuple[Floats, float]:
    """The weight of each group, and half the 95% interval of the mean latency.

    The groups are batch means. Where they are enough, a regression on the luck of their pauses and
    service times, whose true means are zero, takes that luck out.
    """
    sums = tallies.sums.sum(axis=1)
    groups, jobs, latency = len(sums), sums[:, JOBS], sums[:, FILLING:].sum(axis=1)
    design = np.ones((groups, 1))
    if groups == 1:
        return design[0], 0.0
    if groups >= _FEWEST_FOR_CONTROLS:
        controls = [
            one / spread for one in (tallies.pauses, sums[:, EXCESS]) if (spread := one.std())
        ]
        design = np.column_stack([design, *controls])
    solver = np.linalg.pinv(design)
    if solver[0].min() <= 0:  # the luck is too far from its mean for a regression
        design, solver = design[:, :1], np.full((1, groups), 1 / groups)
    scale = solver[0] @ jobs
    errors = (latency - solver[0] @ latency / scale * jobs) / scale
    errors -= design @ (solver @ errors)
    freedom = groups - design.shape[1]
    variance = errors @ errors / freedom * (solver[0] @ solver[0])
    return solver[0], student(freedom) * float(np.sqrt(variance))
