"""What a user should know before acting on a recommendation."""

from collections.abc import Iterator

from batchopt.model.durations import format_duration
from batchopt.model.errors import Notice
from batchopt.model.sizes import describe_choice, describe_sizes
from batchopt.optimize.recommendation import Recommendation
from batchopt.optimize.scope import Scope
from batchopt.optimize.timeouts import timeout_warnings

__all__ = ["cautions"]

_WRONG_BY = 0.25


def cautions(result: Recommendation, scope: Scope) -> Iterator[Notice]:
    """Those that make the answer unfit come first."""
    yield from _unmet(result)
    yield from scope.extrapolations(result.batch_sizes, "the recommended size")
    if result.baseline:
        yield from scope.extrapolations(result.baseline.batch_sizes, "the size compared with")
    confidence = result.confidence
    if confidence and confidence.next_sizes:
        yield Notice(
            "measure-more",
            "The measurements cannot settle the best size: the expected loss is "
            f"{confidence.expected_loss:.1%}. Measure once more at each of the sizes "
            f"{describe_sizes(sorted(confidence.next_sizes))}.",
        )
    yield from timeout_warnings(result.timeout)
    if result.goal.method == "mean-field":
        yield Notice(
            "mean-field-optimistic",
            "The mean field ignores jobs that wait for their batch to fill, so it overstates "
            "throughput and picks too large a size. Leave out --method before you set this.",
        )
    if result.simulation and not (result.timeout and result.timeout.given):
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
        remedy = "More servers or fewer clients would lower it."
        if constraint.most_clients:
            remedy = f"The limit on the mean holds with up to {constraint.most_clients:,} clients."
        yield Notice(
            "limit-not-met",
            f"No size meets the latency limit. Size {describe_choice(nearest.batch_sizes)} comes "
            f"nearest, with a mean of {format_duration(nearest.latency)} and a p99 of "
            f"{format_duration(nearest.p99)}. {remedy}",
        )
    if capacity and not capacity.reached:
        yield Notice(
            "target-out-of-reach",
            f"No number of servers reaches {capacity.target:,.0f} jobs a second: these clients can "
            f"make at most {capacity.throughput:,.0f}. It takes more clients or faster service.",
        )
