"""What a user should know before acting on a recommendation."""

from collections.abc import Iterator
from dataclasses import replace

from batchopt.model.durations import format_duration
from batchopt.model.errors import Notice
from batchopt.model.sizes import describe_choice, describe_sizes
from batchopt.model.system import System
from batchopt.optimize.evaluate import Evaluator
from batchopt.optimize.landscape import NEAR
from batchopt.optimize.recommendation import Recommendation
from batchopt.optimize.scope import Scope
from batchopt.optimize.timeouts import timeout_warnings
from batchopt.solve import Solution

__all__ = ["cautions", "held_back", "is_provisional"]

_WRONG_BY = 0.25
#: A type is starved if its batches take this many times the mean latency to fill.
_STARVED = 5
_UNSETTLED_LOSS = 0.05
_UNSETTLING = {
    "held-to-measured-range",
    "think-time-undetermined",
    "range-too-wide",
    "too-few-sizes",
}


def is_provisional(result: Recommendation) -> bool:
    """Whether the inputs are too little, or ask too much, to settle the size."""
    unsure = result.confidence and result.confidence.expected_loss > _UNSETTLED_LOSS
    return bool(unsure or _UNSETTLING & {notice.code for notice in result.warnings})


def cautions(result: Recommendation, scope: Scope, evaluator: Evaluator) -> Iterator[Notice]:
    """Those that make the answer unfit come first."""
    yield from _unmet(result)
    yield from _too_wide(result, scope, evaluator)
    yield from _starved(result)
    yield from scope.extrapolations(result.batch_sizes, "the recommended size")
    if result.baseline:
        yield from scope.extrapolations(result.baseline.batch_sizes, "the size compared with")
    confidence = result.confidence
    if confidence and confidence.next_sizes:
        yield Notice(
            "measure-more",
            "The measurements cannot settle the best size: the expected loss is "
            f"{confidence.expected_loss:.1%}. Make more runs at size "
            f"{describe_sizes(sorted(set(confidence.next_sizes)))}.",
        )
    yield from timeout_warnings(result.timeout)
    if result.goal.method == "mean-field":
        yield Notice(
            "mean-field-optimistic",
            "The mean field ignores jobs that wait for their batch to fill, so it overstates "
            "throughput and picks too large a size. Leave out --method before you set this.",
        )
    if result.simulation is None:
        yield Notice(
            "not-simulated",
            "The system is too large for the usual check by simulation, so no timeout is "
            "recommended. Set one all the same, at a few times the latency.",
        )
    else:
        ratio = result.simulation.recommended.throughput / result.throughput
        if abs(ratio - 1) > _WRONG_BY:
            yield Notice(
                "simulation-far-off",
                f"With {result.simulation.conditions}, simulation gives {ratio:.0%} of the model's "
                "throughput. Trust the simulated figure, and choose with --method simulate.",
            )


def _unmet(result: Recommendation) -> Iterator[Notice]:
    constraint, capacity = result.constraint, result.capacity
    if constraint and not constraint.met:
        nearest = next(one for one in constraint.frontier if one.batch_sizes == result.batch_sizes)
        size = describe_choice(nearest.batch_sizes)
        covered = " that the measurements cover" if result.fit else ""
        worst = " at the worse end of the range" if result.goal.client_range else ""
        remedy = "The report's frontier shows the other sizes."
        if constraint.most_clients:
            remedy = f"The limit on the mean holds with up to {constraint.most_clients:,} clients."
        yield Notice(
            "limit-not-met",
            f"No size{covered} meets the latency limit. Size {size} comes "
            f"nearest, with a mean of {format_duration(nearest.latency)} and a p99 of "
            f"{format_duration(nearest.p99)}{worst}. {remedy}",
        )
    if capacity and not capacity.reached:
        cause = (
            f": these clients can make at most {capacity.throughput:,.0f}"
            if capacity.throughput < capacity.target
            else " within your latency limit"
        )
        message = f"No number of servers reaches {capacity.target:,.0f} jobs a second{cause}."
        yield Notice("target-out-of-reach", message)


def _too_wide(result: Recommendation, scope: Scope, evaluator: Evaluator) -> Iterator[Notice]:
    worst, loads = result.worst_case, result.goal.client_range
    if not (worst and loads and result.reason == "worst-case" and worst.loss > _WRONG_BY):
        return
    heaviest = replace(result.system, clients=loads[1])
    best = evaluator.best(heaviest, scope.trusted(heaviest), result.goal.per_type)
    yield Notice(
        "range-too-wide",
        f"No one size of full batches suits {loads[0]:,} to {loads[1]:,} clients: even this one "
        f"loses {worst.loss:.0%} with {worst.clients:,}. Tune for the loads at which throughput "
        f"matters (size {describe_choice(best.batch_sizes)} is best for {loads[1]:,}), and let the "
        "batch timeout send partial batches at lighter ones; `batchopt sweep --timeout` shows how "
        "that does.",
    )


def _starved(result: Recommendation) -> Iterator[Notice]:
    for job in result.solution.jobs:
        if job.latency_parts.filling > _STARVED * result.latency:
            remedy = "a smaller size or a short timeout of its own"
            yield Notice(
                "job-starved",
                f'Job "{job.name}" is so rare that it waits '
                f"{format_duration(job.latency_parts.filling)} for its batch to fill. Give it "
                f"{remedy}{'' if result.goal.per_type else '; --per-type finds a size for each'}.",
            )


def held_back(
    system: System, scope: Scope, evaluator: Evaluator, best: Solution
) -> Iterator[Notice]:
    """A warning if the curves promise clearly more at sizes too far out to be trusted."""
    if not scope.fitted or scope.goal.extrapolate:
        return
    bold = replace(scope, goal=replace(scope.goal, extrapolate=True))
    far = evaluator.best(system, bold.trusted(system), scope.goal.per_type)
    gain = far.throughput / evaluator.solve(system, best.batch_sizes).throughput - 1
    tables = [fit for fit in scope.fitted if fit.basis == "measurements"]
    if gain > NEAR and any(bold.extrapolations(far.batch_sizes, "")):
        yield Notice(
            "held-to-measured-range",
            f"The fitted curve promises {gain:.0%} more at size "
            f"{describe_choice(far.batch_sizes)}, too far outside the measured range to recommend "
            "on a formula's word. Measure that size, or give --extrapolate.",
        )
    elif any(fit.sizes[-1] in best.batch_sizes for fit in tables) and (
        (top := scope.allowed(system)[-1]) > max(best.batch_sizes)
    ):
        yield Notice(
            "held-to-measured-range",
            "The best size is the largest one measured, so a larger one may be better still. "
            f"Measure size {min(top, 2 * max(best.batch_sizes))}.",
        )
