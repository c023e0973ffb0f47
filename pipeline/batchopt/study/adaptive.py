"""Measuring where it helps most, until the best size is clear."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from batchopt.design.planning import rated_design
from batchopt.fit import Fit, fit_timings
from batchopt.model.checks import require_count, require_positive
from batchopt.model.errors import Notice
from batchopt.model.plan import Design
from batchopt.model.system import System
from batchopt.model.timings import Timings
from batchopt.optimize import Goal
from batchopt.optimize.assessment import assess
from batchopt.study.tune import resampling

__all__ = ["TOLERANCE", "Refinement", "augment_design", "refine"]

#: The expected loss at which adaptive measuring stops, unless the user sets another.
TOLERANCE = 0.005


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
        if runs >= budget or not confidence.next_sizes:
            break
        timings, runs = measure(confidence.next_sizes[0]), runs + 1
    loss = confidence.expected_loss
    message = (
        f"The budget of {budget} runs ended with an expected loss of {loss:.1%}, above the "
        f"tolerance of {tolerance:.1%}. Raise the budget to go on."
    )
    warnings = (Notice("budget-ended", message),) if loss > tolerance else ()
    return Refinement(timings, sizes, loss, runs, warnings)


def augment_design(fit: Fit, system: System, *, runs: int = 3, goal: Goal | None = None) -> Design:
    """The further runs that would most lower the expected loss of the recommendation."""
    goal = goal or Goal()
    _, confidence = assess(
        system,
        goal,
        fit,
        resampling(fit, goal.seed),
        runs=require_count("runs", runs),
        tolerance=-1,
    )
    design = rated_design(
        confidence.next_sizes,
        measured=[point.batch_size for point in max(fit.jobs, key=lambda j: len(j.points)).points],
        seed=goal.seed,
    )
    warnings = ()
    if confidence.expected_loss <= TOLERANCE:
        message = (
            f"The measurements already decide: the expected loss is {confidence.expected_loss:.2%}. "
            "Further runs will hardly change the answer."
        )
        warnings = (Notice("already-decided", message),)
    return replace(design, clients=system.clients, servers=system.servers[0], warnings=warnings)
