"""How sure a choice of sizes is, and what to measure next."""

from collections.abc import Sequence

import numpy as np

from batchopt.model.fitted import Fit
from batchopt.model.system import System
from batchopt.optimize.confidence import Outcomes, Resample, resampled_outcomes
from batchopt.optimize.evaluate import Evaluator
from batchopt.optimize.goal import Goal
from batchopt.optimize.landscape import Landscape, survey
from batchopt.optimize.next_sizes import most_telling
from batchopt.optimize.recommendation import Confidence
from batchopt.optimize.scope import Scope

__all__ = ["TOLERANCE", "assess", "summarise"]

#: The expected loss up to which the measurements count as having decided.
TOLERANCE = 0.01


def assess(
    system: System, goal: Goal, fit: Fit, resample: Resample, *, runs: int, tolerance: float
) -> tuple[tuple[int, ...], Confidence]:
    """The sizes with the best throughput and the confidence in them: a quick ``recommend``."""
    scope = Scope.of(system, goal, fit)
    middle = np.full((100, len(system.jobs)), max(1, system.clients // (2 * max(system.servers))))
    evaluator = Evaluator().within(3.0, system, middle)
    best = evaluator.best(system, scope.trusted(system), goal.per_type)
    landscape, _ = survey(system, scope, evaluator, best, in_full=False)
    outcomes = resampled_outcomes(landscape, scope.fits, resample)
    confidence = summarise(landscape, scope, outcomes, best.batch_sizes, runs, tolerance)
    return best.batch_sizes, confidence


def summarise(
    landscape: Landscape,
    scope: Scope,
    outcomes: Outcomes,
    sizes: Sequence[int],
    runs: int = 3,
    tolerance: float = TOLERANCE,
) -> Confidence:
    """The confidence in ``sizes``, with ``runs`` more sizes if the loss is over ``tolerance``."""
    row = landscape.place(sizes)
    loss = float(outcomes.losses[:, row].mean())
    further: list[int] = []
    if loss > tolerance:
        noise = float(np.median([point.noise for fit in scope.fitted for point in fit.points]))
        usable = landscape.trusted.copy()
        if any(fit.basis == "measurements" for fit in scope.fitted):
            # A table is straight between its sizes, so only they can stand out.
            known = [size for fit in scope.fitted for size in fit.sizes]
            usable &= np.isin(landscape.choices, known).any(axis=1)
            usable[row] = True
        rows = most_telling(outcomes, usable, noise, runs, scope.goal.seed)
        further = [int(landscape.choices[at, landscape.axis[at]]) for at in rows]
    low, high = outcomes.intervals(landscape.throughput)[row].tolist()
    return Confidence((low, high), landscape.spans(outcomes.may_be_best()), loss, tuple(further))
