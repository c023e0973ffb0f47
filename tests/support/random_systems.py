"""Hypothesis strategies for systems, with times up to a million apart."""

import math

from hypothesis import strategies as st

from batchopt.model.curves import LinearCurve, LogCurve, PowerCurve, TableCurve
from batchopt.model.system import JobType, System


def log_uniform(low, high):
    return st.integers(0, 1000).map(lambda step: low * (high / low) ** (step / 1000))


@st.composite
def curves(draw, seconds):
    """Positive at size 1. They may fall, grow faster than the size, or have cliffs."""
    base = draw(seconds)
    form = draw(st.sampled_from(["linear", "power", "log", "table"]))
    if form == "power":
        return PowerCurve(base, draw(st.sampled_from([0.5, 0.8, 0.2, 1.0, 1.3, -0.3])))
    if form == "table":
        sizes = sorted(draw(st.sets(st.integers(1, 24), min_size=1, max_size=5)))
        return TableCurve(tuple(sizes), tuple(base * draw(log_uniform(1, 30)) for _ in sizes))
    slope = base * draw(st.sampled_from([0.1, 0.02, 0.5, 3.0, 0.0, -0.07, -0.45]))
    return (LinearCurve if form == "linear" else LogCurve)(base, slope)


@st.composite
def systems(draw, types=(1, 3), stages=(1, 2), batching=None, most_states=600, most_clients=60):
    """Systems whose chains have about ``most_states`` states at most, at any batch size."""
    types, stages = draw(st.integers(*types)), draw(st.integers(*stages))
    seconds = draw(st.sampled_from([log_uniform(0.3, 3), log_uniform(1e-3, 1e3)]))
    merges = [draw(st.booleans()) if batching is None else batching for _ in range(types)]
    cells = types * stages + sum(merges)
    most = max(n for n in range(1, most_clients + 1) if math.comb(n + cells, n) <= most_states)
    least_weight = draw(st.sampled_from([0.1, 0.1, 1e-5]))
    weights = [draw(log_uniform(least_weight, 1)) for _ in range(types)]
    jobs = [
        JobType(
            f"type {number}",
            [draw(curves(seconds)) for _ in range(stages)],
            weight / sum(weights),
            draw(curves(seconds)) if merge else None,
        )
        for number, (weight, merge) in enumerate(zip(weights, merges, strict=True))
    ]
    servers = [draw(st.sampled_from([2, 1, 3, 5, 100])) for _ in range(stages)]
    priority = draw(st.sampled_from(["non-preemptive", "preemptive"]))
    clients = most - draw(st.integers(0, most - 1))
    return System(clients, servers, draw(seconds), jobs, priority)


@st.composite
def sized_systems(draw, **limits):
    """A system, and one size per type at which it runs."""
    system, sizes = draw(systems(**limits)), []
    for job in system.jobs:
        room = system.clients - sum(size - 1 for size in sizes)
        usable = [size for size in range(1, room + 1) if all(c(size) > 0 for c in job.curves)]
        sizes.append(draw(st.sampled_from(usable)))
    return system, tuple(sizes)
