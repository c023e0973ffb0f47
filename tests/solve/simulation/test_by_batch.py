"""The fast path against the exact chain, and against the simulation job by job."""

from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given

from batchopt.model.curves import LinearCurve
from batchopt.model.system import JobType, System
from batchopt.solve import solve_system
from batchopt.solve.simulation import Distribution, SimulationOptions, simulate, simulate_quickly
from batchopt.solve.simulation.by_batch import simulate_by_batch
from support.random_systems import sized_systems
from support.systems import one_type


def assert_alike(ours, theirs):
    assert ours.throughput == pytest.approx(theirs.throughput, rel=0.01)
    assert ours.utilization == pytest.approx(theirs.utilization, rel=0.01)
    parts = astuple(theirs.latency_parts)
    assert astuple(ours.latency_parts) == pytest.approx(parts, abs=0.03 * theirs.latency)


@given(sized_systems(types=(1, 1), stages=(1, 1)))
def test_exponential_times_give_the_exact_chain(case):
    system, sizes = case
    ours = simulate_by_batch(system, sizes[0], SimulationOptions(batches=60_000))
    assert_alike(ours, solve_system(system, sizes, "exact"))


@pytest.mark.parametrize("size", [1, 30, 59, 75, 76, 151, 300])
@pytest.mark.parametrize("shape", [Distribution("constant"), Distribution("lognormal", 0.5)])
def test_other_times_give_the_simulation_job_by_job(size, shape):
    system, options = one_type(batching=size % 2), SimulationOptions(service=shape, batches=8000)
    assert_alike(simulate_by_batch(system, size, options), simulate(system, size, options))


@pytest.mark.parametrize("size", [40, 3000, 260_000])
def test_a_million_clients(size):
    system = System(10**6, 4, 1.0, [JobType("job", LinearCurve(1e-4, 3e-6))])
    ours = simulate_by_batch(system, size, SimulationOptions(batches=200_000))
    assert_alike(ours, solve_system(system, size, "exact"))


@pytest.mark.parametrize(
    ("size", "timeout", "think"),
    [
        (1, None, 2e-4),
        (59, None, 2e-4),
        (59, 1e-3, 2e-4),
        (40, None, 0.05),
        (40, 4e-3, 0.05),
        (300, None, 0.01),
        (300, 1e-5, 2e-4),
        (999, 2e-3, 0.01),
    ],
)
@pytest.mark.parametrize("shape", [Distribution(), Distribution("gamma", 0.2)])
def test_percentiles_and_timeouts_give_the_simulation_job_by_job(size, timeout, think, shape):
    system = replace(one_type(), think_time=think)
    options = SimulationOptions(timeout=timeout, service=shape, batches=40_000)
    ours = simulate_by_batch(system, size, options, percentiles=True)
    theirs = simulate(system, size, replace(options, batches=min(40_000, 4_000_000 // size * 2)))
    assert_alike(ours, theirs)
    assert ours.batch_sizes == (size,)
    assert ours.latency_percentiles == pytest.approx(theirs.latency_percentiles, rel=0.05)
    for key, slack in (("timed_out_share", 0.015), ("mean_batch_size", 0.01 * size)):
        assert ours.diagnostics[key] == pytest.approx(theirs.diagnostics[key], abs=slack)


def test_the_percentiles_of_a_million_clients_in_one_batch_are_those_of_theory():
    # A job waits for the last of n to stop thinking: ln n plus a Gumbel, less its own think time.
    system = System(10**6, 1, 1.0, [JobType("job", LinearCurve(1.0, 0.0))])
    options = SimulationOptions(service=Distribution("constant"), batches=100_000)
    found = simulate_by_batch(system, 10**6, options, percentiles=True).latency_percentiles
    draw = np.random.default_rng(0)
    waits = 1 + np.log(10**6) + draw.gumbel(size=10**6) - draw.exponential(size=10**6)
    assert list(found.values()) == pytest.approx(np.quantile(waits, [0.5, 0.9, 0.95, 0.99]), 0.005)


def test_the_upper_limit_of_the_p99_holds():
    # With a server each and size 1, latency is the exponential service time.
    system, truth = System(5, 5, 1.0, [JobType("job", LinearCurve(1.0, 0.0))]), np.log(100)
    options = (SimulationOptions(seed, batches=8000) for seed in range(60))
    runs = [simulate_by_batch(system, 1, one, percentiles=True) for one in options]
    assert sum(run.diagnostics["p99_upper"] >= truth for run in runs) >= 55
    assert max(run.diagnostics["p99_upper"] for run in runs) < 1.15 * truth


def test_a_run_that_is_due_a_warning_goes_job_by_job():
    short = simulate_quickly(one_type(3000), (2,), SimulationOptions(batches=2000))
    assert [notice.code for notice in short.warnings] == ["simulation-too-short"]
    system = System(20, 2, 1.0, [JobType("job", LinearCurve(-0.25, 0.1))])
    early = simulate_quickly(system, (10,), SimulationOptions(timeout=0.1, batches=4000))
    assert [notice.code for notice in early.warnings] == ["curve-not-positive"]


def test_the_interval_holds_the_truth():
    truth = solve_system(one_type(), 59).throughput
    runs = [
        simulate_by_batch(one_type(), 59, SimulationOptions(s, batches=8000)) for s in range(100)
    ]
    assert sum(low <= truth <= high for low, high in (r.throughput_interval for r in runs)) >= 88
    assert max(high / low for low, high in (r.throughput_interval for r in runs)) < 1.02
