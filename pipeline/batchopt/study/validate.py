"""A recommendation checked on the live system."""

import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from batchopt.files import layout
from batchopt.files.atomic import write_files
from batchopt.files.documents import dump_document
from batchopt.measure import Pace, Run, Workload
from batchopt.measure.campaign import REPEATS
from batchopt.measure.comparison import compare_sizes
from batchopt.measure.records import service_times
from batchopt.model.durations import format_duration
from batchopt.model.errors import InputError, Notice
from batchopt.model.observations import Observation, Validation
from batchopt.model.progress import Progress, no_progress
from batchopt.model.settings import Settings
from batchopt.model.sizes import AllowedSizes, describe_choice
from batchopt.optimize import Recommendation, predict
from batchopt.study.contest import Contest, plan_contest
from batchopt.study.regret import Regret, estimate_regret

__all__ = ["validate", "validate_workload"]


_TOLERATED_ERROR = 0.15
_TOLERATED_REGRET = 0.02
_NOISY = 0.1


def validate_workload(
    workload: Workload,
    recommendation: Recommendation,
    folder: str | Path = ".",
    *,
    sizes: AllowedSizes = None,
    exhaustive: bool = False,
    repeats: int = REPEATS,
    pace: Pace | None = None,
    seed: int = 0,
    allow_writes: bool = False,
    restart: bool = False,
    progress: Progress = no_progress,
) -> Validation:
    """Run the recommended size live beside its neighbours, the given ``sizes`` or all sizes."""
    return validate(
        plan_contest(workload, recommendation, rivals=sizes, exhaustive=exhaustive),
        folder,
        repeats=repeats,
        pace=pace,
        seed=seed,
        allow_writes=allow_writes,
        restart=restart,
        progress=progress,
    )


def validate(
    contest: Contest,
    folder: str | Path = ".",
    *,
    repeats: int = REPEATS,
    pace: Pace | None = None,
    seed: int = 0,
    allow_writes: bool = False,
    restart: bool = False,
    progress: Progress = no_progress,
) -> Validation:
    """Run every choice once in each of ``repeats`` rounds, and store the outcome in ``folder``.

    An interrupted call resumes; a finished one that is made again measures anew.
    """
    workload, expectation = contest.workload, contest.expectation
    ours = [job.name for job in workload.jobs]
    theirs = [job.name for job in expectation.system.jobs] if expectation and ours[1:] else ours

    def reordered(settings: Settings, names: list[str], wanted: list[str]) -> Settings:
        return replace(settings, sizes=tuple(settings.sizes[names.index(name)] for name in wanted))

    comparison = compare_sizes(
        workload,
        [reordered(settings, theirs, ours) for settings in contest.choices],
        folder,
        repeats=repeats,
        pace=pace or Pace(),
        seed=seed,
        allow_writes=allow_writes,
        restart=restart,
        progress=progress,
    )
    order = [ours.index(name) for name in theirs]
    runs = {reordered(one, ours, theirs): series for one, series in comparison.runs.items()}
    if contest.checked not in runs:
        caps = [notice.message for notice in comparison.warnings if notice.code == "size-cap"]
        comparison.journal.unlink(missing_ok=True)
        raise InputError(
            f"the size to check, {describe_choice(contest.checked.sizes)}, cannot be used. "
            f"{' '.join(caps)} Tune again with --max-batch."
        )
    made = sorted(runs, key=lambda one: (one.sizes, one.servers))
    predictions = predict(expectation, made) if expectation else [None] * len(made)
    rows = tuple(
        _observation(settings.sizes, runs[settings], order, predicted)
        for settings, predicted in zip(made, predictions, strict=True)
    )
    index = made.index(contest.checked)
    regret = estimate_regret([row.repeats for row in rows], index)
    validation = Validation(
        recommended=contest.checked.sizes,
        best_observed=rows[regret.best].batch_sizes,
        regret=regret.observed,
        regret_interval=regret.interval,
        sizes=rows,
        warnings=(
            *_findings(rows[index], rows[regret.best], regret),
            *_missed(rows[index], expectation),
            *comparison.warnings,
        ),
        held_out_regret=regret.held_out,
        noise=regret.noise,
        servers=rows[index].servers,
    )
    write_files({Path(folder) / layout.VALIDATION: dump_document(validation)})
    comparison.journal.unlink(missing_ok=True)
    return validation


def _observation(
    sizes: tuple[int, ...], series: Sequence[Run], order: list[int], predicted: float | None
) -> Observation:
    repeats = tuple(run.throughput for run in series)
    return Observation(
        batch_sizes=sizes,
        predicted=predicted,
        observed=statistics.fmean(repeats),
        standard_error=statistics.stdev(repeats) / len(repeats) ** 0.5 if repeats[1:] else None,
        repeats=repeats,
        latency=statistics.fmean([run.latency for run in series], repeats),
        service_times=tuple(service_times(series)[kind] for kind in order),
        servers=series[0].servers,
    )


def _findings(checked: Observation, best: Observation, regret: Regret) -> Iterator[Notice]:
    size, better = checked.describe(), best.describe()
    if regret.interval is None:
        yield Notice(
            "no-repeats",
            "One run of each size cannot tell a difference from noise. Give --repeats 3 or more.",
        )
    elif regret.interval[0] > _TOLERATED_REGRET:
        yield Notice(
            "better-size-observed",
            f"Size {better} beat size {size} by more than noise explains: "
            f"{size} loses at least {regret.interval[0]:.0%}. Check around the better size with "
            f"--batch-size {describe_choice(best.batch_sizes)}.",
        )
    if regret.noise is not None and regret.noise > _NOISY:
        yield Notice(
            "noisy-runs",
            f"Repeats of one size differ by {regret.noise:.0%}, which hides small differences "
            "between sizes. Raise --repeats or --duration, or quieten the system.",
        )


def _missed(checked: Observation, expectation: Recommendation | None) -> Iterator[Notice]:
    """A warning for a prediction that is far off, with the service times as the first suspect."""
    if not (expectation and checked.predicted):
        return
    if abs(error := checked.predicted / checked.observed - 1) <= _TOLERATED_ERROR:
        return
    miss = f"At size {checked.describe()} the prediction is {abs(error):.0%} "
    miss += f"{'above' if error > 0 else 'below'} the observed throughput."
    if not expectation.system.traffic.queues:
        yield Notice("prediction-missed", f"{miss} The system differs from the one measured.")
        return
    times = [
        (job.name, job.service[0](size), seen)
        for job, size, seen in zip(
            expectation.system.jobs, checked.batch_sizes, checked.service_times, strict=True
        )
    ]
    name, fitted, seen = max(times, key=lambda row: abs(math.log(row[1] / row[2])))
    cause = (
        f'A batch of job "{name}" took {format_duration(seen)}, where its curve gives '
        f"{format_duration(fitted)}: the system has changed since it was measured, or the curve "
        "misses this size. Measure again, with this size in the design."
        if abs(fitted / seen - 1) > _TOLERATED_ERROR / 2
        else "The service times are as fitted, so look at the runs: a longer --duration and "
        "--warmup, on a quiet machine."
    )
    yield Notice("prediction-missed", f"{miss} {cause}")
