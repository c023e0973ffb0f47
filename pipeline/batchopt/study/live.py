"""From a workload to a recommendation."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from batchopt.files.documents import load_document
from batchopt.measure import Measurement, Pace, Workload
from batchopt.measure.measurement import planned_settings, recording
from batchopt.measure.workload import require_workload
from batchopt.model.checks import require_positive
from batchopt.model.errors import InputError
from batchopt.model.plan import Design
from batchopt.model.progress import Progress, no_progress
from batchopt.model.timings import Timings

if TYPE_CHECKING:
    from batchopt.optimize import Goal, Recommendation
    from batchopt.study.adaptive import Refinement

__all__ = ["adaptive_budget", "choose_design", "measure_adaptively", "tune_workload"]

_BUDGET = 30


def choose_design(
    workload: Workload,
    path: Path | None = None,
    flags: Mapping[str, Any] | None = None,
    *,
    runs: int | None = None,
    max_batch: int | None = None,
    server_range: tuple[int, int] | None = None,
    seed: int = 0,
) -> tuple[Workload, Design]:
    """The design at ``path``, or a new one, and the workload under the load to run it with."""
    if path is None:
        from batchopt.design.planning import LARGEST_BULK, plan_design

        workload = workload.overridden(flags)
        return workload, plan_design(
            clients=workload.load.clients or None,
            servers=server_range or workload.load.servers,
            bulk=workload.bulk,
            rate=workload.load.rate,
            runs=runs,
            max_batch=max_batch or (min(workload.items, LARGEST_BULK) if workload.items else None),
            job_types=len(workload.jobs),
            seed=seed,
        )
    design = load_document(Design, path)
    if runs is not None or server_range or (design.bulk and (flags or {}).get("servers")):
        flag = "--servers" if runs is None else "--runs"
        raise InputError(f"{flag} plans a design, but {path} is one already. Give one of the two.")
    if max_batch is not None and max(design.runs, default=0) > max_batch:
        raise InputError(f"{path}: has size {max(design.runs)}, above --max-batch. Plan it anew.")
    planned = {"clients": design.clients, "servers": design.servers, "rate": design.rate}
    workload = workload.overridden({"bulk": design.bulk or None})
    workload = workload.reconciled("The design", planned, flags)
    planned_settings(workload, design)
    return workload, design


def _as_driven(workload: Workload) -> dict[str, Any]:
    """The system that the driver makes of a workload, as keywords of ``tune``."""
    if workload.bulk:
        return {"bulk": True}
    return {
        **{key: value for key, value in vars(workload.load).items() if value},
        "rule": workload.rule,
        "batcher": workload.batcher,
        "shares": {job.name: job.share for job in workload.jobs},
        "order": [job.name for job in workload.jobs],
        "priority": "non-preemptive",
    }


def tune_workload(
    workload: Workload, timings: Timings, goal: "Goal | None" = None
) -> "Recommendation":
    """As ``tune``, for a workload's own load, batcher, shares and priorities. Nothing is run.

    Args:
        workload: The one that was measured, with its load.
        timings: The ``timings`` of what ``measure_workload`` gave.
        goal: What to aim for, limits, and today's settings. By default the most throughput, or for
            arrivals the least latency, with no limits.

    Example:
        A batch takes 2 ms at any size, so the largest that is allowed is best.

        >>> import batchopt
        >>> import time
        >>> job = {"function": lambda batch: time.sleep(0.002)}
        >>> workload = batchopt.read_workload({"bulk": True, "jobs": [job]})
        >>> design = batchopt.plan_design(bulk=True, sizes=[1, 10, 1000], runs=3)
        >>> quick = {"repeats": 1, "pace": batchopt.Pace(duration=0.02)}
        >>> measured = batchopt.measure_workload(workload, design, "study", **quick)
        >>> goal = batchopt.Goal(sizes=[1, 10, 1000])
        >>> batchopt.tune_workload(workload, measured.timings, goal).batch_sizes
        (1000,)
    """
    from batchopt.ingest import IngestOptions
    from batchopt.study.tune import tune

    require_workload(workload)
    return tune(
        timings, goal=goal, reading=IngestOptions(items=workload.items), **_as_driven(workload)
    )


def adaptive_budget(design: Design, repeats: int, budget: int | None) -> int:
    """The most runs that adaptive measuring makes, the first design's included."""
    first = len(design.runs) * repeats
    if budget is not None and budget < first:
        raise InputError(
            f"the budget is {budget} runs, but the first design takes {first}. Raise --budget, "
            "or lower --runs or --repeats."
        )
    return max(_BUDGET, 2 * first) if budget is None else budget


def measure_adaptively(
    workload: Workload,
    design: Design,
    folder: str | Path = ".",
    *,
    budget: int | None = None,
    tolerance: float | None = None,
    goal: "Goal | None" = None,
    repeats: int = 1,
    pace: Pace | None = None,
    seed: int = 0,
    allow_writes: bool = False,
    restart: bool = False,
    progress: Progress = no_progress,
) -> "tuple[Measurement, Refinement]":
    """Carry out the design, then add the most telling run until the best size is clear.

    A call that is made again replays its choices from the runs on disk, and goes on from there.
    """
    from batchopt.optimize import Goal
    from batchopt.study.adaptive import TOLERANCE, refine
    from batchopt.study.traffic import SystemArguments

    most, made = adaptive_budget(design, repeats, budget), 0
    tolerance = TOLERANCE if tolerance is None else require_positive("the tolerance", tolerance)
    stated = SystemArguments(items=workload.items, **_as_driven(workload))
    if len(set(design.workers)) > 1:
        goal = replace(goal or Goal(), server_range=(min(design.workers), max(design.workers)))

    with recording(
        workload, folder, pace=pace, allow_writes=allow_writes, restart=restart
    ) as recorder:

        def measure(plan: Design, times: int = 1) -> Timings:
            nonlocal made
            made += len(plan.runs) * times
            return recorder.measure(
                plan,
                repeats=times,
                seed=seed,
                progress=lambda done, total: progress(made - total + done, most),
            )

        def one_more(size: int, *servers: int) -> Timings:
            return measure(replace(design, runs=(size,), workers=servers or design.workers[:1]))

        refinement = refine(
            measure(design, repeats),
            one_more,
            stated.system,
            bulk=workload.bulk,
            budget=most,
            tolerance=tolerance,
            goal=goal,
        )
    return recorder.result(), refinement
