"""The fast path against the exact chain, and against the simulation job by job."""

from dataclasses import astuple

import pytest
from hypothesis import given

from batchopt.model.curves import LinearCurve
from batchopt.model.system import JobType, System
from batchopt.solve import solve_system
from batchopt.solve.simulation import Distribution, SimulationOptions, simulate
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


def test_the_interval_holds_the_truth():
    truth = solve_system(one_type(), 59).throughput
    runs = [
        simulate_by_batch(one_type(), 59, SimulationOptions(s, batches=8000)) for s in range(100)
    ]
    assert sum(low <= truth <= high for low, high in (r.throughput_interval for r in runs)) >= 88
    assert max(high / low for low, high in (r.throughput_interval for r in runs)) < 1.02
