"""From where the jobs are on average to throughput and latency, by Little's law."""

from collections.abc import Sequence

from batchopt.model.system import System
from batchopt.solve.loads import Loads
from batchopt.solve.solution import JobSolution, LatencyParts, Method, Solution, StageSolution

__all__ = ["solution_from_means"]


def solution_from_means(
    system: System,
    loads: Loads,
    method: Method,
    throughput: float,
    *,
    filling: Sequence[float],
    queued: Sequence[float],
    diagnostics: dict[str, float | str],
    busy: Sequence[float] = (),
    merges: bool = True,
    row: int = 0,
) -> Solution:
    """The solution for one ``row`` of sizes in ``loads``.

    ``filling`` and ``queued`` are each job type's mean numbers of jobs. The ``busy`` servers at
    each stage are those of full batches, unless given. Batching takes no time unless the method
    ``merges``. A search calls this by the hundred, so it works on plain floats.
    """
    sizes, services = loads.sizes[row].tolist(), loads.service[row].tolist()
    batching = loads.batching[row].tolist() if merges else [0.0] * len(sizes)
    jobs, means, full = [], [0.0] * 4, [0.0] * len(system.servers)
    for kind, job in enumerate(system.jobs):
        rate = throughput * job.share
        waits = max(0.0, filling[kind] / rate), max(0.0, queued[kind] / rate)
        parts = (waits[0], batching[kind], waits[1], sum(services[kind]))
        jobs.append(JobSolution(job.name, sizes[kind], rate, sum(parts), LatencyParts(*parts)))
        for place, seconds in enumerate(parts):
            means[place] += job.share * seconds
        for stage, seconds in enumerate(services[kind]):
            full[stage] += rate * seconds / sizes[kind]
    stages = [
        StageSolution(servers, min(count, float(servers)), min(count / servers, 1.0))
        for servers, count in zip(system.servers, busy or full, strict=True)
    ]
    worst = max(stages, key=lambda stage: stage.utilization)
    return Solution(
        method=method,
        batch_sizes=tuple(sizes),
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
