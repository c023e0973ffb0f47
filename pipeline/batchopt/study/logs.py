"""Whether what a log leaves out would change the answer."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from batchopt.model.durations import format_duration
from batchopt.model.errors import InputError, Notice, OverloadError
from batchopt.model.sizes import describe_choice
from batchopt.model.timings import JobTimings, RunTimings, Timings
from batchopt.optimize import Recommendation

__all__ = ["log_cautions"]

#: The share of the batches that may be unreadable, and of the latency that idle time may add.
_MUCH_LOST, _MUCH_SLOWER = 0.05, 0.1


def log_cautions(
    timings: Timings, result: Recommendation, tune: Callable[[Timings], Recommendation]
) -> Iterator[Notice]:
    """Warnings that make the answer provisional."""
    yield from _lost(timings) if timings.skipped else ()
    if all(notice.code != "idle-in-transaction" for notice in timings.warnings):
        return
    try:
        held = tune(replace(timings, jobs=tuple(map(_held, timings.jobs)), warnings=()))
    except OverloadError:
        change = "the servers cannot keep up"
    except InputError:
        return  # An observed throughput may be out of reach with these times.
    else:
        slower = result.rule and (held.latency or 0) > (1 + _MUCH_SLOWER) * (result.latency or 0)
        if _is_near_best(result.batch_sizes, held) and not slower:
            return
        change = f"the best size is {describe_choice(held.batch_sizes)}"
        change += f", with a mean latency of {format_duration(held.latency or 0)}" * bool(slower)
    yield Notice(
        "idle-changes-answer",
        "If the time between a transaction's statements counts, as it does when connections are "
        f"what is scarce, {change}. Time whole calls in the client, or check the answer with "
        "`batchopt validate`.",
    )


def _lost(timings: Timings) -> Iterator[Notice]:
    """What breaks a record befalls the long ones first, so the rest is no fair sample."""
    from batchopt.ingest import reasons

    causes = (reasons.DAMAGED, reasons.UNREADABLE, reasons.TRUNCATED_PARAMETER)
    lost = sum(timings.skipped.get(cause, 0) for cause in causes)
    read = sum(run.service.count for job in timings.jobs for run in job.runs)
    if lost > max(2, _MUCH_LOST * read):
        yield Notice(
            "many-records-lost",
            f"{lost:,} records were damaged or truncated, beside {read:,} batches that were read. "
            "They may be the large batches. Read the server's own file.",
        )


def _held(job: JobTimings) -> JobTimings:
    """The job with the times for which it held its connection."""

    def held(run: RunTimings) -> RunTimings:
        factor = 1 + (run.idle or 0.0) / (run.service.mean or 1.0)
        sample = tuple(factor * seconds for seconds in run.sample)
        return replace(run, service=run.service.scaled(factor), sample=sample, idle=None)

    return replace(job, runs=tuple(map(held, job.runs)))


def _is_near_best(sizes: tuple[int, ...], other: Recommendation) -> bool:
    spans = list(other.near_best.values())
    if sizes == other.batch_sizes:
        return True
    return bool(spans) and all(
        any(low <= size <= high for low, high in near)
        for size, near in zip(sizes, spans, strict=False)
    )
