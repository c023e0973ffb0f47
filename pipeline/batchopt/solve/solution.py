"""The steady state of a system at given batch sizes, whichever method found it."""

from dataclasses import dataclass, field
from typing import Any, Literal

from batchopt.model.durations import format_duration
from batchopt.model.errors import Notice
from batchopt.model.result import Result

__all__ = ["JobSolution", "LatencyParts", "Method", "Solution", "Solver", "StageSolution"]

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
    """Jobs a second and mean seconds from submission to result, over all job types.

    ``bottleneck`` is the number (from 1) of the stage with the highest utilization;
    ``utilization`` and ``busy_servers`` are that stage's. Only simulation gives
    ``latency_percentiles`` (p50, p90, p95, p99) and the confidence intervals. ``diagnostics``
    holds the method's own figures, such as states, iterations and residual.

    Under a rule, every latency includes the ``overhead``, which is in none of its parts, and
    ``served_sizes`` has for each type the size of the batch that its average job is in.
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
