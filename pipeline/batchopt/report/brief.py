"""The answer in about ten lines, for the terminal."""

from batchopt.model.durations import format_duration
from batchopt.model.sizes import describe_sizes
from batchopt.optimize.result import Recommendation
from batchopt.report import answer
from batchopt.report.phrases import percent, rate

__all__ = ["brief"]


def brief(result: Recommendation) -> list[tuple[str, str]]:
    """Each line's label and text."""
    lines = {
        "Timeout": _timeout(result),
        "Expect": _expectation(result),
        "That is": answer.against_baseline(result),
        "Leeway": answer.about_as_good(result),
        "Load": answer.at_other_loads(result),
        "Limits": answer.cost_of_limits(result),
        "Servers": answer.servers_needed(result),
        "Based on": f"{answer.describe_load(result.system)}; {_basis(result)}",
        "How sure": _how_sure(result),
        "Next": _next_step(result),
    }
    return [(label, text) for label, text in lines.items() if text]


def _timeout(result: Recommendation) -> str:
    if not result.timeout:
        return ""
    seconds = format_duration(result.timeout.recommended)
    if answer.keeps_timeout(result):
        return f"keep yours, {seconds}"
    return f"{seconds}, so that a batch that cannot fill still leaves"


def _expectation(result: Recommendation) -> str:
    text = (
        f"{rate(result.throughput)} jobs a second; latency {format_duration(result.latency)} mean"
    )
    check = result.simulation
    return f"{text}, {format_duration(check.recommended.p99)} p99" if check else text


def _basis(result: Recommendation) -> str:
    if result.mixed_methods:
        return "stored by an earlier release, so tune again"
    if result.method == "simulate" and result.simulation:
        return result.simulation.conditions
    return "simulated" if result.method == "simulate" else "widely varying batch times"


def _how_sure(result: Recommendation) -> str:
    if not (sure := result.confidence):
        return "as sure as the batch times that you gave"
    low, high = map(rate, sure.throughput_interval)
    return (
        f"{low} to {high} jobs a second (90% sure); more measurements could gain about "
        f"{percent(sure.expected_loss)}"
    )


def _next_step(result: Recommendation) -> str:
    if result.confidence and (sizes := sorted(set(result.confidence.next_sizes))):
        return f"measure size {describe_sizes(sizes)}, then tune again"
    if result.provisional or result.reason == "nearest":
        return "do as the warning says, then tune again"
    if result.validation:
        return "try it in production" if not result.validation.warnings else "read the warnings"
    return "try it on the real system before production; batchopt validate does that"
