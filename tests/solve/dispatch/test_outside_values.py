"""The simulator with a rule, against published results and closed forms."""

import math

import pytest
from pytest import approx

from batchopt import (
    DeadlockError,
    Distribution,
    InputError,
    JobType,
    LinearCurve,
    OverloadError,
    SimulationOptions,
    System,
    solve_system,
)
from support.plain_batcher import PlainBatcher, poisson

CONSTANT = Distribution("constant")
SLEEPER = [JobType("job", LinearCurve(0.01, 0.0005))]


def solved(system, size, timeout=None, service=CONSTANT, **options):
    options = SimulationOptions(timeout=timeout, service=service, **options)
    return solve_system(system, size, simulation=options)


@pytest.mark.parametrize(
    ("slope", "intercept", "load", "size", "latency"),
    [
        (0.1438, 1.8874, 0.1, 1.7115, 3.1459),
        (0.1438, 1.8874, 0.5, 13.1252, 5.9019),
        (0.1438, 1.8874, 0.9, 118.1266, 29.4084),
        (0.5833, 1.4284, 0.1, 1.0550, 2.4211),
        (0.5833, 1.4284, 0.5, 2.6515, 5.1846),
        (0.5833, 1.4284, 0.9, 22.0408, 25.8774),
    ],
)
def test_inoues_greedy_batcher(slope, intercept, load, size, latency):
    """From the Markov chain (6) of Inoue (2021), with its fits for ResNet-50, in ms."""
    job = JobType("job", LinearCurve(intercept / 1000, slope / 1000))
    found = solved(System(jobs=[job], rate=1000 * load / slope), 5000, 0)
    assert found.latency * 1000 == approx(latency, rel=0.01)
    assert found.diagnostics["mean_batch_size"] == approx(size, rel=0.01)


@pytest.mark.parametrize(
    ("rate", "least", "most", "queue"),
    [(2, 1, 4, 2.536866), (2, 2, 4, 2.281302), (2, 4, 4, 2.365047), (6, 3, 10, 8.800309)],
)
def test_neuts_bulk_service_rule(rate, least, most, queue):
    """The mean queue of M/M[a,b]/1, by Medhi's closed form."""
    system = System(jobs=[JobType("job", LinearCurve(1.0, 0.0))], rate=rate)
    found = solved(system, most, service=Distribution(), min_batch=least)
    parts = found.latency_parts
    assert rate * (parts.filling + parts.queueing) == approx(queue, rel=0.01)


@pytest.mark.parametrize(
    ("rate", "milliseconds"),
    [
        (20, (11.6, 15.7, 16.4, 14.6, 15.7)),
        (200, (16.9, 17.2, 20.4, 20.4)),
        (500, (20.6, 20.6, 25.6, 25.6)),
    ],
)
def test_the_rule_matters(rate, milliseconds):
    """From another simulation, of 400,000 jobs each. Sealed batches keep up only with the first."""
    cases = [("age", 0), *((rule, 0.005) for rule in ("age", "pickup", "cycle", "sealed"))]
    for (rule, timeout), expected in zip(cases, milliseconds, strict=False):
        found = solved(System(jobs=SLEEPER, rate=rate, rule=rule), 32, timeout)
        assert found.latency * 1000 == approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("clients", "size", "timeout", "milliseconds"),
    [(40, 12, 0.03, 25.6), (40, 64, 0.001, 23.8), (20, 12, 0.03, 33.5), (20, 64, 0.001, 19.4)],
)
def test_clients_of_a_pickup_batcher(clients, size, timeout, milliseconds):
    found = solved(System(clients, 1, "40ms", SLEEPER, batcher="mosec"), size, timeout)
    assert found.latency * 1000 == approx(milliseconds, rel=0.01)


@pytest.mark.parametrize(
    ("rule", "starts"),
    [("age", [100, 400, 700]), ("pickup", [100, 500]), ("sealed", [100, 400, 700, 1000])],
)
def test_the_oracle_starts_four_jobs_as_the_real_batchers_do(rule, starts):
    system = System(jobs=[JobType("job", LinearCurve(300, 0))], rate=1)
    batches = PlainBatcher(system, rule, [8], 100).run([0, 150, 300, 450])
    assert [batch[0] for batch in batches] == starts


def test_size_one_is_erlangs_queue():
    # M/M/2 at a load of 0.75 waits ρ² / (1 − ρ²) service times.
    system = System(0, 2, 0, [JobType("job", LinearCurve(1.0, 0.0))], rate=1.5, overhead=0.5)
    found = solved(system, 1, service=Distribution())
    assert found.latency == approx(1 + 0.75**2 / (1 - 0.75**2) + 0.5, rel=0.01)
    assert (found.throughput, found.utilization) == (1.5, approx(0.75))
    low, high = found.latency_interval
    assert low < found.latency < high < 1.01 * low


def test_sealed_full_batches_of_clients_are_the_papers_model():
    job = JobType("job", LinearCurve(3.6e-4, 5.2e-5))
    exact = solve_system(System(100, 4, "200us", [job]), 20, "exact")
    found = solve_system(System(100, 4, "200us", [job], rule="sealed"), 20)
    assert found.throughput == approx(exact.throughput, rel=0.005)
    assert vars(found.latency_parts) == approx(vars(exact.latency_parts), abs=0.01 * exact.latency)


@pytest.mark.parametrize(
    ("rule", "rate", "most", "servers"),
    [("age", 1300, 32 / 0.026, 2), ("cycle", 5000, 32 / 0.026, 5), ("sealed", 200, 169, 2)],
)
def test_overload_is_answered_with_the_most_and_the_servers(rule, rate, most, servers):
    with pytest.raises(OverloadError, match=f"at most {most:,.0f}.*{servers} servers") as info:
        solved(System(jobs=SLEEPER, rate=rate, rule=rule), 32, 0.005)
    assert (info.value.max_rate, info.value.servers_needed) == (approx(most, rel=0.003), servers)
    assert ("longer timeout" in str(info.value)) == (rule == "sealed")


def test_sealed_batches_of_real_arrivals_set_their_own_capacity():
    # Ten jobs come at once, so one batch of 15 ms serves them. Poisson ones would overload it.
    times = [0.04 * burst + 1e-5 * job for burst in range(200) for job in range(10)]
    found = solved(System(jobs=SLEEPER, arrivals=times, rule="sealed"), 32, 0.001)
    assert (found.latency, found.utilization) == approx((0.016, 0.375), rel=0.01)
    with pytest.raises(OverloadError):
        solved(System(jobs=SLEEPER, rate=250, rule="sealed"), 32, 0.001)
    with pytest.raises(OverloadError):
        solved(System(jobs=SLEEPER, arrivals=poisson(250, 2000), rule="sealed"), 32, 0.001)


def test_a_type_that_small_urgent_batches_starve_is_overload():
    curve = SLEEPER[0].service
    jobs = [JobType("urgent", curve, 0.9), JobType("other", curve, 0.1)]
    system = System(jobs=jobs, rate=800, priority="non-preemptive")
    with pytest.raises(OverloadError, match="higher priority"):
        solved(system, 32, 0)
    assert solved(system, 32, 0.1).utilization < 0.9


def test_near_overload_is_no_figure_to_trust():
    system = System(jobs=SLEEPER, rate=0.999 * 32 / 0.026)
    found = solved(system, 32, 0, Distribution(), batches=20_000)
    assert "simulation-imprecise" in [notice.code for notice in found.warnings]


def test_merging_holds_the_server_unless_batches_are_sealed():
    job = JobType("job", LinearCurve(0.01, 0.0), batching=LinearCurve(0.002, 0.0))
    for rule, busy in (("age", 0.012), ("sealed", 0.01)):
        found = solved(System(jobs=[job], rate=1, rule=rule), 1)
        assert found.utilization == approx(busy)
        assert found.latency == approx(0.012 + busy**2 / (2 * (1 - busy)), rel=0.002)


@pytest.mark.parametrize(
    ("keys", "options", "cause"),
    [
        ({"clients": 5, "think_time": 1, "rule": "age"}, {}, "never fill"),
        ({"clients": 5, "think_time": 1, "rate": 3}, {}, "either arrive"),
        ({"rate": "fast"}, {}, "not a rate"),
        ({"rate": math.inf}, {}, "not a rate"),
        ({"rate": 3, "rule": "picup"}, {}, 'mean "pickup"'),
        ({"rate": 3, "batcher": "tritn"}, {}, 'mean "triton"'),
        ({"rate": 3, "batcher": "otel", "servers": 2}, {}, "one batch at a time"),
        ({"rate": 3, "overhead": -1}, {}, "below zero"),
        ({"rate": 3, "rule": "sealed"}, {"min_batch": 2}, "sealed batch closes"),
        ({"bulk": True, "rule": "age"}, {}, "bulk load"),
        ({"arrivals": [1, 2, 3]}, {}, "at least 20"),
    ],
)
def test_what_makes_no_sense_is_refused(keys, options, cause):
    with pytest.raises(InputError, match=cause):
        solved(System(**{"servers": 1, "jobs": SLEEPER, **keys}), 8, **options)


def test_no_formula_answers_for_a_rule():
    system = System(5, 1, 1.0, SLEEPER, rule="age")
    for method in ("exact", "mean-field"):
        with pytest.raises(InputError, match="leave full"):
            solve_system(system, 2, method)
    jobs = [JobType(name, SLEEPER[0].service, 0.5) for name in "ab"]
    with pytest.raises(DeadlockError):
        solved(System(5, 1, 1.0, jobs, rule="age"), 4)
