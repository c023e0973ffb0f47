"""The answer and the confidence in it, in plain words."""

from collections.abc import Iterator

from batchopt.model.durations import describe_timeout, format_duration
from batchopt.model.system import System
from batchopt.optimize.result import Recommendation
from batchopt.optimize.thresholds import LEAST_GAIN, NEAR_BEST
from batchopt.report import batcher
from batchopt.report.blocks import Tiles
from batchopt.report.bulk import reading, trend
from batchopt.report.phrases import (
    METHODS,
    listed,
    long_duration,
    percent,
    rate,
    servers_of,
    settings_of,
    sizes_of,
    spans_of,
    speed,
)

__all__ = [
    "about_as_good",
    "against_baseline",
    "answer",
    "at_other_loads",
    "confidence",
    "cost_of_limits",
    "describe_load",
    "expectation",
    "headline",
    "interval",
    "keeps_timeout",
    "live_check",
    "servers_needed",
    "tiles",
]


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
        entries.append((value, f"against {_baseline(result)}"))
    if result.timeout:
        entries.append((format_duration(result.timeout.recommended), "batch timeout"))
    return Tiles(entries)


def answer(result: Recommendation) -> list[str]:
    """What to expect, why this size, and what to set with it."""
    each = [f"{job.name} {format_duration(job.latency)}" for job in result.solution.jobs]
    clauses = [
        f"with {describe_load(result.system)}, expect about {expectation(result)}",
        (change := against_baseline(result)) and f"that is {change}",
        (change := batcher.against_no_wait(result)) and f"waiting {change}",
        (wait := batcher.timeout(result)) and f"timeout: {wait}",
        each[1:] and f"mean latency by job type: {', '.join(each)}",
        about_as_good(result),
        trend(result),
        *(part(result) for part in (batcher.highest_rate, at_other_loads, batcher.bursts)),
        *(part(result) for part in (cost_of_limits, servers_needed)),
        (rule := batcher.rule(result)) and f"batcher: {rule}",
    ]
    return [*(_sentence(text) for text in clauses if text), *_timeout(result)]


def confidence(result: Recommendation) -> list[str]:
    """What the measurements leave open, and apart from that, what the model does."""
    lines = ["The curves were given, not fitted, so their uncertainty is not counted."]
    if sure := result.confidence:
        lines[0] = (
            f"Measurement noise leaves {interval(result)} (90% interval). Sizes "
            f"that may be the best: {spans_of(sure.may_be_best)}. The expected "
            f"loss from not knowing the curve exactly is {percent(sure.expected_loss)}."
        )
    if taken := reading(result):
        lines.append(f"Each measurement was read as {taken}.")
    lines.append(" ".join(_model_error(result)))
    if (derived := result.derived_think_time) and derived.determined:
        span = " to ".join(map(format_duration, derived.interval))
        lines.append(
            f"The think time is derived from your {rate(derived.observed_throughput)} jobs a "
            f"second at size {result.goal.current}; {span} would explain that within 5%."
        )
    return lines


# The report and the terminal share the clauses below. One that does not apply is empty.


def interval(result: Recommendation) -> str:
    """What noise in the measurements leaves open."""
    ends = result.confidence.throughput_interval if result.confidence else ()
    return batcher.sureness(result) or speed(result.system, *ends)


def describe_load(system: System) -> str:
    first, *rest = system.traffic.words().values()
    alone = system.servers == (1,) and not system.traffic.queues
    return listed([first, *[servers_of(system, system.servers)] * (not alone), *rest])


def expectation(result: Recommendation) -> str:
    system = result.system
    parts = [] if system.rate else [speed(system, result.throughput)]
    if result.total_time and not system.whole_loads:
        parts.append(f"{long_duration(result.total_time)} for the whole load")
    if result.latency:
        parts.append(system.traffic.latency_phrase.format(format_duration(result.latency)))
    if result.simulation:
        parts.append(f"a p99 of {format_duration(result.simulation.recommended.p99)}")
    if result.outlook:
        parts.append(f"a busy share of {percent(result.solution.utilization)}")
    return listed(parts)


def against_baseline(result: Recommendation) -> str:
    if result.outlook:
        return batcher.against_today(result)
    baseline, gain = result.baseline, result.gain
    if baseline is None or gain is None:
        return ""
    if baseline.batch_sizes == result.batch_sizes and not gain:
        return "what you have now" if result.goal.current else ""
    if gain >= 1:
        change = f"{gain + 1:.1f} times the throughput of"
    elif percent(gain) == "0%":
        change = "the same throughput as"
    else:
        change = f"{percent(abs(gain))} {'more' if gain > 0 else 'less'} throughput than"
    cause = ""
    if gain < 0 and percent(gain) != "0%" and not result.mixed_methods:
        cause = ", which your limits rule out"
        if result.worst_case:
            cause = ", which does not hold up as well over the range or within your limits"
    latency = f" at {format_duration(baseline.latency)}" * result.system.traffic.queues
    before = f"{speed(result.system, baseline.throughput)}{latency}"
    return f"{change} {_baseline(result)} ({before}){cause}"


def about_as_good(result: Recommendation) -> str:
    if result.reason == "no-gain" and not (result.aim.frugal or result.rule):
        return f"no larger allowed size gives even {LEAST_GAIN:.0%} more {result.aim.noun}"
    if result.reason == "nearest":
        return ""
    where = ""
    if not result.mixed_methods:
        where = " at their worst load" * bool(result.worst_case)
        where = where or " at this load" * bool(result.rule)
        where += " that meet your limit" * result.aim.limited
    return f"sizes within {NEAR_BEST:.0%} of the best{where}: {spans_of(result.near_best)}"


def at_other_loads(result: Recommendation) -> str:
    traffic = result.system.traffic
    if worst := result.worst_case:
        low, high = worst.client_range
        over = f"from {traffic.describe_levels(low, high)}" if low < high else "at any likely load"
        return f"{over}, this size loses at most {percent(worst.loss)} against each load's best"
    if safer := result.safer:
        low, high = safer.client_range
        ours = max(
            (one.loss for one in result.scenarios if low <= one.traffic.level < high), default=0
        )
        return (
            f"if load varies from {traffic.describe_levels(low, high)}, take "
            f"{sizes_of(result.system, safer.batch_sizes)}: it loses at most "
            f"{percent(safer.loss)}, this size {percent(ours)}"
        )
    return batcher.holds_up(result)


def cost_of_limits(result: Recommendation) -> str:
    if not (limit := result.constraint) or not limit.met:
        return ""
    if result.rule:
        free = sizes_of(result.system, limit.free_sizes)
        return f"size {free} would have {percent(limit.cost)} lower {result.aim.noun}" * bool(
            limit.cost
        )
    if percent(limit.cost) == "0%":
        return f"your limits are met, and cost no {result.aim.noun}"
    return (
        f"your limits cost {percent(limit.cost)} of the {result.aim.noun}: without them, size "
        f"{sizes_of(result.system, limit.free_sizes)} would give "
        f"{speed(result.system, limit.free_throughput)}"
    )


def servers_needed(result: Recommendation) -> str:
    if not (capacity := result.capacity) or not capacity.reached:
        return ""
    return (
        f"to reach {speed(result.system, capacity.target)}"
        f"{' within your latency limit' * result.aim.limited} it takes "
        f"{'about ' * (capacity.method == 'corrected')}"
        f"{servers_of(result.system, capacity.servers)}, at size "
        f"{sizes_of(result.system, capacity.batch_sizes)}"
        f"{f' with {describe_timeout(capacity.timeout)}' if result.rule else ''}"
    )


def live_check(result: Recommendation) -> str:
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


def keeps_timeout(result: Recommendation) -> bool:
    return bool(result.timeout and result.timeout.recommended == result.goal.timeout)


def _sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def _baseline(result: Recommendation) -> str:
    baseline = result.baseline or result.solution
    size, timed = baseline.batch_sizes[0], baseline.diagnostics.get("timed_out_share")
    name = f"your size of {size}" if result.goal.current else f"size {size}"
    name = "no batching" if size == 1 else name + " and its timeout" * bool(timed)
    if result.goal.server_range:
        name += f" with {servers_of(result.system, [baseline.stages[0].servers])}"
    return name


def _timeout(result: Recommendation) -> Iterator[str]:
    if result.rule or not (advice := result.timeout):
        return
    seconds = format_duration(advice.recommended)
    stall = result.system.traffic.without_timeout(result.batch_sizes)
    if keeps_timeout(result):
        early = percent(advice.trial.timed_out_share)
        yield f"Keep your batch timeout of {seconds}, which sends off {early} of the batches early."
        return
    yield f"Set a batch timeout of {seconds} with it. {stall}"
    if advice.given and advice.given_cost is not None:
        cost = advice.given_cost
        effect = f"costs {percent(cost)} of the" if cost > 0.01 else "does not lower the"
        yield (
            f"Your timeout of {format_duration(advice.given.timeout or 0)} sends off "
            f"{percent(advice.given.timed_out_share)} of the batches early and {effect} throughput."
        )


def _model_error(result: Recommendation) -> Iterator[str]:
    if not result.system.traffic.queues:
        yield "All figures follow from the measured curve."
        yield _sentence(live_check(result) or "to check them live, run batchopt validate")
        return
    yield "Error in the model itself comes on top."
    if result.mixed_methods:
        yield (
            "This result was stored by an earlier release, which could take its figures from "
            "several methods and offer sizes that miss a limit. Tune again before you rely on it."
        )
        if check := result.simulation:
            simulated = rate(check.recommended.throughput)
            yield f"Its simulation with {check.conditions} gave {simulated} jobs a second."
    elif result.method == "simulate":
        conditions = f" with {result.simulation.conditions}" if result.simulation else ""
        yield f"All figures come from a simulation{conditions}."
    else:
        yield (
            f"All figures come from the {METHODS[result.profiles[0].method]}, which takes batch "
            "times to vary widely (exponentially). Steadier ones usually give more."
        )
    yield _sentence(
        live_check(result) or "they are not from a live test; batchopt validate runs one"
    )
