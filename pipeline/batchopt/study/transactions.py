"""What to say of an answer whose batches are a log's transactions."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from batchopt.model.errors import InputError, Notice, about_job
from batchopt.model.sizes import describe_choice
from batchopt.model.timings import JobTimings, RunTimings, Timings
from batchopt.optimize import Recommendation

__all__ = ["about_transactions"]


def about_transactions(
    timings: Timings, result: Recommendation, tune: Callable[[Timings], Recommendation]
) -> Iterator[Notice]:
    """What the size means, and whether the idle time between statements would change it."""
    for job in timings.jobs:
        if job.unit and job.unit.name == "transaction":
            meaning = (
                f"a batch is {job.unit}, so the size is the items from one commit to the next."
            )
            yield Notice("batch-is-transaction", about_job(job.name, meaning))
    if all(notice.code != "idle-in-transaction" for notice in timings.warnings):
        return
    try:
        held = tune(replace(timings, jobs=tuple(map(_held, timings.jobs)), warnings=()))
    except InputError:
        return  # An observed throughput may be out of reach with these times.
    if not _is_near_best(result.batch_sizes, held):
        yield Notice(
            "idle-changes-answer",
            "If the time between a transaction's statements counts, as it does when connections "
            f"are what is scarce, the best size is {describe_choice(held.batch_sizes)}. Time "
            "whole calls in the client, or check both sizes with `batchopt validate`.",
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
