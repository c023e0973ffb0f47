"""Every rule and traffic on random systems, against a plain simulation with real timers."""

import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from batchopt import (
    Distribution,
    JobType,
    LinearCurve,
    OverloadError,
    PowerCurve,
    SimulationOptions,
    System,
    solve_system,
)
from support.plain_batcher import PlainBatcher, bursts, latencies, poisson

RULES = ["age", "pickup", "cycle", "sealed"]


def random_system(draw, rule, types):
    """Without its traffic; and sizes, a timeout and a rate at which it is moderately loaded."""
    shares = [1.0] if types == 1 else [0.3, 0.7]
    curves = [LinearCurve(0.01, draw.uniform(1e-4, 2e-3)), PowerCurve(0.01, draw.uniform(0.2, 0.8))]
    jobs = [JobType(str(share), draw.choice(curves), share) for share in shares]
    keys = {"overhead": draw.choice([0, 0.003]), "pad_to": draw.choice([(), (2, 8, 16)])}
    system = System(0, draw.randint(1, 3), 0, jobs, "non-preemptive", rate=1, rule=rule, **keys)
    sizes = [draw.randint(2, 16) for _ in jobs]
    timeout = draw.choice([0.003, 0.01, 0.04, *[0] * (rule != "sealed")])
    with pytest.raises(OverloadError) as info:
        solve_system(
            replace(system, rate=1e5), sizes, simulation=SimulationOptions(timeout=timeout)
        )
    return system, sizes, timeout, info.value.max_rate * draw.uniform(0.15, 0.6)


@pytest.mark.parametrize("rule", RULES)
@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_same_arrivals_and_steady_times_give_the_same_latencies(rule, seed):
    system, (size,), timeout, rate = random_system(random.Random(seed), rule, 1)
    times = np.array(bursts(rate, 600, seed, length=50))
    system = replace(system, rate=0, arrivals=times - times[0])
    options = SimulationOptions(timeout=timeout, service=Distribution("constant"), batches=1)
    found = solve_system(system, size, simulation=options)

    # The first pass warms up, and a batch belongs to the pass of its first job.
    period = system.arrivals.seconds
    passes = np.concatenate([times - times[0] + number * period for number in range(6)])
    batches = PlainBatcher(system, rule, [size], timeout).run(passes.tolist(), 6 * period)
    counted = [one for one in batches if period <= one[2][0] < 5 * period]
    seen = latencies(counted, system)
    assert found.latency == pytest.approx(np.mean(seen), rel=1e-6)
    assert found.latency_percentiles["p90"] == pytest.approx(np.quantile(seen, 0.9), rel=0.006)
    assert found.diagnostics["batches"] == len(counted)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("traffic", ["rate", "clients", "arrivals"])
@pytest.mark.parametrize("types", [1, 2])
def test_random_systems_agree(rule, traffic, types):
    draw, count = random.Random(f"{rule} {traffic} {types}"), 40_000
    system, sizes, timeout, rate = random_system(draw, rule, types)
    times = bursts(rate, count, length=30) if traffic == "arrivals" else poisson(rate, count)
    system = (
        replace(system, rate=0, arrivals=times)
        if traffic == "arrivals"
        else replace(system, rate=rate)
    )
    if traffic == "clients":
        system, times = replace(system, rate=0, clients=draw.randint(5, 60), think_time=0.05), ()
    options = SimulationOptions(timeout=timeout, service=Distribution("gamma", 0.5))
    found = solve_system(system, sizes, simulation=options)

    oracle = PlainBatcher(system, rule, sizes, timeout, lambda own: own.gammavariate(4, 0.25))
    batches = oracle.run(times, end := count / found.throughput)
    for kind, job in enumerate(found.jobs):
        seen = np.array(latencies([one for one in batches if one[1] == kind], system))
        means = [part.mean() for part in np.array_split(seen, 20)]
        error = np.std(means, ddof=1) / np.sqrt(20)
        assert job.latency == pytest.approx(seen.mean(), abs=3.5 * error + 0.005 * job.latency)
        assert error < 0.04 * job.latency
        assert np.mean(seen > job.latency_percentiles["p90"]) == pytest.approx(0.1, abs=0.025)
    busy = sum(done - start for start, _, _, done in batches) / end / system.servers[0]
    assert found.utilization == pytest.approx(busy, rel=0.03)
    assert found.throughput == pytest.approx(sum(len(one[2]) for one in batches) / end, rel=0.02)


@pytest.mark.parametrize("rule", RULES)
def test_clients_that_are_alike_do_as_those_that_are_followed_one_by_one(rule):
    system, sizes, timeout, _ = random_system(random.Random(rule), rule, 2)
    system = replace(system, rate=0, clients=40, think_time=0.03)
    alike, followed = (
        solve_system(system, sizes, simulation=SimulationOptions(timeout=timeout, think=shape))
        for shape in (Distribution(), Distribution("gamma", 1.0))
    )
    assert alike.latency != followed.latency
    assert alike.latency == pytest.approx(followed.latency, rel=0.007)
    assert alike.latency_percentiles == pytest.approx(followed.latency_percentiles, rel=0.02)
