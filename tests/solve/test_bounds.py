import numpy as np
import pytest
from hypothesis import given, settings

from batchopt.solve import solve_system
from batchopt.solve.bounds import counting_bound, coupling_bound
from batchopt.solve.loads import Loads
from support.random_systems import sized_systems
from support.systems import SERVICE, one_type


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


def test_the_bounds_see_the_step_that_the_mean_field_misses():
    system = one_type(batching=True)
    loads = Loads.at(system, np.array([76]))
    assert counting_bound(system, loads) <= 3 * 76 / SERVICE(76)
    assert coupling_bound(system, loads) == pytest.approx([52495.6046214])
