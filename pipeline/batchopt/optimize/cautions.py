"""What a user should know before acting on a recommendation."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from batchopt.model.durations import format_duration
from batchopt.model.errors import Notice
from batchopt.model.sizes import describe_choice, describe_sizes
from batchopt.optimize.deciding import Decision
from batchopt.optimize.predictors import Simulator
from batchopt.optimize.predictors.spreads import describe_spreads
from batchopt.optimize.problem import Problem
from batchopt.optimize.result import Capacity, Confidence, Constraint
from batchopt.optimize.thresholds import RUN_SECONDS, STARVED, WIDE_RANGE_LOSS, WORTH_A_WARNING
from batchopt.solve import Solution

__all__ = ["UNSETTLING", "is_provisional", "of_method", "of_settings", "unmet", "unsettled"]

#: The warnings that make an answer provisional.
UNSETTLING = {
    "held-to-measured-range",
    "measure-more",
    "range-too-wide",
    "think-time-undetermined",
    "timeout-not-weighed",
    "too-few-sizes",
}


def is_provisional(warnings: Iterable[Notice]) -> bool:
    """Whether the inputs are too little, or ask too much, to settle the size."""
    return any(notice.code in UNSETTLING for notice in warnings)


def unmet(
    decision: Decision, limits: Constraint | None, capacity: Capacity | None
) -> Iterator[Notice]:
    """What the user asked for and cannot have."""
    problem, sizes = decision.problem, decision.settings.sizes
    if limits and not limits.met:
        nearest = next(one for one in limits.frontier if one.batch_sizes == sizes)
        covered = " that the measurements cover" if problem.scope.fitted else ""
        worst = " at the worst load in the range" if problem.goal.load_range else ""
        margin = ""
        if problem.aim.excess(nearest.latency, nearest.p99) <= 1:
            margin = ", which is too near the limit to be sure of"
        remedy = "The report's frontier shows the other sizes."
        if limits.most_clients:
            remedy = f"The limit on the mean holds with up to {limits.most_clients:,} clients."
        yield Notice(
            "limit-not-met",
            f"No size{covered} meets the latency limit. Size {describe_choice(sizes)} comes "
            f"nearest, with a mean of {format_duration(nearest.latency)} and a p99 of "
            f"{format_duration(nearest.p99)}{worst}{margin}. {remedy}",
        )
    if capacity and not capacity.reached:
        cause = " within your latency limit"
        if capacity.throughput < capacity.target:
            cause = f": this load can make at most {capacity.throughput:,.0f}"
        message = f"No number of servers reaches {capacity.target:,.0f} jobs a second{cause}."
        yield Notice("target-out-of-reach", message)


def unsettled(decision: Decision, confidence: Confidence | None) -> Iterator[Notice]:
    """Why the inputs may not settle the size."""
    yield from _held_back(decision.problem)
    yield from _too_wide(decision)
    if confidence and confidence.next_sizes:
        yield Notice(
            "measure-more",
            "The measurements cannot settle the best size: the expected loss is "
            f"{confidence.expected_loss:.1%}. Make more runs at size "
            f"{describe_sizes(sorted(set(confidence.next_sizes)))}.",
        )


def _held_back(problem: Problem) -> Iterator[Notice]:
    """The curves may promise clearly more at sizes too far out to be trusted."""
    scope = problem.scope
    if not scope.fitted or problem.goal.extrapolate:
        return
    best, far = problem.best(), problem.asking(extrapolate=True).best()
    gain = problem.score(far) / problem.score(best) - 1
    tables = [fit for fit in scope.fitted if fit.basis == "measurements"]
    largest = scope.allowed(problem.system.traffic.largest_batch)[-1]
    if gain > WORTH_A_WARNING and any(scope.extrapolations(far.sizes, "")):
        yield Notice(
            "held-to-measured-range",
            f"The fitted curve promises {gain:.0%} more at size {describe_choice(far.sizes)}, too "
            "far outside the measured range to recommend on a formula's word. Measure that size, "
            "or give --extrapolate.",
        )
    elif any(fit.sizes[-1] in best.sizes for fit in tables) and largest > max(best.sizes):
        yield Notice(
            "held-to-measured-range",
            "The best size is the largest one measured, so a larger one may be better still. "
            f"Measure size {min(largest, 2 * max(best.sizes))}.",
        )


def _too_wide(decision: Decision) -> Iterator[Notice]:
    problem, levels = decision.problem, decision.problem.goal.load_range
    if not (levels and decision.reason == "worst-case"):
        return
    worst, traffic = decision.worst_case(), problem.system.traffic
    if worst.loss > WIDE_RANGE_LOSS:
        best = problem.best(problem.system.under(traffic.at(levels[1])))
        yield Notice(
            "range-too-wide",
            f"No one size suits {traffic.describe_levels(*levels)}: even this one loses "
            f"{worst.loss:.0%} with {worst.traffic.level:,}. Tune for the loads at which "
            f"throughput matters (size {describe_choice(best.sizes)} is best for {levels[1]:,}), "
            "and let the batch timeout send partial batches at lighter ones; `batchopt sweep "
            "--timeout` shows how that does.",
        )


def of_settings(decision: Decision, baseline: Solution | None) -> Iterator[Notice]:
    """Job types that the settings starve, and figures for sizes that were not measured."""
    problem = decision.problem
    solution = problem.predictor.solve(problem.system, decision.settings)
    for job in solution.jobs:
        if job.latency_parts.filling > STARVED * solution.latency:
            flag = "" if problem.goal.per_type else "; --per-type finds a size for each"
            yield Notice(
                "job-starved",
                f'Job "{job.name}" is so rare that it waits '
                f"{format_duration(job.latency_parts.filling)} for its batch to fill. Give it a "
                f"smaller size or a short timeout of its own{flag}.",
            )
    yield from problem.scope.extrapolations(solution.batch_sizes, "the recommended size")
    if baseline and baseline.batch_sizes != solution.batch_sizes:
        yield from problem.scope.extrapolations(baseline.batch_sizes, "the size compared with")


def of_method(decision: Decision) -> Iterator[Notice]:
    """What the predictor leaves out."""
    problem, settings, method = decision.problem, decision.settings, decision.problem.goal.method
    if method == "mean-field":
        yield Notice(
            "mean-field-optimistic",
            "The mean field ignores jobs that wait for their batch to fill, so it overstates "
            "throughput and picks too large a size. Leave out --method before you set this.",
        )
    if not problem.simulates(settings):
        yield Notice(
            "not-simulated",
            "The system is too large to simulate job by job, so there is no p99 and no timeout is "
            "recommended. Set one all the same, at a few times the latency.",
        )
    if problem.predictor.name == "simulate":
        return
    ahead = problem.score(problem.today) / problem.score(settings) - 1 if problem.today else 0.0
    if problem.goal.timeout and ahead > WORTH_A_WARNING:
        yield Notice(
            "timeout-not-weighed",
            f"With its timeout, your size does {ahead:.0%} better in simulation than this one, but "
            f"--method {method} compares only full batches. Leave out --method before you change "
            "anything.",
        )
    if problem.spreads.needs_simulation:
        yield from _spreads_ignored(decision)


def _spreads_ignored(decision: Decision) -> Iterator[Notice]:
    problem, settings = decision.problem, decision.settings
    known = describe_spreads(problem.spreads, len(problem.system.jobs))
    real = replace(problem, predictor=Simulator(problem.spreads))
    if real.predictor.cost(problem.system, settings) > RUN_SECONDS:
        message = f"The system is too large to simulate, so the figures ignore the {known}."
        yield Notice("spread-not-counted", message)
        return
    change = real.score(settings) / problem.score(settings) - 1
    gain = real.score(real.best()) / real.score(settings) - 1
    findings = []
    if abs(change) > WORTH_A_WARNING:
        findings.append(f"this size gives {abs(change):.0%} {'more' if change > 0 else 'less'}")
    if gain > WORTH_A_WARNING and decision.reason == "throughput":
        findings.append(f"size {describe_choice(real.best().sizes)} beats it by {gain:.0%}")
    if findings:
        yield Notice(
            "simulation-differs",
            f"These figures take times to be exponential. With {known}, "
            f"{', and '.join(findings)}. Leave out --method to have that counted.",
        )
