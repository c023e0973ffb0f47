"""The answer in about ten lines, for the terminal."""

from batchopt.model.durations import format_duration
from batchopt.optimize.result import Recommendation
from batchopt.report import batcher_clauses, clauses
from batchopt.report.phrases import percent, variation

__all__ = ["brief"]


def brief(result: Recommendation) -> list[tuple[str, str]]:
    """Each line's label and text."""
    lines = {
        "Timeout": batcher_clauses.timeout(result) or _timeout(result),
        "Expect": clauses.expectation(result),
        "That is": clauses.against_baseline(result),
        "Waiting": batcher_clauses.against_no_wait(result),
        "Leeway": clauses.about_as_good(result),
        "Trend": clauses.trend(result),
        "Headroom": batcher_clauses.highest_rate(result),
        "Bursts": batcher_clauses.bursts(result),
        "Load": clauses.at_other_loads(result),
        "Limits": clauses.cost_of_limits(result),
        "Servers": clauses.servers_needed(result),
        "Read as": clauses.reading(result),
        "Based on": "; ".join(filter(None, [clauses.describe_load(result.system), _basis(result)])),
        "Batcher": batcher_clauses.rule(result),
        "How sure": _how_sure(result),
        "Next": _next_step(result),
    }
    return [(label, text) for label, text in lines.items() if text]


def _timeout(result: Recommendation) -> str:
    if not result.timeout:
        return ""
    seconds = format_duration(result.timeout.recommended)
    if clauses.keeps_timeout(result):
        return f"keep yours, {seconds}"
    return f"{seconds}, so that a batch that cannot fill still leaves"


def _basis(result: Recommendation) -> str:
    if result.mixed_methods:
        return "stored by an earlier release, so tune again"
    if result.method == "simulate" and result.simulation:
        return variation(result.simulation.conditions)
    others = {"simulate": "simulated", "arithmetic": ""}
    return others.get(result.method, "batch times that vary widely")


def _how_sure(result: Recommendation) -> str:
    if not (sure := result.confidence):
        return "as sure as the batch times that you gave"
    gain = percent(sure.expected_loss)
    return f"{clauses.interval(result)} (90% sure); more measurements could gain about {gain}"


def _next_step(result: Recommendation) -> str:
    if result.larger_size:
        return f"measure size {result.larger_size}, then tune again"
    if result.confidence and result.confidence.next_sizes:
        return f"measure {result.confidence.describe_next()}, then tune again"
    if result.provisional or result.reason == "nearest":
        return "do as the warning says, then tune again"
    if result.validation:
        return "try it in production" if not result.validation.warnings else "read the warnings"
    return "try it on the real system before production; batchopt validate does that"
