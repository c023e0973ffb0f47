"""A recommendation checked on the live system."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from batchopt.files import layout
from batchopt.files.atomic import write_files
from batchopt.files.documents import dump_document
from batchopt.measure import Pace, Run, Workload
from batchopt.measure.campaign import REPEATS
from batchopt.measure.comparison import compare_sizes
from batchopt.measure.records import service_times
from batchopt.measure.workload import require_workload
from batchopt.model.aims import Aim, LeastLatency
from batchopt.model.checks import require_kind
from batchopt.model.errors import InputError
from batchopt.model.observations import Observation, Validation
from batchopt.model.progress import Progress, no_progress
from batchopt.model.settings import Settings
from batchopt.model.sizes import AllowedSizes, describe_choice
from batchopt.optimize import Recommendation, predict
from batchopt.solve import Solution
from batchopt.study.findings import findings, missed_latency, missed_throughput
from batchopt.study.regret import estimate_regret
from batchopt.study.validation_plan import ValidationPlan, plan_validation, sort_key

__all__ = ["validate", "validate_workload"]


_NO_RIVAL = 1e-6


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
    """Run the recommended settings on the live system, beside others, and say what they lose.

    The others are no batching, the goal's current size and some neighbours. It loads the system as
    hard as real clients would, so point it at a copy of production. An interrupted call resumes,
    and a finished one that is made again measures anew.

    Args:
        workload: What to run, from ``read_workload``.
        recommendation: What to check. Its load overrules the workload's, with a warning.
        folder: The study's folder. The outcome goes to ``reports/validation.json`` in it.
        sizes: Sizes to run in place of the neighbours: a list, or "powers-of-two".
        exhaustive: Run every allowed size in place of the neighbours. Not with ``sizes``.
        repeats: The number of rounds. Each makes every run once, in a new random order.
        pace: How long each run is. By default it warms up for 0.5 s and records for 2 s.
        seed: Another seed gives other orders.
        allow_writes: Let the workload change its database. Without it, one that writes is refused
            before anything is contacted, and sessions are read-only.
        restart: Move the earlier runs to ``earlier/`` in the folder, and begin anew.
        progress: Called with the runs done and the number of runs to make.

    Example:
        A batch takes 2 ms at any size, so no smaller size does better.

        >>> import batchopt
        >>> import time
        >>> job = {"function": lambda batch: time.sleep(0.002)}
        >>> workload = batchopt.read_workload({"bulk": True, "jobs": [job]})
        >>> curve = batchopt.LinearCurve(intercept=0.002, slope=0.0)
        >>> system = batchopt.System(bulk=True, jobs=[batchopt.JobType("job", curve)])
        >>> result = batchopt.optimize_system(system, batchopt.Goal(max_batch=1000))
        >>> quick = {"repeats": 2, "pace": batchopt.Pace(duration=0.02)}
        >>> checked = batchopt.validate_workload(workload, result, "study", sizes=[10], **quick)
        >>> checked.recommended, checked.best_observed, checked.regret
        ((1000,), (1000,), 0.0)
    """
    require_workload(workload)
    require_kind("recommendation", recommendation, Recommendation, "Get one from tune or load.")
    return validate(
        plan_validation(workload, recommendation, rivals=sizes, exhaustive=exhaustive),
        folder,
        repeats=repeats,
        pace=pace,
        seed=seed,
        allow_writes=allow_writes,
        restart=restart,
        progress=progress,
    )


def validate(
    plan: ValidationPlan,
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
    workload, expectation = plan.workload, plan.expectation
    ours = [job.name for job in workload.jobs]
    theirs = [job.name for job in expectation.system.jobs] if expectation and ours[1:] else ours

    def reordered(settings: Settings, names: list[str], wanted: list[str]) -> Settings:
        return replace(settings, sizes=tuple(settings.sizes[names.index(name)] for name in wanted))

    comparison = compare_sizes(
        workload,
        [reordered(settings, theirs, ours) for settings in plan.choices],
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
    if plan.checked not in runs:
        caps = [notice.message for notice in comparison.warnings if notice.code == "size-cap"]
        comparison.journal.unlink(missing_ok=True)
        raise InputError(
            f"the size to check, {describe_choice(plan.checked.sizes)}, cannot be used. "
            f"{' '.join(caps)} Tune again with --max-batch."
        )
    made = sorted(runs, key=sort_key)
    aim = (expectation.aim if expectation else LeastLatency()) if workload.load.rule else None
    predictions = predict(expectation, made) if expectation else [None] * len(made)
    rows = tuple(
        _observation(settings, runs[settings], order, predicted, ruled=bool(aim))
        for settings, predicted in zip(made, predictions, strict=True)
    )
    index = made.index(plan.checked)
    scores = [row.repeats for row in rows]
    if aim:
        scores = [
            _scores(aim, runs[one], row, rows[index]) for one, row in zip(made, rows, strict=True)
        ]
    regret = estimate_regret(scores, index)
    validation = Validation(
        recommended=plan.checked.sizes,
        best_observed=rows[regret.best].batch_sizes,
        regret=regret.observed,
        regret_interval=regret.interval,
        sizes=rows,
        warnings=(
            *findings(rows[index], rows[regret.best], regret),
            *(
                missed_latency(rows[index], aim, plan)
                if aim
                else missed_throughput(rows[index], expectation)
            ),
            *comparison.warnings,
        ),
        held_out_regret=regret.held_out,
        noise=regret.noise,
        servers=rows[index].servers,
        aim=aim.reason if aim else None,
        timeout=plan.checked.timeout,
        best_timeout=rows[regret.best].timeout,
    )
    write_files({Path(folder) / layout.VALIDATION: dump_document(validation)})
    comparison.journal.unlink(missing_ok=True)
    return validation


def _observation(
    settings: Settings,
    series: Sequence[Run],
    order: list[int],
    predicted: Solution | None,
    *,
    ruled: bool,
) -> Observation:
    repeats = tuple(run.throughput for run in series)
    seen = Observation(
        batch_sizes=settings.sizes,
        predicted=predicted.throughput if predicted else None,
        observed=statistics.fmean(repeats),
        standard_error=statistics.stdev(repeats) / len(repeats) ** 0.5 if repeats[1:] else None,
        repeats=repeats,
        latency=statistics.fmean([run.latency for run in series], repeats),
        service_times=tuple(service_times(series)[kind] for kind in order),
        servers=series[0].servers,
        timeout=settings.timeout,
    )
    if not ruled:
        return seen
    return replace(
        seen,
        p99=statistics.fmean(run.p99 or 0.0 for run in series),
        utilization=statistics.fmean(run.utilization for run in series),
        predicted_latency=predicted.latency - predicted.overhead if predicted else None,
        predicted_p99=predicted.latency_percentiles["p99"] - predicted.overhead
        if predicted
        else None,
        overloaded=2 * sum(run.overloaded for run in series) > len(series),
    )


def _scores(
    aim: Aim, series: Sequence[Run], row: Observation, checked: Observation
) -> tuple[float, ...]:
    """Each run's score. Settings that miss the limits by more than the checked are no rival."""
    own, allowed = (aim.excess(one.latency, one.p99 or 0.0) for one in (row, checked))
    out = row is not checked and (row.overloaded > checked.overloaded or own > max(1.0, allowed))
    return tuple(aim.score_of(run) * (_NO_RIVAL if out else 1) for run in series)
