"""The report's opening: the answer and the confidence in it, in plain words."""

from collections.abc import Iterator

from batchopt.model.durations import describe_timeout, format_duration
from batchopt.optimize.result import Recommendation
from batchopt.report import batcher_clauses, clauses
from batchopt.report.blocks import Tiles
from batchopt.report.phrases import (
    long_duration,
    percent,
    rate,
    settings_of,
    spans_of,
    speed,
    variation,
)

__all__ = ["answer", "confidence", "headline", "tiles"]

_MODELS = {
    "exact": "a queueing model, solved exactly",
    "mean-field": "a rough queueing model, as --method asks",
    "corrected": "an approximate queueing model, as the system is too large to solve exactly",
}


def headline(result: Recommendation) -> str:
    sizes = settings_of(result, result.batch_sizes, result.servers, result.variant)
    timeout = result.timeout.recommended if result.rule and result.timeout else None
    if timeout is not None and sizes != "1":
        sizes += f"{',' * (' ' in sizes)} with {describe_timeout(timeout)}"
    if result.reason == "nearest":
        return f"No batch size meets the latency limit; {sizes} comes nearest"
    if result.provisional:
        return f"Provisional batch size: {sizes} (read the warnings first)"
    if result.reason == "no-gain" and sizes == "1":
        return "Do not batch"
    kept = set(result.batch_sizes) == {result.goal.current} and not (
        result.rule and result.gain != 0
    )
    return f"Keep the batch size at {sizes}" if kept else f"Set the batch size to {sizes}"


def tiles(result: Recommendation) -> Tiles:
    system, entries = result.system, []
    if not (system.whole_loads or system.rate):
        entries.append((rate(result.throughput), f"{system.traffic.jobs_noun} a second"))
    if result.total_time:
        entries.append((long_duration(result.total_time), "for the whole load"))
    if result.latency:
        entries.append((format_duration(result.latency), system.traffic.latency_noun))
    if result.outlook and result.simulation:
        entries.append((format_duration(result.simulation.recommended.p99), "p99 latency"))
        entries.append((percent(result.solution.utilization), "busy share"))
        within = " within your limit" * result.aim.limited
        return Tiles([*entries, (rate(result.max_rate or 0), f"jobs a second at most{within}")])
    if gain := result.gain:
        value = f"{gain + 1:.1f}×" if gain >= 1 else f"{'+' * (gain >= 0)}{percent(gain)}"
        entries.append((value, f"against {clauses.baseline_name(result)}"))
    if result.timeout:
        entries.append((format_duration(result.timeout.recommended), "batch timeout"))
    return Tiles(entries)


def answer(result: Recommendation) -> list[str]:
    """What to expect, why this size, and what to set with it."""
    each = [f"{job.name} {format_duration(job.latency)}" for job in result.solution.jobs]
    load = clauses.at_other_loads(result)
    parts = [
        f"with {clauses.describe_load(result.system)}, expect {clauses.expectation(result)}",
        (change := clauses.against_baseline(result)) and f"that is {change}",
        (change := batcher_clauses.against_no_wait(result)) and f"waiting {change}",
        (wait := batcher_clauses.timeout(result)) and f"timeout: {wait}",
        *_timeout(result),
        each[1:] and f"mean latency by job type: {', '.join(each)}",
        clauses.about_as_good(result),
        clauses.trend(result),
        batcher_clauses.highest_rate(result),
        load and (load if result.worst_case or result.safer else f"if the load changes: {load}"),
        batcher_clauses.bursts(result),
        clauses.cost_of_limits(result),
        clauses.servers_needed(result),
        (rule := batcher_clauses.rule(result)) and f"batcher: {rule}",
    ]
    return [_sentence(text) for text in parts if text]


def confidence(result: Recommendation) -> list[str]:
    """What the measurements leave open, and apart from that, what the model does."""
    lines = ["The batch times were given, not measured, so their uncertainty is not counted."]
    if sure := result.confidence:
        lines[0] = (
            f"With the noise in your measurements, expect {clauses.interval(result)} (90% sure). "
            f"Sizes that may be the best: {spans_of(sure.may_be_best)}. More measurements could "
            f"gain about {percent(sure.expected_loss)}."
        )
    if taken := clauses.reading(result):
        lines.append(f"Each measurement was read as {taken}.")
    lines.append(" ".join(_model_error(result)))
    if (derived := result.derived_think_time) and derived.determined:
        span = " to ".join(map(format_duration, derived.interval))
        lines.append(
            f"The think time is derived from your {rate(derived.observed_throughput)} jobs a "
            f"second at size {result.goal.current}; {span} would explain that within 5%."
        )
    return lines


def _sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def _timeout(result: Recommendation) -> Iterator[str]:
    if result.rule or not (advice := result.timeout):
        return
    seconds = format_duration(advice.recommended)
    stall = result.system.traffic.without_timeout(result.batch_sizes)
    if clauses.keeps_timeout(result):
        early = percent(advice.trial.timed_out_share)
        yield f"Keep your batch timeout of {seconds}, which sends off {early} of the batches early"
        return
    yield f"Set a batch timeout of {seconds} with it. {stall}".rstrip(". ")
    if advice.given and advice.given_cost is not None:
        cost = advice.given_cost
        effect = f"costs {percent(cost)} of the" if cost > 0.01 else "does not lower the"
        yield (
            f"Your timeout of {format_duration(advice.given.timeout or 0)} sends off "
            f"{percent(advice.given.timed_out_share)} of the batches early and {effect} throughput"
        )


def _model_error(result: Recommendation) -> Iterator[str]:
    if not result.system.traffic.queues:
        yield "All figures follow from the measured curve."
        yield _sentence(_live_check(result) or "to check them live, run batchopt validate")
        return
    yield "Error in the model itself comes on top."
    if result.mixed_methods:
        yield (
            "This result was stored by an earlier release, which could take its figures from "
            "several methods and offer sizes that miss a limit. Tune again before you rely on it."
        )
        if check := result.simulation:
            times, simulated = variation(check.conditions), rate(check.recommended.throughput)
            yield f"Its simulation with {times} gave {simulated} jobs a second."
    elif result.method == "simulate":
        conditions = f" with {variation(result.simulation.conditions)}" if result.simulation else ""
        yield f"All figures come from a simulation{conditions}."
    else:
        yield (
            f"All figures come from {_MODELS[result.profiles[0].method]}. It takes batch times "
            "to vary widely (exponentially); steadier ones usually give more."
        )
    yield _sentence(
        _live_check(result) or "they are not from a live test; batchopt validate runs one"
    )


def _live_check(result: Recommendation) -> str:
    if not (live := result.validation):
        return ""
    span = " to ".join(map(percent, live.regret_interval or ()))
    gave = speed(result.system, live.checked.observed)
    if live.aim:
        gave = f"a mean latency of {format_duration(live.checked.latency)}"
        gave = "overload" if live.checked.overloaded else gave
    return (
        f"on the live system, size {settings_of(result, live.recommended, live.checked.servers)} "
        f"gave {gave} and lost {percent(live.regret)} "
        f"against the best that was tried{f' (90% interval: {span})' if span else ''}"
    )
