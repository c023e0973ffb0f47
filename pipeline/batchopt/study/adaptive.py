"""Measuring where it helps most, until the best size is clear."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from batchopt.design.planning import plan_design, rated_design
from batchopt.fit import Fit, fit_timings
from batchopt.model.checks import require_count, require_positive
from batchopt.model.errors import Notice, TooLargeError
from batchopt.model.plan import Design
from batchopt.model.sizes import AllowedSizes
from batchopt.model.system import System
from batchopt.model.timings import Timings
from batchopt.optimize import Goal, assess
from batchopt.study.systems import fitted_jobs
from batchopt.study.tune import resampling

__all__ = ["TOLERANCE", "Refinement", "augment_design", "refine"]

#: The expected loss at which adaptive measuring stops, unless the user sets another.
TOLERANCE = 0.005

#: A size counts as measured if a measured one is within this share of it.
_NEAR = 0.03
_MORE_RUNS, _MOST_RUNS = 3, 50


@dataclass(frozen=True)
class Refinement:
    """Where adaptive measuring ended. ``runs`` counts all runs, the first design's included."""

    timings: Timings
    batch_sizes: tuple[int, ...]
    expected_loss: float
    runs: int
    warnings: tuple[Notice, ...] = ()


def refine(
    timings: Timings,
    measure: Callable[[int], Timings],
    build: Callable[[Fit], System],
    *,
    budget: int,
    tolerance: float = TOLERANCE,
    goal: Goal | None = None,
) -> Refinement:
    """Add one run at a time until the expected loss is within ``tolerance`` or ``budget`` ends.

    It does not stop on a formula's word: the answer itself must have been measured.

    ``timings`` are those so far. ``measure`` makes one more run at a size and returns all
    timings; ``build`` gives the system for a fit. The next size depends on the timings alone,
    so a loop that was interrupted goes on as it would have.
    """
    require_count("the budget of runs", budget)
    require_positive("the tolerance", tolerance)
    goal, runs = goal or Goal(), max(len(job.runs) for job in timings.jobs)
    while True:
        fit = fit_timings(timings)
        sizes, confidence = assess(
            build(fit), goal, fit, resampling(fit, goal.seed + runs), runs=1, tolerance=tolerance
        )
        untried = [
            size
            for size in sizes
            if all(abs(size - done) > _NEAR * size for job in fit.jobs for done in job.sizes)
        ]
        if runs >= budget or not (further := confidence.next_sizes or untried):
            break
        timings, runs = measure(further[0]), runs + 1
    loss = confidence.expected_loss
    message = (
        f"The budget of {budget} runs ended with an expected loss of {loss:.1%}, above the "
        f"tolerance of {tolerance:.1%}. Raise the budget to go on."
    )
    warnings = (Notice("budget-ended", message),) if loss > tolerance else ()
    return Refinement(timings, sizes, loss, runs, warnings)


def augment_design(
    fit: Fit,
    *,
    clients: int | None = None,
    servers: int | None = None,
    think_time: float | str | None = None,
    max_batch: int | None = None,
    sizes: AllowedSizes = None,
    seed: int = 0,
    **planning: Any,
) -> Design:
    """Further runs for a fit; ``planning`` holds other arguments of ``plan_design``.

    Given the whole system, they are the runs that would most lower the expected loss of the
    recommendation. Otherwise they are those that best complete the design so far.
    """
    measured = [point.batch_size for point in max(fit.jobs, key=lambda j: len(j.points)).points]
    think_time = think_time or fit.think_time
    planning["job_types"] = len(fit.jobs)
    if "share" not in planning:
        planning.setdefault("runs", _MORE_RUNS)
    if not (clients and servers and think_time) or planning.get("features") or "share" in planning:
        caps = [cap for cap in (max_batch, *(job.size_cap for job in fit.jobs)) if cap]
        design = plan_design(
            clients=clients,
            servers=servers,
            max_batch=min(caps) if caps else None if clients or sizes else max(measured),
            sizes=sizes,
            measured=measured,
            seed=seed,
            **planning,
        )
        message = (
            "These runs complete the curve as a whole. To aim them at the best size, give "
            "--clients, --servers and --think-time, a number of --runs and no --features."
        )
        return replace(design, warnings=(*design.warnings, Notice("not-aimed", message)))

    system = System(clients, servers, think_time, fitted_jobs(fit))
    goal, runs = Goal(max_batch=max_batch, sizes=sizes, seed=seed), planning["runs"]
    if require_count("runs", runs) > _MOST_RUNS:
        raise TooLargeError(f"--augment plans up to {_MOST_RUNS} runs at a time. Lower --runs.")
    _, confidence = assess(system, goal, fit, resampling(fit, seed), runs=runs, tolerance=-1)
    design = rated_design(confidence.next_sizes, measured=measured, seed=seed)
    message = (
        f"The measurements already decide: the expected loss is {confidence.expected_loss:.2%}. "
        "Further runs will hardly change the answer."
    )
    warnings = (Notice("already-decided", message),) * (confidence.expected_loss <= TOLERANCE)
    return replace(design, clients=clients, servers=servers, warnings=warnings)
