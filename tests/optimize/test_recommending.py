"""Expected values come from a dense solve of the paper's chain, written here, or from theory."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

from batchopt.model.curves import LinearCurve, PowerCurve
from batchopt.model.errors import InputError
from batchopt.model.system import JobType, System
from batchopt.optimize import Goal
from batchopt.solve.simulation import SimulationOptions, parse_distribution, simulate
from batchopt.study.tune import optimize_system
from support.systems import SERVICE, one_type, throughput_curve, two_types


@cache
def chain(size, clients=60, servers=4, think=2e-4):
    if size > clients:
        return 0.0
    active = np.arange(clients + 1)
    rates = np.diag(active[1:] / think, -1)
    rates += np.diag(
        (np.minimum(servers, (clients - active) // size) / SERVICE(size))[:-size], size
    )
    equations = (rates - np.diag(rates.sum(axis=1))).T
    equations[0] = 1
    return np.linalg.solve(equations, np.eye(clients + 1)[0]) @ active / think


def best(sizes=range(1, 61), **system):
    return max(sizes, key=lambda size: chain(size, **system))


def top(**system):
    return chain(best(**system), **system)


def recommend(system=None, observed=None, **goal):
    return optimize_system(system or one_type(60), Goal(**goal), observed_throughput=observed)


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.mark.parametrize(
    ("batching", "size", "throughput"), [(False, 59, 68_345.3017054), (True, 57, 67_848.4525421)]
)
def test_the_papers_optima(batching, size, throughput):
    result = recommend(one_type(batching=batching))
    assert (result.batch_sizes, result.proven_optimal) == ((size,), True)
    assert result.throughput == pytest.approx(throughput, rel=1e-8)
    assert result.mean_field.batch_sizes == (71,)


def test_gain_range_and_mean_field_loss():
    result = recommend(current=5)
    near = [size for size in range(1, 61) if chain(size) >= 0.98 * top()]
    spans = result.near_best["read"]
    assert [size for first, last in spans for size in range(first, last + 1)] == near
    assert result.gain == pytest.approx(top() / chain(5) - 1)
    fluid = result.mean_field.batch_sizes[0]
    assert result.mean_field_loss == pytest.approx(1 - chain(fluid) / top())


@pytest.mark.parametrize(
    ("goal", "allowed"),
    [
        ({"max_batch": 6}, range(1, 7)),
        ({"sizes": "powers-of-two"}, [1, 2, 4, 8, 16, 32]),
        ({"sizes": [3, 25, 500]}, [3, 25]),
    ],
)
def test_limits_on_size_and_their_cost(goal, allowed):
    result = recommend(**goal)
    assert result.batch_sizes == (best(allowed),)
    assert result.constraint.free_sizes == (best(),)
    assert result.constraint.cost == pytest.approx(1 - chain(best(allowed)) / top())


def test_a_limit_on_the_mean_is_met_by_the_optimum_or_by_nothing():
    least = 60 / top() - 2e-4
    assert recommend(max_latency=1.01 * least).batch_sizes == (best(),)
    result = recommend(max_latency=0.8 * least)
    assert (result.reason, result.batch_sizes, result.constraint.met) == (
        "nearest",
        (best(),),
        False,
    )
    assert "limit-not-met" in codes(result)
    fits = [n for n in range(1, 60) if n / top(clients=n) - 2e-4 <= 0.8 * least]
    assert result.constraint.most_clients == max(fits)


def test_a_limit_on_the_tail_trades_throughput():
    # Behind one server, small sizes queue and large ones have the long exponential tail.
    system = one_type(60, 1)
    tails = {
        size: simulate(system, size, SimulationOptions(seed=9, batches=60_000)).latency_percentiles[
            "p99"
        ]
        for size in range(8, 41)
    }
    free = best(servers=1)
    limit = (tails[free] + min(tails.values())) / 2
    result = recommend(system, max_p99=limit)
    size = result.batch_sizes[0]
    surely_within = [one for one, tail in tails.items() if tail < 0.97 * limit]
    assert (result.reason, result.proven_optimal) == ("latency-limit", False)
    assert tails[size] <= limit
    assert chain(size, servers=1) >= chain(best(surely_within, servers=1), servers=1)
    assert result.constraint.cost == pytest.approx(1 - chain(size, servers=1) / top(servers=1))


def test_a_range_of_clients_gives_the_least_worst_case_loss():
    loads = range(40, 61)
    worst = {k: max(1 - chain(k, n) / top(clients=n) for n in loads) for k in range(1, 41)}
    result = recommend(client_range=(40, 60))
    assert result.batch_sizes == (min(worst, key=worst.get),)
    assert result.worst_case.loss == pytest.approx(min(worst.values()))


def test_scenarios_hold_the_recommended_size_against_each_loads_best():
    result = recommend()
    assert {one.change for one in result.scenarios} == {"clients", "think_time", "servers"}
    for one in result.scenarios:
        load = {"clients": one.clients, "servers": one.servers[0], "think": one.think_time}
        assert one.throughput == pytest.approx(chain(best(), **load))
        assert one.best_throughput == pytest.approx(top(**load))


def test_an_optimum_on_the_edge_of_a_step_comes_with_a_safer_size():
    safer = recommend(one_type()).safer
    assert 1 - chain(59, 235) / chain(46, 235) > 0.2
    assert chain(safer.batch_sizes[0], 235) > 0.97 * chain(46, 235)


def test_the_fewest_servers_for_a_target():
    target = 1.3 * top()
    capacity = recommend(target_throughput=target).capacity
    assert capacity.servers == (next(m for m in range(1, 61) if top(servers=m) >= target),)
    beyond = recommend(target_throughput=1e6)
    assert not beyond.capacity.reached
    assert beyond.capacity.throughput == pytest.approx(60 / (2e-4 + SERVICE(1)))


def test_think_time_from_an_observed_throughput():
    result = recommend(current=10, observed=chain(10, think=3e-3))
    assert result.derived_think_time.determined
    assert result.system.think_time == pytest.approx(3e-3, rel=1e-6)
    assert result.batch_sizes == (best(think=3e-3),)


def test_saturation_leaves_the_think_time_undetermined():
    result = recommend(current=1, observed=4 / SERVICE(1))
    assert not result.derived_think_time.determined
    assert "think-time-undetermined" in codes(result)
    assert result.throughput < chain(result.batch_sizes[0])
    assert result.provisional
    assert "observed-above-model" in codes(recommend(current=1, observed=11_000))
    with pytest.raises(InputError, match="at most 9,709"):
        recommend(current=1, observed=50_000)


@pytest.mark.parametrize("current", [4, 12])
def test_with_the_think_time_undetermined_no_step_makes_things_worse(current):
    result = recommend(current=current, observed=chain(current, think=2e-5))
    assert not result.derived_think_time.determined
    size, longest = result.batch_sizes[0], result.derived_think_time.interval[1]
    for think in np.geomspace(longest / 300, longest, 8):
        assert chain(size, think=think) >= 0.98 * chain(current, think=think)


def test_the_recommended_timeout_is_the_next_round_value_past_99_percent_of_fills():
    # Many slow clients are a Poisson stream, so a batch of k fills in an Erlang(k - 1) time.
    system = System(5000, 50, 5.0, [JobType("job", SERVICE)])
    result = recommend(system, sizes=[10], timeout=4e-3)
    filling = stats.gamma(9, scale=1 / result.throughput)
    assert 0.015 < filling.ppf(0.99) < 0.02 == result.timeout.recommended
    assert result.timeout.given.timed_out_share == pytest.approx(filling.sf(4e-3), abs=0.01)


def test_a_timeout_that_defeats_batching_is_called_out():
    # It sends off every job alone, so the throughput is that of size 1.
    result = recommend(timeout=1e-9, method="exact")
    assert result.timeout.given.throughput == pytest.approx(chain(1), rel=0.03)
    assert "timeout-too-short" in codes(result)


def test_the_current_size_is_judged_with_its_timeout():
    # The timeout sends off every job alone, so today's size 30 is size 1 in all but name.
    result = recommend(current=30, timeout=1e-9)
    assert result.batch_sizes == (best(),)
    assert result.gain == pytest.approx(top() / chain(1) - 1, rel=0.03)
    derived = recommend(current=500, timeout=1e-9, observed=chain(1, think=0.02))
    assert derived.system.think_time == pytest.approx(0.02, rel=0.02)


def test_a_timeout_that_beats_full_batches_is_kept():
    # Few slow clients wait long for a full batch, and size 1 overloads the server.
    system = System(40, 1, 0.02, [JobType("job", LinearCurve(2e-3, 1e-5))])
    today = simulate(system, 40, SimulationOptions(seed=5, timeout=2.5e-3)).throughput
    full = recommend(system, sizes=[1, 20, 40])
    assert today > 1.05 * full.throughput
    kept = recommend(system, sizes=[1, 20, 40], current=40, timeout=2.5e-3)
    assert (kept.timeout.recommended, kept.method) == (2.5e-3, "simulate")
    assert kept.gain >= 0
    assert kept.throughput == pytest.approx(today, rel=0.01)
    named = recommend(system, sizes=[1, 20, 40], current=40, timeout=2.5e-3, method="exact")
    assert (named.throughput, named.provisional) == (full.throughput, True)
    assert "timeout-not-weighed" in codes(named)


@pytest.mark.parametrize("shape", ["constant", "gamma:0.3", "exponential"])
def test_the_figures_hold_with_the_recommended_timeout(shape):
    result = recommend(one_type(60, 2), service_distribution=shape)
    timed = SimulationOptions(7, result.timeout.recommended, parse_distribution(shape))
    found = simulate(result.system, result.batch_sizes, timed)
    assert found.throughput == pytest.approx(result.throughput, rel=0.01)


def test_where_only_some_sizes_are_solved_the_near_best_ones_are_still_right():
    system = one_type(20_000)
    curve = throughput_curve(system, np.arange(1, 20_001))
    near = np.flatnonzero(curve >= 0.98 * curve.max()) + 1
    spans = recommend(system).near_best["read"]
    offered = [size for first, last in spans for size in range(first, last + 1)]
    assert set(offered) <= set(near)
    assert len(offered) > 0.98 * len(near)


@pytest.mark.parametrize("shape", [None, "gamma:0.3"])
def test_a_billion_clients_are_answered(shape):
    result = recommend(one_type(10**9), max_batch=1000, service_distribution=shape)
    assert result.throughput == pytest.approx(4 * 1000 / SERVICE(1000), rel=2e-3)
    with pytest.raises(InputError, match="too many to simulate"):
        recommend(one_type(10**9), max_batch=1000, max_p99=1.0)


def test_a_range_that_no_size_suits_is_called_out():
    result = recommend(client_range=(1, 60))
    assert result.provisional
    assert f"size {best()} is best for 60" in result.warnings[0].message


def test_latency_limits_hold_at_the_light_end_of_a_range_too():
    # With long think times and few clients, a batch is slow to fill.
    system = System(60, 1, 0.02, [JobType("job", SERVICE)])
    latency = {n: n / chain(3, n, 1, 0.02) - 0.02 for n in (10, 60)}
    assert latency[60] < 1.5e-3 < latency[10]
    result = recommend(system, client_range=(10, 60), sizes=[3], max_latency="1.5ms")
    assert not result.constraint.met
    assert result.constraint.frontier[0].latency == pytest.approx(latency[10])


def test_the_fewest_servers_keep_the_latency_limit():
    limit = 60 / top(servers=6) - 2e-4
    assert recommend(target_throughput=1000, max_latency=1.001 * limit).capacity.servers == (6,)


def test_a_rare_type_that_waits_long_is_named():
    jobs = [JobType("rare", SERVICE, 0.01), JobType("usual", SERVICE, 0.99)]
    result = recommend(System(20, 1, 2e-4, jobs), sizes=[5])
    # A job waits for two more of its type on average.
    assert result.solution.jobs[0].latency_parts.filling == pytest.approx(
        2 / (0.01 * result.throughput), rel=0.05
    )
    assert "job-starved" in codes(result)


def test_a_system_too_large_to_simulate_still_gets_an_answer():
    result = recommend(one_type(2_000_000), method="mean-field", max_batch=50)
    assert result.throughput == pytest.approx(4 * 50 / SERVICE(50))
    assert "not-simulated" in codes(result)


def test_steady_service_times_can_change_the_answer():
    # With constant times, two batches of 30 each keep a server to themselves and never wait.
    system = System(60, 2, 3e-4, [JobType("job", LinearCurve(1e-3, 1e-4))])
    shapes = {"service_distribution": "constant", "think_distribution": "constant"}
    exact, result = recommend(system), recommend(system, **shapes)
    assert (result.reason, result.batch_sizes) == ("simulation", (30,))
    assert exact.batch_sizes != (30,)
    assert result.simulation.recommended.throughput == pytest.approx(60 / 4.3e-3, rel=1e-3)
    named = recommend(system, method="exact", **shapes)
    assert named.batch_sizes == exact.batch_sizes
    assert "simulation-differs" in codes(named)


def test_times_that_confirm_the_model_change_nothing():
    result = recommend(service_distribution="gamma:1")
    assert (result.reason, result.batch_sizes) == ("throughput", (best(),))
    assert result.simulation.recommended.throughput == pytest.approx(top(), rel=0.02)


def test_where_batching_does_not_help_the_size_is_1():
    system = replace(one_type(60), jobs=[JobType("job", PowerCurve(1e-3, 1.1))])
    result = recommend(system)
    assert (result.batch_sizes, result.reason, result.timeout) == ((1,), "no-gain", None)


def test_sizes_per_type_beat_one_for_all():
    common, each = recommend(two_types(24)), recommend(two_types(24), per_type=True)
    assert each.throughput > common.throughput
    assert [profile.job for profile in each.profiles] == ["write", "read"]
    for size, spans in zip(each.batch_sizes, each.near_best.values(), strict=True):
        assert any(first <= size <= last for first, last in spans)


@pytest.mark.parametrize("keys", [{"clients": 40, "think_time": 2e-4}, {"rate": 9000}])
def test_progress_rises_all_the_way_through(keys):
    system, shares = System(servers=2, jobs=one_type().jobs, **keys), []
    goal = Goal(max_batch=16, service_distribution="constant")
    optimize_system(system, goal, progress=lambda done, total: shares.append(done / total))
    assert shares == sorted(shares) and shares[-1] == 1
    assert np.diff([0, *shares]).max() <= 0.3 and len(set(shares)) > 8
