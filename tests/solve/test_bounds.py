from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from batchopt.solve import solve_system
from batchopt.solve.bounds import counting_bound, coupling_bound, range_bound
from batchopt.solve.exact.value_iteration import falls_short
from batchopt.solve.loads import Loads
from support import sparse_lu
from support.random_systems import sized_systems, systems
from support.systems import SERVICE, one_type, two_types


@settings(max_examples=300)
@given(sized_systems(stages=(1, 3), most_states=2000))
def test_exact_is_below_the_counting_bound_and_that_below_the_mean_field(case):
    system, sizes = case
    (bound,) = counting_bound(system, Loads.at(system, [sizes]))
    assert solve_system(system, sizes).throughput <= bound * (1 + 1e-9)
    assert bound <= solve_system(system, sizes, "mean-field").throughput * (1 + 1e-12)


@settings(max_examples=200)
@given(sized_systems(types=(1, 1), stages=(1, 3), most_states=3000))
def test_making_a_step_instantaneous_never_lowers_throughput(case):
    system, sizes = case
    (bound,) = coupling_bound(system, Loads.at(system, [sizes]))
    assert solve_system(system, sizes).throughput <= bound * (1 + 1e-9)


@settings(max_examples=200)
@given(sized_systems(types=(1, 1), stages=(1, 1), batching=False, most_clients=500))
def test_the_counting_bound_holds_for_large_batches(case):
    system, sizes = case
    (bound,) = counting_bound(system, Loads.at(system, [sizes]))
    assert solve_system(system, sizes).throughput <= bound * (1 + 1e-9)


@settings(max_examples=200)
@given(systems(types=(1, 1), stages=(1, 1), batching=False), st.integers(1, 5))
def test_no_size_keeps_more_servers_busy_than_a_smaller_and_slower_one(system, width):
    sizes = np.arange(1, system.clients + 1)
    sizes = sizes[system.jobs[0].service[0](sizes) > 0]
    starts = np.arange(0, len(sizes), width)
    bounds = range_bound(system, sizes, system.jobs[0].service[0](sizes), starts)
    exact = [sparse_lu.throughput(system, size) for size in sizes[:: len(sizes) // 4 + 1]]
    assert (exact <= bounds[:: len(sizes) // 4 + 1] * (1 + 1e-6)).all()


@settings(max_examples=100)
@given(sized_systems(types=(2, 2), stages=(1, 1), batching=False))
def test_value_iteration_never_rules_out_a_throughput_that_is_reached(case):
    system, sizes = replace(case[0], priority="preemptive"), case[1]
    reached = solve_system(system, sizes).throughput * (1 - 1e-8)
    assert not falls_short(system, Loads.at(system, [sizes]), reached)[0].any()


@pytest.mark.parametrize("sizes", [(1, 1), (5, 14), (14, 5), (30, 31), (3, 58)])
def test_value_iteration_tells_a_thousandth_of_the_throughput(sizes):
    system = two_types(60)
    exact, loads = solve_system(system, sizes).throughput, Loads.at(system, [sizes])
    assert [falls_short(system, loads, exact * f)[0][0] for f in (0.999, 1.001)] == [False, True]


def test_the_bounds_see_the_step_that_the_mean_field_misses():
    system = one_type(batching=True)
    loads = Loads.at(system, np.array([76]))
    assert counting_bound(system, loads) <= 3 * 76 / SERVICE(76)
    assert coupling_bound(system, loads) == pytest.approx([52495.6046214])
