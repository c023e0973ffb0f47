"""A recommendation checked on the live system."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from batchopt.files import layout
from batchopt.files.atomic import write_files
from batchopt.files.documents import dump_document
from batchopt.measure import Pace, Run, Workload
from batchopt.measure.campaign import REPEATS, check_sizes
from batchopt.measure.comparison import compare_sizes
from batchopt.model.errors import InputError, Notice
from batchopt.model.observations import Observation, Validation
from batchopt.model.progress import Progress, no_progress
from batchopt.model.sizes import allowed_sizes, describe_choice
from batchopt.optimize import Goal, Recommendation, predict
from batchopt.study.regret import Regret, estimate_regret

__all__ = ["Contest", "plan_contest", "validate"]

Sizes = tuple[int, ...]

_NEIGHBOURS = (0.5, 0.75, 0.9, 1.1, 1.25, 1.5)
_TOLERATED_ERROR = 0.15
_TOLERATED_REGRET = 0.02
_NOISY = 0.1


@dataclass(frozen=True)
class Contest:
    """The ``checked`` sizes among all ``choices``, in the order of the recommendation's jobs.

    ``expectation`` is the recommendation under the load that the ``workload`` runs.
    """

    workload: Workload
    checked: Sizes
    choices: tuple[Sizes, ...]
    expectation: Recommendation | None = None


def plan_contest(
    workload: Workload,
    recommendation: Recommendation | None = None,
    *,
    batch_sizes: Sequence[int] = (),
    rivals: Sequence[int] = (),
    current: int | None = None,
    exhaustive: bool = False,
    max_batch: int | None = None,
    load: Mapping[str, Any] | None = None,
) -> Contest:
    """What to run: the recommended ``batch_sizes``, size 1, the ``current`` size, and others.

    The others are the ``rivals``, or if ``exhaustive`` every allowed size, or else the
    neighbours. ``load`` overrules the recommendation's clients, servers or think time.
    """
    goal, types = recommendation.goal if recommendation else Goal(), len(workload.jobs)
    if recommendation:
        workload, recommendation = _matched(workload, recommendation, load or {})
    else:
        workload = workload.reconciled("", {}, load)
    current = current or goal.current
    given = batch_sizes or (recommendation.batch_sizes if recommendation else [current or 0])
    if not any(given):
        raise InputError(
            "there is no recommendation to check. Run `batchopt tune` first, name its file with "
            "--result, or give the size with --batch-size."
        )
    if rivals and exhaustive:
        raise InputError("--sizes and --exhaustive both say what to run. Give one.")
    checked = tuple(given) * (types if len(given) == 1 else 1)
    choices = [checked, *((size,) * types for size in (1, current, *rivals) if size)]
    check_sizes(workload, choices)
    if not rivals:
        clients = workload.load.clients
        fits = recommendation.fit.jobs if recommendation and recommendation.fit else ()
        caps = (clients, max_batch, goal.max_batch, *(fit.size_cap for fit in fits))
        allowed = allowed_sizes(goal.sizes, min(cap for cap in caps if cap)).tolist()
        others = [(size,) * types for size in allowed] if exhaustive else []
        others += _neighbours(checked, allowed)
        choices += [sizes for sizes in others if sum(sizes) - types < clients]
    return Contest(workload, checked, tuple(sorted(set(choices))), recommendation)


def _neighbours(sizes: Sizes, allowed: list[int]) -> Iterator[Sizes]:
    def moved(size: int, factor: float) -> int:
        side = [other for other in allowed if (other - size) * (factor - 1) > 0]
        return min(side, key=lambda other: abs(other - size * factor), default=size)

    for factor in _NEIGHBOURS:
        yield tuple(moved(size, factor) for size in sizes)
    if len(set(sizes)) > 1:
        for index, size in enumerate(sizes):
            for factor in (0.75, 1.25):
                yield (*sizes[:index], moved(size, factor), *sizes[index + 1 :])


def _matched(
    workload: Workload, recommendation: Recommendation, flags: Mapping[str, Any]
) -> tuple[Workload, Recommendation]:
    """Both under one load, with a warning for each other way in which they differ."""
    system, goal = recommendation.system, recommendation.goal
    ours, theirs = [job.name for job in workload.jobs], [job.name for job in system.jobs]
    if len(system.servers) > 1:
        raise InputError("the result has several service stages, but a workload has one.")
    if sorted(ours) != sorted(theirs) and len(ours) + len(theirs) > 2:
        raise InputError(
            f"{workload.source} has the jobs {', '.join(ours)}, but the result is for "
            f"{', '.join(theirs)}. Give them the same names."
        )
    modelled = {
        "clients": system.clients,
        "servers": system.servers[0],
        "think_time": system.think_time,
    }
    workload = workload.reconciled("The result", modelled, flags)
    load, shares = workload.load, {job.name: job.share for job in workload.jobs}
    if not math.isclose(load.think_time, system.think_time, rel_tol=0.1):
        system = replace(system, think_time=load.think_time)
    system = replace(system, clients=load.clients, servers=(load.servers,))
    doubts = {
        "lists the jobs in another order of priority than the workload": (
            len(ours) > 1 and ours != theirs
        ),
        "has other shares than the workload": any(
            abs(job.share - shares.get(job.name, 1.0)) > 0.02 for job in system.jobs
        ),
        "assumes a batch timeout, but the runs send only full batches": goal.timeout,
        "was chosen for a latency limit or a range of loads, but the regret counts only "
        "throughput at one load": goal.max_latency or goal.max_p99 or goal.client_range,
    }
    notices = [Notice("result-differs", f"The result {how}.") for how, so in doubts.items() if so]
    workload = replace(workload, warnings=(*workload.warnings, *notices))
    return workload, replace(recommendation, system=system)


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
    comparison = compare_sizes(
        workload,
        [tuple(sizes[theirs.index(name)] for name in ours) for sizes in contest.choices],
        folder,
        repeats=repeats,
        pace=pace or Pace(),
        seed=seed,
        allow_writes=allow_writes,
        restart=restart,
        progress=progress,
    )
    runs = {
        tuple(sizes[ours.index(name)] for name in theirs): series
        for sizes, series in comparison.runs.items()
    }
    if contest.checked not in runs:
        caps = [notice.message for notice in comparison.warnings if notice.code == "size-cap"]
        comparison.journal.unlink(missing_ok=True)
        raise InputError(
            f"the size to check, {describe_choice(contest.checked)}, cannot be used. "
            f"{' '.join(caps)} Tune again with --max-batch."
        )
    rows = tuple(_observation(sizes, runs[sizes], expectation) for sizes in sorted(runs))
    index = sorted(runs).index(contest.checked)
    regret = estimate_regret([row.repeats for row in rows], index)
    validation = Validation(
        recommended=contest.checked,
        best_observed=rows[regret.best].batch_sizes,
        regret=regret.observed,
        regret_interval=regret.interval,
        sizes=rows,
        warnings=(*_findings(rows[index], rows[regret.best], regret), *comparison.warnings),
        held_out_regret=regret.held_out,
        noise=regret.noise,
    )
    write_files({Path(folder) / layout.VALIDATION: dump_document(validation)})
    comparison.journal.unlink(missing_ok=True)
    return validation


def _observation(
    sizes: Sizes, series: Sequence[Run], expectation: Recommendation | None
) -> Observation:
    try:
        predicted = predict(expectation, sizes) if expectation else None
    except InputError:  # The curve is not positive there, or the model is too large.
        predicted = None
    repeats = tuple(run.throughput for run in series)
    return Observation(
        batch_sizes=sizes,
        predicted=predicted,
        observed=statistics.fmean(repeats),
        standard_error=statistics.stdev(repeats) / len(repeats) ** 0.5 if repeats[1:] else None,
        repeats=repeats,
        latency=statistics.fmean([run.latency for run in series], repeats),
        service_times=tuple(
            map(statistics.fmean, zip(*(r.service_times for r in series), strict=True))
        ),
    )


def _findings(checked: Observation, best: Observation, regret: Regret) -> Iterator[Notice]:
    size, better = describe_choice(checked.batch_sizes), describe_choice(best.batch_sizes)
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
            f"--batch-size {better}.",
        )
    if regret.noise is not None and regret.noise > _NOISY:
        yield Notice(
            "noisy-runs",
            f"Repeats of one size differ by {regret.noise:.0%}, which hides small differences "
            "between sizes. Raise --repeats or --duration, or quieten the system.",
        )
    error = checked.predicted / checked.observed - 1 if checked.predicted else 0.0
    if abs(error) > _TOLERATED_ERROR:
        side = "above" if error > 0 else "below"
        yield Notice(
            "prediction-missed",
            f"At size {size} the prediction is {abs(error):.0%} {side} the observed throughput. "
            "The service times have changed since they were measured, or the curve misses them "
            "at this size. Measure again, with this size in the design.",
        )
