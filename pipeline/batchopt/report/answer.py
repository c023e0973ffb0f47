"""The answer and the confidence in it, in plain words. The terminal prints these too."""

from collections.abc import Iterator

from batchopt.model.durations import format_duration
from batchopt.optimize.recommendation import Recommendation
from batchopt.report.blocks import Tiles
from batchopt.report.phrases import (
    METHODS,
    counted,
    percent,
    rate,
    servers_of,
    sizes_of,
    spans_of,
)

__all__ = ["answer", "confidence", "headline", "tiles"]


def headline(result: Recommendation) -> str:
    sizes = sizes_of(result.system, result.batch_sizes)
    if result.reason == "nearest":
        return f"No batch size meets the latency limit; {sizes} comes nearest"
    if result.provisional:
        return f"Provisional batch size: {sizes} (read the warnings first)"
    return "Do not batch" if result.reason == "no-gain" else f"Set the batch size to {sizes}"


def tiles(result: Recommendation) -> Tiles:
    entries = [
        (rate(result.throughput), "jobs a second"),
        (format_duration(result.latency), "mean latency"),
    ]
    if result.gain is not None and max(result.batch_sizes) > 1:
        gain = result.gain
        value = f"{gain + 1:.1f}×" if gain >= 1 else f"{'+' * (gain >= 0)}{percent(gain)}"
        entries.append((value, f"against {_baseline(result)}"))
    if result.timeout:
        entries.append((format_duration(result.timeout.recommended), "batch timeout"))
    return Tiles(entries)


def answer(result: Recommendation) -> list[str]:
    """What to expect, why this size, and what to set with it."""
    system = result.system
    expectation = (
        f"With {counted(system.clients, 'client')}, {servers_of(system.servers)} and a think time "
        f"of {format_duration(system.think_time)}, expect about {rate(result.throughput)} jobs a "
        f"second at a mean latency of {format_duration(result.latency)}."
    )
    return [" ".join([expectation, *_gain(result)]), *_reasons(result), *_timeout(result)]


def confidence(result: Recommendation) -> list[str]:
    """What the measurements leave open, and apart from that, what the model does."""
    lines = []
    if sure := result.confidence:
        low, high = sure.throughput_interval
        lines.append(
            f"Measurement noise puts the throughput between {rate(low)} and {rate(high)} jobs a "
            f"second (90% interval). Among the sizes that the measurements cover, the best may "
            f"be {spans_of(sure.may_be_best)}, and the expected loss from not knowing the curve "
            f"exactly is {percent(sure.expected_loss)}."
        )
    else:
        lines.append("The curves were given, not fitted, so their uncertainty is not counted.")
    lines.append(" ".join(_model_error(result)))
    if (derived := result.derived_think_time) and derived.determined:
        span = " to ".join(map(format_duration, derived.interval))
        lines.append(
            f"The think time is derived from your {rate(derived.observed_throughput)} jobs a "
            f"second at size {result.goal.current}; {span} would explain that within 5%."
        )
    return lines


def _baseline(result: Recommendation) -> str:
    current = result.goal.current
    if current in (None, 1):
        return "no batching"
    return f"your size of {current}{' and its timeout' if result.goal.timeout else ''}"


def _gain(result: Recommendation) -> Iterator[str]:
    baseline, gain = result.baseline, result.gain
    if baseline is None or gain is None:
        return
    if baseline.batch_sizes == result.batch_sizes and abs(gain) < 0.02:
        if result.goal.current:
            yield "That is the size you have now."
        return
    if gain >= 1:
        change = f"{gain + 1:.1f} times the throughput of"
    elif percent(gain) == "0%":
        change = "the same throughput as"
    else:
        change = f"{percent(abs(gain))} {'more' if gain > 0 else 'less'} throughput than"
    yield (
        f"That is {change} {_baseline(result)} ({rate(baseline.throughput)} jobs a second at "
        f"{format_duration(baseline.latency)})."
    )


def _reasons(result: Recommendation) -> Iterator[str]:
    system = result.system
    if len(system.jobs) > 1:
        each = (f"{job.name} {format_duration(job.latency)}" for job in result.solution.jobs)
        yield f"Mean latency by job type: {', '.join(each)}."
    if result.reason == "no-gain":
        yield "Batching does not help here: no larger allowed size gives even 2% more throughput."
    elif result.reason == "simulation":
        yield (
            f"The model alone favours sizes {spans_of(result.near_best)}, but simulation with the "
            "real spread of times puts this one ahead."
        )
    elif not result.derived_think_time or result.derived_think_time.determined:
        yield f"Sizes within 2% of the best throughput at this load: {spans_of(result.near_best)}."
    if worst := result.worst_case:
        low, high = worst.client_range
        over = f"From {low:,} to {high:,} clients" if low < high else "Over the likely think times"
        yield (
            f"{over}, this size loses at most {percent(worst.loss)} against the best size for each "
            "load."
        )
    if (limit := result.constraint) and limit.met:
        free = sizes_of(system, limit.free_sizes)
        if worst:
            yield "It is within your limits over that range."
        elif percent(limit.cost) == "0%":
            yield "Your limits cost no throughput."
        else:
            yield (
                f"Your limits cost {percent(limit.cost)} of the throughput: without them, size "
                f"{free} would give {rate(limit.free_throughput)} jobs a second."
            )
    if safer := result.safer:
        low, high = safer.client_range
        ours = max(one.loss for one in result.scenarios if low <= one.clients < high)
        yield (
            f"If the load varies, take {sizes_of(system, safer.batch_sizes)} instead: from {low:,} "
            f"to {high:,} clients it loses at most {percent(safer.loss)}, where "
            f"{sizes_of(system, result.batch_sizes)} can lose {percent(ours)}."
        )
    if (capacity := result.capacity) and capacity.reached:
        within = " within your latency limit" if limit and limit.frontier else ""
        yield (
            f"To reach {rate(capacity.target)} jobs a second{within} it takes "
            f"{servers_of(capacity.servers)}, at size {sizes_of(system, capacity.batch_sizes)}."
        )


def _timeout(result: Recommendation) -> Iterator[str]:
    if not (advice := result.timeout):
        return
    needed = sum(result.batch_sizes) - len(result.batch_sizes) + 1
    stall = (
        f"Without one the system {'stalls' if len(result.batch_sizes) == 1 else 'can stall'} when "
        f"fewer than {needed} clients are active, since no batch fills."
    )
    yield f"Set a batch timeout of {format_duration(advice.recommended)} with it. {stall}"
    if advice.given and advice.given_cost is not None:
        cost = advice.given_cost
        effect = f"costs {percent(cost)} of the" if cost > 0.01 else "does not lower the"
        yield (
            f"Your timeout of {format_duration(advice.given.timeout or 0)} sends off "
            f"{percent(advice.given.timed_out_share)} of the batches early and {effect} throughput."
        )


def _model_error(result: Recommendation) -> Iterator[str]:
    yield "Error in the model itself comes on top."
    if check := result.simulation:
        trial = check.recommended
        yield (
            f"A simulation with {check.conditions} gives {rate(trial.throughput)} jobs a second "
            f"and a p99 latency of {format_duration(trial.p99)}"
            + (", and finds no clearly better size." if _confirmed(result) else ".")
        )
    if live := result.validation:
        seen = next(one for one in live.sizes if one.batch_sizes == live.recommended)
        span = " to ".join(map(percent, live.regret_interval or ()))
        yield (
            f"On the live system, size {sizes_of(result.system, live.recommended)} gave "
            f"{rate(seen.observed)} jobs a second and lost {percent(live.regret)} against the best "
            f"size tried{f' (90% interval: {span})' if span else ''}."
        )
    else:
        yield (
            f"The figures come from the {METHODS[result.method]}, not from a live test; "
            "batchopt validate runs one."
        )


def _confirmed(result: Recommendation) -> bool:
    compared = result.simulation and len(result.simulation.trials) > 1
    differs = any(notice.code == "simulation-differs" for notice in result.warnings)
    return bool(compared and not differs)
