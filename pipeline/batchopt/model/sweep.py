"""The result of solving one system at many numbers of clients, servers and batch sizes."""

from dataclasses import dataclass
from typing import Any, Literal

from batchopt.model.errors import Notice
from batchopt.model.result import Result

__all__ = ["Status", "Sweep", "SweepRow"]

#: "invalid" is any other input that cannot be solved, such as a curve that is not positive.
Status = Literal["ok", "deadlock", "overload", "too-large", "invalid", "failed"]

_FIGURES = ("throughput", "latency", "utilization", "busy_servers", "bottleneck")


@dataclass(frozen=True)
class SweepRow:
    """One combination. Unless ``status`` is "ok" it has no figures, and ``note`` says why.

    ``servers`` is the number at the swept stage. ``batch_sizes``, ``job_throughputs`` and
    ``job_latencies`` have an entry per job type. ``proven_optimal`` is None where the sizes were
    given. Only simulation fills ``latency_p99`` and ``throughput_interval``.

    Arrivals have a ``rate`` and no clients. Under a rule there is a ``timeout``, and in a row of
    overload ``max_rate`` is the most that it could take.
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
    rate: float | None = None
    timeout: float | None = None
    max_rate: float | None = None

    @property
    def level(self) -> float:
        """The load, of whichever kind."""
        return self.rate or self.clients


@dataclass(frozen=True, repr=False)
class Sweep(Result):
    """What ``sweep`` found: a row per combination, by load, then servers, then size.

    Attributes:
        jobs: The names of the job types, in the order of each row's sizes.
        rows: Each has ``clients`` or ``rate``, ``servers``, ``batch_sizes`` and a ``status``. If
            that is "ok" it has a ``throughput`` in jobs a second and a mean ``latency`` in seconds.
            If not, its ``note`` says why.
        optimized: Whether each row holds the best sizes, and not given ones.
        per_type: Whether the job types may have different sizes.
        stage: The stage, from 1, whose servers the rows count.
        warnings: One ``Notice`` for each kind of warning or failure in the rows.
        rule: The rule by which partial batches leave, or None if they leave full.

    Example:
        Four clients cannot fill a batch of five.

        >>> import batchopt
        >>> job = batchopt.JobType("read", batchopt.LinearCurve(intercept=0.004, slope=0.001))
        >>> system = batchopt.System(clients=4, servers=1, think_time="5ms", jobs=[job])
        >>> result = batchopt.sweep(system, sizes=[4, 5])
        >>> result.to_frame()["status"].tolist()
        ['ok', 'deadlock']
    """

    jobs: tuple[str, ...]
    rows: tuple[SweepRow, ...]
    optimized: bool
    per_type: bool = False
    stage: int = 1
    warnings: tuple[Notice, ...] = ()
    rule: str | None = None

    @property
    def load(self) -> str:
        """The field of the rows that holds their load."""
        return "rate" if self.rows and self.rows[0].rate else "clients"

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

        record: dict[str, Any] = {self.load: row.level, "servers": row.servers}
        if self.per_type:
            record |= per_job("batch_size", row.batch_sizes)
        else:
            record["batch_size"] = row.batch_sizes[0] if row.batch_sizes else None
        names = ("timeout", "status", "max_rate") if self.rule else ("status",)
        record |= {name: getattr(row, name) for name in (*names, *_FIGURES)}
        record["latency_p99"] = row.latency_p99
        record["throughput_low"], record["throughput_high"] = row.throughput_interval or (None,) * 2
        if len(self.jobs) > 1:
            record |= per_job("throughput", row.job_throughputs)
            record |= per_job("latency", row.job_latencies)
        return record | {name: getattr(row, name) for name in ("method", "proven_optimal", "note")}
