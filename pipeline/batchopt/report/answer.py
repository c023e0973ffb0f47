"""The answer and the confidence in it, in plain words."""

from collections.abc import Iterator

from batchopt.model.durations import format_duration
from batchopt.model.system import System
from batchopt.optimize.result import Recommendation
from batchopt.optimize.thresholds import LEAST_GAIN, NEAR_BEST
from batchopt.report.blocks import Tiles
from batchopt.report.phrases import METHODS, listed, percent, rate, servers_of, sizes_of, spans_of

__all__ = [
    "about_as_good",
    "against_baseline",
    "answer",
    "at_other_loads",
    "confidence",
    "cost_of_limits",
    "describe_load",
    "headline",
    "keeps_timeout",
    "live_check",
    "servers_needed",
    "tiles",
]


def headline(result: Recommendation) -> str:
    sizes = sizes_of(result.system, result.batch_sizes)
    if result.reason == "nearest":
        return f"No batch size meets the latency limit; {sizes} comes nearest"
    if result.provisional:
        return f"Provisional batch size: {sizes} (read the warnings first)"
    if result.reason == "no-gain":
        return "Do not batch"
    kept = set(result.batch_sizes) == {result.goal.current}
    return f"Keep the batch size at {sizes}" if kept else f"Set the batch size to {sizes}"


def tiles(result: Recommendation) -> Tiles:
    entries = [
        (rate(result.throughput), "jobs a second"),
        (format_duration(result.latency), "mean latency"),
    ]
    if (gain := result.gain) and max(result.batch_sizes) > 1:
        value = f"{gain + 1:.1f}×" if gain >= 1 else f"{'+' * (gain >= 0)}{percent(gain)}"
        entries.append((value, f"against {_baseline(result)}"))
    if result.timeout:
        entries.append((format_duration(result.timeout.recommended), "batch timeout"))
    return Tiles(entries)


def answer(result: Recommendation) -> list[str]:
    """What to expect, why this size, and what to set with it."""
    expectation = (
        f"With {describe_load(result.system)}, expect about {rate(result.throughput)} jobs a "
        f"second at a mean latency of {format_duration(result.latency)}"
    )
    if result.simulation:
        expectation += f" and a p99 of {format_duration(result.simulation.recommended.p99)}"
    if change := against_baseline(result):
        expectation += f". That is {change}"
    each = [f"{job.name} {format_duration(job.latency)}" for job in result.solution.jobs]
    sentences = [
        expectation,
        each[1:] and f"mean latency by job type: {', '.join(each)}",
        *(part(result) for part in (about_as_good, at_other_loads, cost_of_limits, servers_needed)),
    ]
    return [*(_sentence(text) for text in sentences if text), *_timeout(result)]


def confidence(result: Recommendation) -> list[str]:
    """What the measurements leave open, and apart from that, what the model does."""
    lines = ["The curves were given, not fitted, so their uncertainty is not counted."]
    if sure := result.confidence:
        low, high = sure.throughput_interval
        lines[0] = (
            f"Measurement noise puts the throughput between {rate(low)} and {rate(high)} jobs a "
            f"second (90% interval). The best size may be {spans_of(sure.may_be_best)}, and the "
            f"expected loss from not knowing the curve exactly is {percent(sure.expected_loss)}."
        )
    lines.append(" ".join(_model_error(result)))
    if (derived := result.derived_think_time) and derived.determined:
        span = " to ".join(map(format_duration, derived.interval))
        lines.append(
            f"The think time is derived from your {rate(derived.observed_throughput)} jobs a "
            f"second at size {result.goal.current}; {span} would explain that within 5%."
        )
    return lines


# The report and the terminal share the clauses below. One that does not apply is empty.


def describe_load(system: System) -> str:
    first, *rest = map(system.traffic.describe, vars(system.traffic))
    return listed([first, servers_of(system.servers), *rest])


def against_baseline(result: Recommendation) -> str:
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
    return (
        f"{change} {_baseline(result)} ({rate(baseline.throughput)} jobs a second at "
        f"{format_duration(baseline.latency)}){cause}"
    )


def about_as_good(result: Recommendation) -> str:
    if result.reason == "no-gain":
        return f"no larger allowed size gives even {LEAST_GAIN:.0%} more {result.aim.noun}"
    if result.reason == "nearest":
        return ""
    where = ""
    if not result.mixed_methods:
        where = " at their worst load" * bool(result.worst_case)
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
    return ""


def cost_of_limits(result: Recommendation) -> str:
    if not (limit := result.constraint) or not limit.met:
        return ""
    if percent(limit.cost) == "0%":
        return f"your limits are met, and cost no {result.aim.noun}"
    return (
        f"your limits cost {percent(limit.cost)} of the {result.aim.noun}: without them, size "
        f"{sizes_of(result.system, limit.free_sizes)} would give {rate(limit.free_throughput)} "
        "jobs a second"
    )


def servers_needed(result: Recommendation) -> str:
    if not (capacity := result.capacity) or not capacity.reached:
        return ""
    return (
        f"to reach {rate(capacity.target)} jobs a second"
        f"{' within your latency limit' * result.aim.limited} it takes "
        f"{'about ' * (capacity.method == 'corrected')}{servers_of(capacity.servers)}, at size "
        f"{sizes_of(result.system, capacity.batch_sizes)}"
    )


def live_check(result: Recommendation) -> str:
    if not (live := result.validation):
        return ""
    seen = next(one for one in live.sizes if one.batch_sizes == live.recommended)
    span = " to ".join(map(percent, live.regret_interval or ()))
    return (
        f"on the live system, size {sizes_of(result.system, live.recommended)} gave "
        f"{rate(seen.observed)} jobs a second and lost {percent(live.regret)} against the best "
        f"size tried{f' (90% interval: {span})' if span else ''}"
    )


def keeps_timeout(result: Recommendation) -> bool:
    return bool(result.timeout and result.timeout.recommended == result.goal.timeout)


def _sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def _baseline(result: Recommendation) -> str:
    current, baseline = result.goal.current, result.baseline
    if current in (None, 1):
        return "no batching"
    timed = baseline and baseline.diagnostics.get("timed_out_share")
    return f"your size of {current}{' and its timeout' if result.goal.timeout and timed else ''}"


def _timeout(result: Recommendation) -> Iterator[str]:
    if not (advice := result.timeout):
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
