"""The simulator and the exact chain share no code, so each is the other's check."""

import json

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from batchopt.files.system_file import parse_system
from batchopt.model.curves import LinearCurve
from batchopt.model.errors import DeadlockError
from batchopt.model.system import JobType, System
from batchopt.solve import solve_system
from batchopt.solve.simulation import SimulationOptions, simulate
from support import ROOT

CASES = json.loads((ROOT / "tests/data/reference/throughput.json").read_text())


def covers(interval, value, stretch=1.0):
    """Twice a 95% interval is four standard errors, which chance passes once in thousands."""
    return abs(value - np.mean(interval)) <= stretch * np.ptp(interval) / 2


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_reference_cases(case):
    system = parse_system(case["system"], "reference")
    if case["exact"] == "deadlock":
        with pytest.raises(DeadlockError, match="deadlock"):
            simulate(system, case["batch_sizes"])
        return
    solution = simulate(system, case["batch_sizes"])
    assert solution.throughput_interval == approx((solution.throughput,) * 2, rel=0.003)
    assert covers(solution.throughput_interval, case["exact"], 2)
    assert covers(solution.latency_interval, system.clients / case["exact"] - system.think_time, 2)
    assert solution.warnings == ()


@st.composite
def systems(draw, decades):
    """Small systems whose times lie up to so many powers of ten apart."""
    seconds = st.floats(-decades / 2, decades / 2).map(lambda power: 1e-3 * 10**power)
    curves = seconds.map(lambda time: LinearCurve(time, time / 4))
    weights = draw(st.lists(st.integers(1, 10), min_size=1, max_size=3))
    servers = draw(st.lists(st.integers(1, 3), min_size=1, max_size=2))
    jobs = [
        JobType(
            f"job {kind}",
            [draw(curves) for _ in servers],
            weight / sum(weights),
            draw(st.none() | curves),
        )
        for kind, weight in enumerate(weights)
    ]
    clients = draw(st.integers(2, 30 // len(jobs) // len(servers) + 1))
    priority = draw(st.sampled_from(["preemptive", "non-preemptive"]))
    system = System(clients, servers, draw(seconds), jobs, priority)
    sizes = [draw(st.integers(1, clients // 2 + 1)) for _ in jobs]
    assume(not system.deadlocks(sizes))
    return system, sizes


@pytest.mark.parametrize("decades", [1, 6])
@given(data=st.data())
def test_random_systems_lie_within_their_intervals(decades, data):
    system, sizes = data.draw(systems(decades))
    exact, solution = solve_system(system, sizes, "exact"), simulate(system, sizes)
    assert covers(solution.throughput_interval, exact.throughput, 2)
    assert covers(solution.latency_interval, exact.latency, 2)
    assert solution.busy_servers == approx(exact.stages[solution.bottleneck - 1].busy_servers, 0.02)
    for found, expected in zip(solution.jobs, exact.jobs, strict=True):
        assert found.throughput == approx(expected.throughput, rel=0.06)
        assert vars(found.latency_parts) == approx(
            vars(expected.latency_parts), abs=0.06 * expected.latency + 0.01 * exact.latency
        )


@pytest.mark.parametrize("name", ["one type, slow batching", "two stages", "three types"])
def test_intervals_cover_the_truth_as_often_as_they_say(name):
    case = next(case for case in CASES if case["name"] == name)
    system = parse_system(case["system"], "reference")
    runs = [
        simulate(system, case["batch_sizes"], SimulationOptions(seed=seed, batches=4000))
        for seed in range(120)
    ]
    latency = system.clients / case["exact"] - system.think_time
    # A true 95% falls below 89% in 120 runs twice in 1,000 times.
    assert np.mean([covers(run.throughput_interval, case["exact"]) for run in runs]) >= 0.89
    assert np.mean([covers(run.latency_interval, latency) for run in runs]) >= 0.89
    assert sum(bool(run.warnings) for run in runs) <= 2
    half_width = np.mean([np.ptp(run.throughput_interval) / 2 for run in runs])
    assert half_width < 4 * np.std([run.throughput for run in runs])


def test_the_upper_limit_of_p99_is_rarely_below_the_truth():
    """Jobs of a batch share one exponential service time, so 50 jobs are one observation."""
    system = System(50, 1, 1e-9, [JobType("job", LinearCurve(1, 0))])
    runs = [simulate(system, 50, SimulationOptions(seed=seed, batches=5000)) for seed in range(100)]
    limits = np.array([run.diagnostics["p99_upper"] for run in runs]) / np.log(100)
    assert np.mean(limits >= 1) >= 0.92
    assert limits.mean() < 1.1
