"""From where the jobs are on average to throughput and latency, by Little's law."""

from dataclasses import astuple

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.system import System
from batchopt.solve.loads import Loads
from batchopt.solve.solution import JobSolution, LatencyParts, Method, Solution, StageSolution

__all__ = ["summarise"]


def summarise(
    system: System,
    loads: Loads,
    method: Method,
    throughput: float,
    *,
    filling: Floats,
    queued: Floats,
    batching: Floats,
    diagnostics: dict[str, float | str],
) -> Solution:
    """The solution for the one choice of sizes in ``loads``.

    Per job type, ``filling`` and ``queued`` are mean numbers of jobs, and ``batching`` is seconds.
    """
    jobs = []
    for index, job in enumerate(system.jobs):
        rate = throughput * job.share
        parts = LatencyParts(
            filling=max(0.0, float(filling[index]) / rate),
            batching=float(batching[index]),
            queueing=max(0.0, float(queued[index]) / rate),
            service=float(loads.service[0, index].sum()),
        )
        size = int(loads.sizes[0, index])
        jobs.append(JobSolution(job.name, size, rate, sum(astuple(parts)), parts))
    means = (loads.shares @ np.array([astuple(job.latency_parts) for job in jobs])).tolist()
    busy = np.minimum(throughput * loads.demand[0], system.servers).tolist()
    stages = [
        StageSolution(servers, count, count / servers)
        for servers, count in zip(system.servers, busy, strict=True)
    ]
    worst = max(stages, key=lambda stage: stage.utilization)
    return Solution(
        method=method,
        batch_sizes=tuple(job.batch_size for job in jobs),
        throughput=throughput,
        latency=sum(means),
        latency_parts=LatencyParts(*means),
        utilization=worst.utilization,
        busy_servers=worst.busy_servers,
        bottleneck=stages.index(worst) + 1,
        jobs=tuple(jobs),
        stages=tuple(stages),
        diagnostics=diagnostics,
    )
