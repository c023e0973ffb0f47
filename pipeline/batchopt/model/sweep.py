"""The result of solving one system at many numbers of clients, servers and batch sizes."""

from dataclasses import dataclass
from typing import Any, Literal

from batchopt.model.errors import Notice
from batchopt.model.result import Result

__all__ = ["Status", "Sweep", "SweepRow"]

#: "invalid" is any other input that cannot be solved, such as a curve that is not positive.
Status = Literal["ok", "deadlock", "too-large", "invalid", "failed"]

_FIGURES = ("throughput", "latency", "utilization", "busy_servers", "bottleneck")


@dataclass(frozen=True)
class SweepRow:
    """One combination. Unless ``status`` is "ok" it has no figures, and ``note`` says why.

    ``servers`` is the number at the swept stage. ``batch_sizes``, ``job_throughputs`` and
    ``job_latencies`` have an entry per job type. ``proven_optimal`` is None where the sizes were
    given. Only simulation fills ``latency_p99`` and ``throughput_interval``.
    """

    clients: int
    servers: int
    batch_sizes: tuple[int, ...]
    status: Status = "ok"
    throughput: float | None = None
    latency: float | None = None
    utilization: float | None = None
    busy_servers: float | None = None
    bottleneck: int | None = None
    method: str | None = None
    proven_optimal: bool | None = None
    job_throughputs: tuple[float, ...] = ()
    job_latencies: tuple[float, ...] = ()
    latency_p99: float | None = None
    throughput_interval: tuple[float, float] | None = None
    note: str = ""


@dataclass(frozen=True, repr=False)
class Sweep(Result):
    """A row per combination, by clients, then servers, then size.

    ``optimized`` is whether each row holds the best sizes, and ``per_type`` whether those may
    differ between the ``jobs``. ``stage`` (from 1) is the stage whose servers the rows count.
    """

    jobs: tuple[str, ...]
    rows: tuple[SweepRow, ...]
    optimized: bool
    per_type: bool = False
    stage: int = 1
    warnings: tuple[Notice, ...] = ()

    def _headline(self) -> str:
        sizes = "the best" if self.optimized else "given"
        return f"{len(self.rows):,} combinations, at {sizes} sizes."

    def records(self) -> list[dict[str, Any]]:
        """A row per combination. None stands for no value."""
        return [self._record(row) for row in self.rows]

    def _record(self, row: SweepRow) -> dict[str, Any]:
        def per_job(heading: str, values: tuple[float, ...]) -> dict[str, Any]:
            cells = values or [None] * len(self.jobs)
            return {f"{heading}[{job}]": cell for job, cell in zip(self.jobs, cells, strict=True)}

        record: dict[str, Any] = {"clients": row.clients, "servers": row.servers}
        if self.per_type:
            record |= per_job("batch_size", row.batch_sizes)
        else:
            record["batch_size"] = row.batch_sizes[0] if row.batch_sizes else None
        record |= {name: getattr(row, name) for name in ("status", *_FIGURES)}
        record["latency_p99"] = row.latency_p99
        record["throughput_low"], record["throughput_high"] = row.throughput_interval or (None,) * 2
        if len(self.jobs) > 1:
            record |= per_job("throughput", row.job_throughputs)
            record |= per_job("latency", row.job_latencies)
        return record | {name: getattr(row, name) for name in ("method", "proven_optimal", "note")}
