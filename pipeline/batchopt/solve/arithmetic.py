"""Where no job waits, the figures follow from the curve."""

from batchopt.model.system import System
from batchopt.model.traffic.queueless import Queueless
from batchopt.solve.solution import JobSolution, LatencyParts, Solution, StageSolution

__all__ = ["solve_arithmetic"]


def solve_arithmetic(system: System, size: int) -> Solution:
    """``busy workers × size / time of a batch``, for the one job type at its one stage."""
    traffic, (job,), (servers,) = system.traffic, system.jobs, system.servers
    assert isinstance(traffic, Queueless)
    seconds, busy = sum(curve(size) for curve in job.curves), traffic.busy(size, servers)
    throughput = busy * size / seconds
    latency = traffic.latency(throughput, seconds)
    parts = LatencyParts(0.0, 0.0, 0.0, latency)
    return Solution(
        method="arithmetic",
        batch_sizes=(size,),
        throughput=throughput,
        latency=latency,
        latency_parts=parts,
        utilization=busy / servers,
        busy_servers=busy,
        bottleneck=1,
        jobs=(JobSolution(job.name, size, throughput, latency, parts),),
        stages=(StageSolution(servers, busy, busy / servers),),
    )
