import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from batchopt.model.curves import FORMULAS, LinearCurve, TableCurve
from batchopt.model.errors import InputError
from batchopt.model.system import JobType, System
from batchopt.model.timings import Moments
from support.systems import SERVICE, one_type


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"servers": 0}, "servers is 0"),
        ({"clients": 2.5}, "clients is 2.5"),
        ({"clients": 0}, "clients is 0"),
        ({"items": 500}, "with clients has no items"),
        ({"bulk": True}, "with bulk has no clients or think_time"),
        ({"think_time": -1}, "think_time is -1"),
        ({"servers": [2, 2]}, "one curve per stage"),
        ({"priority": "premptive"}, 'Did you mean "preemptive"'),
        ({"jobs": []}, "no job type"),
        ({"jobs": [JobType("a", SERVICE, 0.5), JobType("a", SERVICE, 0.5)]}, 'named "a"'),
        ({"jobs": [JobType("a", SERVICE, 0.5), JobType("b", SERVICE, 0.4)]}, "add up to 0.9"),
    ],
)
def test_a_bad_system_names_the_cause(change, cause):
    good = {"clients": 9, "servers": 2, "think_time": "1ms", "jobs": [JobType("a", SERVICE)]}
    with pytest.raises(InputError, match=cause):
        System(**good | change)


def test_sizes_must_fill_and_take_a_positive_time():
    with pytest.raises(InputError, match="only 300 clients"):
        one_type().sizes_per_job(301)
    system = System(9, 1, 1.0, [JobType("a", LinearCurve(-2.5, 1.0))])
    assert system.sizes_per_job(3) == (3,)
    with pytest.raises(InputError, match="at size 2"):
        system.sizes_per_job(2)


def test_a_table_promises_nothing_outside_its_points():
    table = TableCurve((2, 10), (1.0, 3.0))
    assert table(np.array([1, 6, 20])).tolist() == [1.0, 2.0, 6.0]


@given(st.sampled_from(sorted(FORMULAS)), st.floats(-2, 2), st.floats(0.01, 2))
def test_the_subadditivity_rule_agrees_with_brute_force(form, constant, coefficient):
    curve = FORMULAS[form].from_line(constant, coefficient)
    a, b, c = FORMULAS[form].subadditivity_contrast()
    margin = a * constant + b * coefficient + c
    j, k = np.meshgrid(np.arange(1, 30), np.arange(1, 30))
    assert abs(margin) < 1e-6 or (margin > 0) == np.all(curve(j + k) <= curve(j) + curve(k))


@given(st.lists(st.lists(st.floats(0.1, 10), min_size=2, max_size=6), min_size=1, max_size=4))
def test_pooled_moments_are_those_of_all_values(groups):
    parts = [Moments(len(g), np.mean(g), np.var(g, ddof=1), max(g)) for g in groups]
    values = np.concatenate(groups)
    pooled = Moments.pooled(parts)
    expected = (len(values), values.mean(), values.var(ddof=1), values.max())
    assert (pooled.count, pooled.mean, pooled.variance, pooled.maximum) == pytest.approx(expected)
