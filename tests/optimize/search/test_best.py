"""``best_sizes`` as a program calls it."""

import pytest

import batchopt
from support import sparse_lu
from support.systems import one_type, two_types


@pytest.mark.parametrize("system", [one_type(), one_type(60, batching=True), two_types(30)])
def test_it_finds_what_the_papers_method_finds(system):
    best, (size, throughput) = batchopt.best_sizes(system), sparse_lu.best_size(system)
    assert (set(best.batch_sizes), best.proven_optimal, best.warnings) == ({size}, True, ())
    assert best.throughput == pytest.approx(throughput, rel=1e-8)
    assert f"Batch size {size}: " in repr(best) and "(exact, proven best)" in repr(best)


def test_a_million_clients_take_few_solves():
    steps = []
    best = batchopt.best_sizes(one_type(10**6, 16), progress=lambda *step: steps.append(step))
    # The last size at which there is a batch for every server, and one more.
    assert (best.batch_sizes, best.proven_optimal) == ((10**6 // 17,), True)
    assert 0 < len(steps) < 20


def test_sizes_per_type_are_proven_and_beat_their_neighbours():
    system = two_types(150)
    best = batchopt.best_sizes(system, per_type=True)
    assert best.proven_optimal
    first, second = best.batch_sizes
    for sizes in [(first - 1, second), (first + 1, second), (first, second + 1), (second, second)]:
        assert batchopt.solve_system(system, sizes).throughput < best.throughput


def test_limits_on_the_size_hold():
    sizes = [batchopt.best_sizes(one_type(), **one).batch_sizes for one in LIMITS]
    assert sizes == [(20,), (32,), (40,)]


LIMITS = [{"max_batch": 20}, {"sizes": "powers-of-two", "max_batch": 50}, {"sizes": [5, 40, 999]}]


def test_an_estimate_says_that_it_is_one():
    best = batchopt.best_sizes(two_types(10**4))
    assert (best.proven_optimal, best.method) == (False, "mean-field")
    assert [notice.code for notice in best.warnings] == ["too-large-for-exact"]


@pytest.mark.parametrize(
    "keys", [{"bulk": True}, {"rate": 100}, {"clients": 9, "think_time": 1, "rule": "age"}]
)
def test_other_traffic_is_sent_to_the_function_that_serves_it(keys):
    with pytest.raises(batchopt.InputError, match="optimize_system"):
        batchopt.best_sizes(batchopt.System(servers=1, jobs=one_type().jobs, **keys))
