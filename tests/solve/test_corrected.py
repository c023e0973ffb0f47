from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from batchopt.solve import solve_system
from batchopt.solve.corrected import solve_corrected
from support.random_systems import sized_systems
from support.systems import one_type, throughput_curve, two_types


@pytest.mark.parametrize(
    ("system", "sizes", "error"),
    [
        (one_type(), range(1, 301, 7), 1e-12),
        (one_type(100_000, 16), [1, 300, 5882, 6250, 6251, 40_000], 5e-3),
        (one_type(1_000_000, 900_000), [1, 2, 50], 1e-3),
        (one_type(batching=True), range(10, 301, 7), 5e-3),
        (two_types(), range(2, 21, 2), 0.01),
        (two_types(), range(23, 51, 3), 0.08),
    ],
)
def test_the_estimate_is_close_to_exact(system, sizes, error):
    exact, estimate = (throughput_curve(system, np.array(sizes), m) for m in ("exact", "corrected"))
    np.testing.assert_allclose(estimate, exact, error)


def test_latency_parts_are_close_to_exact():
    system = replace(two_types(batching=True), think_time=5e-3)
    exact, estimate = (f(system, (18, 18)).latency_parts for f in (solve_system, solve_corrected))
    assert vars(estimate) == pytest.approx(vars(exact), abs=0.02 * sum(vars(exact).values()))


@given(sized_systems(stages=(1, 3)))
def test_the_estimate_accounts_for_every_client(case):
    system, sizes = case
    solution = solve_corrected(system, sizes)
    cycle = system.think_time + solution.latency
    assert solution.throughput * cycle == pytest.approx(system.clients)
    assert solution.throughput == throughput_curve(system, np.array([sizes]), "corrected")[0]
