import numpy as np
import pytest
from hypothesis import given, settings

from batchopt.model.curves import LinearCurve
from batchopt.model.system import JobType, System
from batchopt.solve import mean_field_trajectory, solve_system
from support.random_systems import sized_systems
from support.systems import one_type, two_types


def test_with_servers_to_spare_the_path_is_an_exponential():
    path = mean_field_trajectory(System(100, 100, 1.0, [JobType("job", LinearCurve(3, 0))]), 2)
    jobs = 75 * (1 - np.exp(-4 / 3 * np.array(path.times)))
    assert path.jobs[0][0] == pytest.approx(jobs, rel=1e-6)
    assert path.active_clients == pytest.approx(100 - jobs, rel=1e-6)
    assert path.throughput == pytest.approx(jobs / 3, rel=1e-6)


def test_the_highest_priority_is_capped_at_the_servers_too():
    assert max(mean_field_trajectory(one_type(1000), 5).throughput) == pytest.approx(32258.0645161)


@settings(max_examples=12)
@given(sized_systems(stages=(1, 3), most_states=10**9))
def test_the_path_ends_at_the_fixed_point(case):
    path, fixed = mean_field_trajectory(*case), solve_system(*case, "mean-field")
    assert (path.settled, path.warnings) == (True, ())
    assert path.throughput[-1] == pytest.approx(fixed.throughput, rel=1e-3)


def test_saturated_two_types_queue_as_the_fixed_point_says():
    path = mean_field_trajectory(two_types(), 5, until=1.0)
    fixed = solve_system(two_types(), 5, "mean-field")
    expected = [job.throughput * job.latency for job in fixed.jobs]
    assert [kind[0][-1] for kind in path.jobs] == pytest.approx(expected, rel=1e-6)


def test_a_few_active_clients_among_a_billion():
    path = mean_field_trajectory(two_types(10**9), 1)
    capacity = 4 / (0.2 * 2.14e-4 + 0.8 * 1.07e-3)
    assert path.active_clients[-1] == pytest.approx(capacity * 2e-4, rel=1e-3)


def test_a_path_cut_short_says_so():
    path = mean_field_trajectory(one_type(), 59, until=1e-5, points=2)
    assert path.times == (0, 1e-5)
    assert [notice.code for notice in path.warnings] == ["mean-field-unsettled"]
