"""The fit stage: timings in, curves out."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from batchopt.fit.bulk import fit_throughput
from batchopt.fit.cautions import cautions
from batchopt.fit.choice import choose_curve
from batchopt.fit.forms import as_candidate, fit_in_seconds
from batchopt.fit.resampling import Resampler
from batchopt.fit.sample import batch_variation, points_with_noise
from batchopt.model.checks import require_count, require_kind
from batchopt.model.curves import FORMULAS, Curve, TableCurve
from batchopt.model.errors import InputError, Notice
from batchopt.model.fitted import Fit, JobFit
from batchopt.model.samples import SAMPLE, equally_likely
from batchopt.model.timings import JobTimings, Moments, RunTimings, Timings

__all__ = ["fit_timings"]

_FEWEST_FOR_SPREAD = 5
_NEXT_TO_NOTHING = 1e-9


def fit_timings(
    timings: Timings,
    *,
    skip_unfit: bool = False,
    bulk: bool | None = None,
    servers: int | None = None,
) -> Fit:
    """Fit each job's mean service time against its batch size.

    It compares a linear, a power and a log curve, and follows the measurements with a table where
    none of them fits. It takes two distinct sizes, and three to choose a form.

    Args:
        timings: What ``read_timings`` or ``measure_workload`` gave.
        skip_unfit: Leave out a job that cannot be fitted, with a warning, as long as another can
            be. By default that is an InputError.
        bulk: Whether the curve follows the measured throughput over sizes and workers. By default
            it does for a table of totals, rates or load tests.
        servers: The number at work that the curves are for, where the timings hold several. By
            default the fewest.

    Example:
        >>> import batchopt
        >>> import pandas as pd
        >>> table = pd.DataFrame({"batch_size": [1, 6, 16, 46], "service_time_ms": [5, 10, 20, 50]})
        >>> fit = batchopt.fit_timings(batchopt.read_timings(table))
        >>> print(fit.jobs[0].best)
        4 ms + 1 ms × k
    """
    require_kind("timings", timings, Timings, "Pass it through read_timings first.")
    if servers is not None:
        require_count("servers", servers)
    where = ", ".join(timings.sources) or "the timings"
    jobs, warnings, faults = [], list(timings.warnings), []
    for job in timings.jobs:
        if fault := _obstacle(job):
            faults.append(f'job "{job.name}" {fault}')
            warnings.append(Notice("job-not-fitted", f"Not fitted: {faults[-1]}"))
            continue
        by_throughput = bool(job.reading and job.reading.is_outcome) if bulk is None else bulk
        if by_throughput and job.reading and not job.reading.settled:
            raise InputError(
                f"{where}: does not say what its times are, and the best size depends on that. "
                "Give --time-is batch if each is the time of one batch, --time-is total if it is "
                "the time for the whole load, or --time-is item if it is the time per item."
            )
        jobs.append((fit_throughput if by_throughput else _fit_service_time)(job, servers))
        warnings += cautions(job, jobs[-1])
    if not jobs or (faults and not skip_unfit):
        raise InputError(f"{where}: {faults[0] if faults else 'no batches were found.'}")

    thinks = [
        Moments(run.think.count * run.batch_size, run.think.mean)
        for job in timings.jobs
        for run in job.runs
        if run.think
    ]
    think_time = max(Moments.pooled(thinks).mean, _NEXT_TO_NOTHING) if thinks else None
    think_spread = _spread(run.think_sample for job in timings.jobs for run in job.runs)
    return Fit(tuple(jobs), think_time, think_spread, timings.sources, tuple(warnings))


def _obstacle(job: JobTimings) -> str | None:
    sizes = list(job.by_size())
    if len(sizes) < 2:
        return (
            f"has batches of only one size ({sizes[0]}), which says nothing about other sizes. "
            "Measure at least three distinct sizes; `batchopt design` plans them."
            if sizes
            else "has no batches."
        )
    for run in job.runs:
        if not 0 < run.service.mean < np.inf:
            return (
                f"has a mean service time of {run.service.mean:g} s at size {run.batch_size}, but "
                "it must be above zero. Measure with a finer clock."
            )
    return None


def _fit_service_time(job: JobTimings, servers: int | None) -> JobFit:
    """Runs with several numbers of servers are first brought to one."""
    if len({run.servers for run in job.runs}) < 2:
        return _fit_job(job)
    times = replace(job, runs=tuple(replace(run, throughput=None) for run in job.runs))
    contention = fit_throughput(times, servers).contention
    assert contention is not None
    runs = []
    for run in job.runs:
        factor = float(contention.slowdown(run.batch_size, run.servers or contention.reference))
        runs.append(replace(run, service=run.service.scaled(1 / factor)))
    return replace(_fit_job(replace(job, runs=tuple(runs))), contention=contention)


def _fit_job(job: JobTimings) -> JobFit:
    points = points_with_noise(job.runs)
    resampler = Resampler.of(points)
    sample = resampler.sample
    candidates = [
        as_candidate(
            fit_in_seconds(form, sample.sizes, sample.means),
            resampler.lines[name],
            sample,
            resampler.probabilities[name],
        )
        for name, form in FORMULAS.items()
    ]
    # Errors equal but for rounding, as with two sizes, keep the order of the table of forms.
    scale = float(sample.means @ sample.means)
    candidates.sort(key=lambda candidate: round(candidate.squared_error / scale, 13))
    choice = choose_curve(tuple(candidates), resampler)
    return JobFit(
        name=job.name,
        best=choice.curve,
        basis=choice.basis,
        candidates=tuple(candidates),
        points=points,
        job_count=job.job_count,
        cliffs=choice.cliffs,
        batching=_fit_batching(job.runs),
        spread=_spread(run.sample for run in job.runs),
        cv=batch_variation(job.runs),
        statement=job.statement,
        size_cap=job.size_cap,
        reading=job.reading,
        unit=job.unit,
        variant=job.variant,
    )


def _fit_batching(runs: Sequence[RunTimings]) -> Curve | None:
    """The form with the least squared error among those that stay positive; else the means."""
    timed = [(run.batch_size, run.batching.mean) for run in runs if run.batching]
    if not any(mean > 0 for _, mean in timed):
        return None
    sizes, means = np.maximum(np.array(timed, dtype=float).T, _NEXT_TO_NOTHING)
    distinct = np.unique(sizes)
    if len(distinct) > 1:
        curves = [fit_in_seconds(form, sizes, means).curve for form in FORMULAS.values()]
        ends = np.array([1, 2 * distinct[-1]])
        if positive := [curve for curve in curves if np.all(curve(ends) > 0)]:
            return min(positive, key=lambda curve: float(np.sum((curve(sizes) - means) ** 2)))
    return TableCurve(
        tuple(int(size) for size in distinct),
        tuple(float(means[sizes == size].mean()) for size in distinct),
    )


def _spread(samples: Iterable[Sequence[float]]) -> tuple[float, ...]:
    """Times over their run's mean, each run counting alike, as equally likely values."""
    kept = [np.array(one) for one in samples if len(one) >= _FEWEST_FOR_SPREAD and any(one)]
    if not kept:
        return ()
    ratios = np.concatenate([sample / sample.mean() for sample in kept])
    weights = np.concatenate([np.full(len(sample), 1 / len(sample)) for sample in kept])
    values = equally_likely(ratios, weights, min(SAMPLE, len(ratios)))
    return tuple(float(f"{value:.5g}") for value in values)
