"""The steady state of a system at given batch sizes, whichever method found it."""

from dataclasses import dataclass, field
from typing import Any, Literal

from batchopt.model.durations import format_duration
from batchopt.model.errors import Notice
from batchopt.model.result import Result

__all__ = [
    "JobSolution",
    "LatencyParts",
    "Method",
    "Solution",
    "Solver",
    "StageSolution",
    "throughput_error",
]

Method = Literal["exact", "mean-field", "simulate"]
#: A bulk load needs no method: its figures are plain arithmetic.
Solver = Literal["exact", "mean-field", "simulate", "arithmetic"]


@dataclass(frozen=True)
class LatencyParts:
    """A job's mean seconds waiting for its batch to fill, in the merge, in queues, in service."""

    filling: float
    batching: float
    queueing: float
    service: float


@dataclass(frozen=True)
class JobSolution:
    """One job type: jobs a second and mean seconds from submission to result."""

    name: str
    batch_size: int
    throughput: float
    latency: float
    latency_parts: LatencyParts
    latency_percentiles: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class StageSolution:
    """One service stage: how many of its servers are busy on average, and their share."""

    servers: int
    busy_servers: float
    utilization: float


@dataclass(frozen=True, repr=False)
class Solution(Result):
    """A system's steady state at given batch sizes, over all job types.

    Attributes:
        method: The one that found it.
        batch_sizes: One for each job type.
        throughput: Jobs a second.
        latency: Mean seconds from submission to result.
        latency_parts: Those seconds as ``filling``, ``batching``, ``queueing`` and ``service``.
        utilization: The share of servers that are busy, at the bottleneck.
        busy_servers: Their mean number.
        bottleneck: The number, from 1, of the stage with the highest utilization.
        jobs: The throughput and latency of each job type.
        stages: The busy servers of each stage.
        latency_percentiles: "p50", "p90", "p95" and "p99". Only a simulation gives them.
        throughput_interval: A simulation's 95% confidence interval.
        latency_interval: The same for the mean latency.
        diagnostics: The method's own figures, such as states, iterations and residual.
        warnings: What to know about the figures.
        overhead: Seconds outside the batcher and the server. They are in every latency, and in none
            of its parts.
        served_sizes: Under a rule, the size of the batch that each type's average job is in.

    Example:
        One client thinks for 3 ms and is served for 1 ms.

        >>> import batchopt
        >>> job = batchopt.JobType("read", batchopt.LinearCurve(0.001, 0.0))
        >>> solution = batchopt.solve_system(batchopt.System(1, 1, "3ms", [job]), 1)
        >>> round(solution.throughput), round(solution.utilization, 2)
        (250, 0.25)
    """

    method: Solver
    batch_sizes: tuple[int, ...]
    throughput: float
    latency: float
    latency_parts: LatencyParts
    utilization: float
    busy_servers: float
    bottleneck: int
    jobs: tuple[JobSolution, ...]
    stages: tuple[StageSolution, ...]
    latency_percentiles: dict[str, float] = field(default_factory=dict)
    throughput_interval: tuple[float, float] | None = None
    latency_interval: tuple[float, float] | None = None
    diagnostics: dict[str, float | str] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    overhead: float = 0.0
    served_sizes: tuple[float, ...] = ()

    def _headline(self) -> str:
        return (
            f"{self.throughput:,.0f} jobs a second at a mean latency of "
            f"{format_duration(self.latency)}, with {self.utilization:.0%} of the servers busy "
            f"({self.method})."
        )

    def records(self) -> list[dict[str, Any]]:
        """A row per job type."""
        return [
            {
                "job": job.name,
                "batch_size": job.batch_size,
                "throughput": job.throughput,
                "latency": job.latency,
                **vars(job.latency_parts),
                **job.latency_percentiles,
            }
            for job in self.jobs
        ]


def throughput_error(solution: Solution) -> float:
    """How far a simulated throughput's 95% interval reaches above it; 0 for the other methods."""
    return (solution.throughput_interval or (0.0, solution.throughput))[1] - solution.throughput
