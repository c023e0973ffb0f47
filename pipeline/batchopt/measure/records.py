"""What is kept of a run: its summary, its rows in the timing table, and doubts about it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from batchopt.files.tables import csv_text
from batchopt.measure.driver import Trace
from batchopt.measure.targets.base import Target
from batchopt.model.curves import Floats
from batchopt.model.errors import Notice
from batchopt.model.samples import SAMPLE, equally_likely
from batchopt.model.settings import Settings
from batchopt.model.sizes import describe_choice
from batchopt.model.timings import Moments, RunTimings

__all__ = ["Kept", "Run", "doubts", "keep", "service_times", "summarise"]

_HEADER = (
    "job",
    "run",
    "batch_size",
    "service_time_s",
    "batching_time_s",
    "think_time_s",
    "timestamp",
)

_FEW_BATCHES = 10
_MOST_OVERHEAD = 0.25
_MOST_LOAD = 0.85


@dataclass(frozen=True)
class Run:
    """What one run at ``batch_sizes`` (one per job type) showed, over ``seconds``.

    ``throughput`` is in jobs a second; ``latency`` and ``think_time`` are means per job.
    ``batches`` and ``service_times`` are the count and mean of each job type's batches.
    ``overhead`` is the fraction of the service time that passed in the driver before the target
    was called, and ``driver_load`` the share of one core that the driver used, with a database's
    client library. ``retries`` counts batches sent again after a deadlock or the like.
    ``servers`` is the number of workers, for a bulk load.
    """

    batch_sizes: tuple[int, ...]
    seconds: float
    throughput: float
    latency: float
    think_time: float
    utilization: float
    batches: tuple[int, ...]
    service_times: tuple[float, ...]
    overhead: float
    driver_load: float
    retries: int
    servers: int | None = None


@dataclass(frozen=True)
class Kept:
    """A run's summary, its timings for each job type, and its ``rows`` under their ``header``."""

    run: Run
    timings: tuple[RunTimings, ...]
    header: tuple[str, ...]
    rows: str


def keep(trace: Trace, settings: Settings, number: int, target: Target) -> Kept:
    """A row for every batch."""
    sizes, names = settings.sizes, [job.name for job in target.workload.jobs]
    run = summarise(trace, sizes, settings.servers[0], embedded=target.embedded)
    return Kept(run, _timings(trace, sizes, number), _HEADER, _rows(trace, names, sizes, number))


def summarise(trace: Trace, sizes: tuple[int, ...], servers: int, *, embedded: bool) -> Run:
    """The summary of a trace that holds a batch of each job type."""
    batches = trace.batches
    kinds = np.array([batch.kind for batch in batches])
    jobs = np.array(sizes)[kinds]
    service = np.array([batch.released - batch.start for batch in batches])
    counts = np.bincount(kinds)
    cpu = trace.cpu - (sum(batch.cpu for batch in batches) if embedded else 0.0)
    return Run(
        batch_sizes=sizes,
        seconds=trace.seconds,
        throughput=float(jobs.sum() / trace.seconds),
        latency=float(np.average([b.released - b.arrival for b in batches], weights=jobs)),
        think_time=float(np.average([batch.think for batch in batches], weights=jobs)),
        utilization=min(1.0, float(service.sum() / (servers * trace.seconds))),
        batches=tuple(counts.tolist()),
        service_times=tuple((np.bincount(kinds, service) / counts).tolist()),
        overhead=float(sum(batch.called - batch.start for batch in batches) / service.sum()),
        driver_load=max(0.0, cpu / trace.seconds),
        retries=sum(batch.retries for batch in batches),
    )


def service_times(runs: Sequence[Run]) -> tuple[float, ...]:
    """Each job type's mean service time over all batches of the runs."""
    means = np.average([run.service_times for run in runs], 0, [run.batches for run in runs])
    return tuple(means.tolist())


def _times(trace: Trace, kind: int) -> Floats:
    """Service, batching and think time of a type's batches, to the table's nanosecond."""
    rows = [
        (batch.released - batch.start, batch.ready - batch.full, batch.think)
        for batch in trace.batches
        if batch.kind == kind
    ]
    return np.asarray(np.maximum(np.round(rows, 9), 1e-9))


def _rows(trace: Trace, names: Sequence[str], sizes: Sequence[int], run: int) -> str:
    """A run's lines in the timing table, in the order in which the batches ended."""
    times = [iter(_times(trace, kind).tolist()) for kind in range(len(names))]
    return csv_text(
        (),
        (
            (
                names[b.kind],
                run,
                sizes[b.kind],
                *next(times[b.kind]),
                round(trace.epoch + b.start, 6),
            )
            for b in trace.batches
        ),
    )


def _timings(trace: Trace, sizes: Sequence[int], run: int) -> tuple[RunTimings, ...]:
    """The same lines summarised, for each job type."""
    summaries = []
    for kind, size in enumerate(sizes):
        service, batching, think = _times(trace, kind).T
        moments = _moments(service), str(run), _moments(batching), _moments(think)
        summaries.append(
            RunTimings(size, *moments, _sample(service), _sample(think) if size == 1 else ())
        )
    return tuple(summaries)


def _sample(times: Floats) -> tuple[float, ...]:
    return tuple(equally_likely(times, count=min(SAMPLE, len(times))).round(9).tolist())


def _moments(times: Floats) -> Moments:
    variance = float(times.var(ddof=1)) if len(times) > 1 else None
    return Moments(len(times), float(times.mean()), variance, float(times.max()))


def doubts(runs: Iterable[Run]) -> list[Notice]:
    """Warnings about runs that may say more about the driver, or chance, than about the target."""
    by_size: dict[tuple[int, ...], list[Run]] = {}
    for run in runs:
        by_size.setdefault(run.batch_sizes, []).append(run)

    def where(figure: Callable[[Run], float], limit: float) -> tuple[str, float]:
        means = {sizes: np.mean([figure(run) for run in same]) for sizes, same in by_size.items()}
        found = sorted(sizes for sizes, mean in means.items() if mean > limit)
        names = [describe_choice(sizes) for sizes in found]
        listed = ", ".join(names if len(names) <= 6 else [*names[:4], "...", names[-1]])
        label = f"At size{'s' if len(names) > 1 else ''} {listed}" if names else ""
        return label, float(max(means.values(), default=0.0))

    checks: list[tuple[str, Callable[[Run], float], float, str]] = [
        (
            "driver-overhead",
            lambda run: run.overhead,
            _MOST_OVERHEAD,
            "up to {:.0%} of the service time is the driver's own delay in starting a batch, so "
            "the driver, not the target, may be the bottleneck and batching look better than it "
            "is. Measure on an idle machine, or tune from your application's log.",
        ),
        (
            "driver-bound",
            lambda run: run.driver_load,
            _MOST_LOAD,
            "the driver, not the target, is the bottleneck: it uses up to {:.0%} of the one core "
            "that Python gives it. The times hold for a Python client like it; for a faster "
            "client, tune from that client's log.",
        ),
        (
            "few-batches",
            lambda run: -min(run.batches),
            -_FEW_BATCHES,
            f"the time limit left a run with fewer than {_FEW_BATCHES} batches of a job, so its "
            "figures are rough. Raise --time-limit.",
        ),
        (
            "batches-retried",
            lambda run: run.retries,
            0,
            "batches were rolled back after a deadlock or lock conflict and sent again. Their "
            "service time includes every attempt.",
        ),
    ]
    if any(run.servers for runs in by_size.values() for run in runs):
        # A bulk run needs no least number of batches, and its overhead is the making of values.
        message = (
            "up to {:.0%} of a batch's time went into making its values. A loader that has its "
            "rows ready is faster, and may gain a little more from larger batches."
        )
        checks = [check for check in checks if check[0] not in ("driver-overhead", "few-batches")]
        checks.append(("values-overhead", lambda run: run.overhead, _MOST_OVERHEAD, message))
    notices = []
    for code, figure, limit, message in checks:
        label, worst = where(figure, limit)
        if label:
            notices.append(Notice(code, f"{label}, {message.format(worst)}"))
    return notices
