"""The simulator against closed forms. Each tolerance is a few standard errors of its run."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from batchopt.model.curves import LinearCurve
from batchopt.model.system import JobType, System
from batchopt.solve.simulation import Distribution, SimulationOptions, parse_distribution, simulate

CONSTANT = Distribution("constant")
TWO_POINTS = Distribution("measured", sample=(1, 1, 1, 5))  # 0.5 three times in four, else 2.5


def flat(seconds):
    return LinearCurve(seconds, 0)


def one_type(clients, servers, think, service, batching=None):
    return System(clients, servers, think, [JobType("job", service, batching=batching)])


def run(system, sizes, **options):
    return simulate(system, sizes, SimulationOptions(**{"batches": 200_000, **options}))


@pytest.mark.parametrize(
    "think", [*map(parse_distribution, ["constant", "gamma:0.3", "lognormal:2"]), TWO_POINTS]
)
def test_the_machine_repair_model_does_not_depend_on_the_shape_of_think_times(think):
    clients, servers, pause = 12, 2, 5.0
    rates = [(clients - jobs) / pause / min(jobs + 1, servers) for jobs in range(clients)]
    weights = np.cumprod([1, *rates])
    busy = np.minimum(np.arange(clients + 1), servers) @ weights / weights.sum()
    solution = run(one_type(clients, servers, pause, flat(1)), 1, think=think)
    assert solution.throughput == approx(busy, rel=0.004)
    assert solution.busy_servers == approx(busy, rel=0.004)
    assert solution.latency == approx(clients / busy - pause, rel=0.015)


@pytest.mark.parametrize(
    ("service", "transform"),
    [
        (CONSTANT, lambda s: math.exp(-s)),
        (Distribution("gamma", 0.5), lambda s: (1 + s / 4) ** -4),
        (Distribution("gamma", 2), lambda s: (1 + 4 * s) ** -0.25),
        (TWO_POINTS, lambda s: 0.75 * math.exp(-0.5 * s) + 0.25 * math.exp(-2.5 * s)),
        (
            Distribution("lognormal", 1.5),
            lambda s: stats.lognorm(math.log(3.25) ** 0.5, scale=3.25**-0.5).expect(
                lambda time: math.exp(-s * time)
            ),
        ),
    ],
)
def test_one_server_with_any_service_follows_the_formula_of_takacs(service, transform):
    clients, pause = 6, 5.0
    products = np.cumprod([1, *(1 / transform(j / pause) - 1 for j in range(1, clients))])
    busy_period = sum(math.comb(clients - 1, j) * products[j] for j in range(clients))
    solution = run(one_type(clients, 1, pause, flat(1)), 1, service=service)
    assert solution.throughput == approx(busy_period / (busy_period + pause / clients), rel=0.005)


@pytest.mark.parametrize(
    ("service", "law"),
    [
        ("exponential", stats.expon()),
        ("gamma:0.3", stats.gamma(1 / 0.09, scale=0.09)),
        ("lognormal:1", stats.lognorm(math.log(2) ** 0.5, scale=0.5**0.5)),
    ],
)
def test_without_any_wait_the_percentiles_are_those_of_the_service_time(service, law):
    solution = run(one_type(5, 5, 1e-3, flat(2e-3)), 1, service=parse_distribution(service))
    expected = {f"p{level}": 2e-3 * law.ppf(level / 100) for level in (50, 90, 95, 99)}
    assert solution.latency_percentiles == approx(expected, rel=0.02)
    assert solution.jobs[0].latency_percentiles == solution.latency_percentiles


def test_one_batch_of_all_clients_waits_for_the_slowest():
    system = one_type(10, 3, 2.0, LinearCurve(1, 0.1), batching=flat(0.5))
    solution = run(system, 10, batches=50_000)
    slowest = 2.0 * sum(1 / rank for rank in range(1, 11))
    assert solution.throughput == approx(10 / (slowest + 0.5 + 2), rel=0.005)
    parts = {"filling": slowest - 2.0, "batching": 0.5, "queueing": 0, "service": 2}
    assert vars(solution.latency_parts) == approx(parts, rel=0.01)


def test_full_batches_merge_side_by_side():
    solution = run(one_type(50, 50, 1.0, flat(1), batching=flat(8)), 1)
    assert solution.throughput == approx(50 / (1 + 8 + 1), rel=0.002)


def test_stages_in_a_row_follow_mean_value_analysis():
    demands, queues = np.array([1.0, 0.6, 1.2]), np.zeros(3)
    for clients in range(1, 9):
        waits = demands * (1 + queues)
        throughput = clients / (4 + waits.sum())
        queues = throughput * waits
    solution = run(one_type(8, [1, 1, 1], 4.0, [flat(time) for time in demands]), 1)
    assert solution.throughput == approx(throughput, rel=0.005)
    assert [stage.utilization for stage in solution.stages] == approx(
        throughput * demands, rel=0.005
    )
    assert (solution.bottleneck, solution.utilization) == (3, solution.stages[2].utilization)


@pytest.mark.parametrize("priority", ["preemptive", "non-preemptive"])
def test_priorities_with_constant_service_follow_the_open_queue(priority):
    """So many clients are a Poisson source. Restarting preempted work would take far longer."""
    shares, times, rate = np.array([0.5, 0.3, 0.2]), np.array([0.5, 1.0, 3.0]), 0.5
    jobs = [
        JobType(f"{time}", flat(time), share) for share, time in zip(shares, times, strict=True)
    ]
    solution = run(System(5000, 1, 5000 / rate, jobs, priority), 1, service=CONSTANT, batches=10**6)
    loads = np.cumsum(rate * shares * times)
    above, residual = np.r_[0, loads[:-1]], np.cumsum(rate * shares * times**2 / 2)
    if priority == "preemptive":
        expected = (times + residual / (1 - loads)) / (1 - above)
    else:
        expected = times + residual[-1] / (1 - loads) / (1 - above)
    assert [job.latency for job in solution.jobs] == approx(expected, rel=0.015)
    assert [job.latency_parts.service for job in solution.jobs] == approx(times)
    assert [job.throughput for job in solution.jobs] == approx(rate * shares, rel=0.01)


def test_each_type_takes_its_own_distribution():
    jobs = [JobType("steady", flat(1), 0.5), JobType("random", flat(1), 0.5)]
    solution = run(System(4, 4, 1, jobs), 1, service=(CONSTANT, Distribution("exponential")))
    assert solution.jobs[0].latency_percentiles["p99"] == approx(1)
    assert solution.jobs[1].latency_percentiles["p99"] == approx(math.log(100), rel=0.03)
    assert solution.latency_percentiles["p99"] == approx(math.log(50), rel=0.03)


def test_a_lone_client_waits_out_the_timeout_and_takes_the_time_of_size_one():
    system = one_type(1, 1, 1.0, LinearCurve(2, 1), batching=LinearCurve(0, 0.5))
    shapes = {"service": CONSTANT, "think": CONSTANT, "batching": CONSTANT}
    solution = run(system, 100, timeout=4.0, batches=2000, **shapes)
    parts = {"filling": 4, "batching": 0.5, "queueing": 0, "service": 3}
    assert vars(solution.latency_parts) == approx(parts)
    assert solution.throughput == approx(1 / 8.5)
    assert list(solution.latency_percentiles.values()) == approx([7.5] * 4)
    assert solution.diagnostics["timed_out_share"] == solution.diagnostics["mean_batch_size"] == 1
    assert solution.batch_sizes == (100,)
    assert solution.warnings == ()


@pytest.mark.parametrize("size", [4, 10, 10**30])
def test_the_timeout_runs_from_the_oldest_job(size):
    """Service takes no time, so each batch is one job and those of 9 more that come in time."""
    others = stats.binom(9, 1 - math.exp(-0.4))
    sizes = np.minimum(1 + np.arange(10), min(size, 11))
    mean_size = sizes @ others.pmf(np.arange(10))
    needed = min(size, 11) - 1
    moments = np.linspace(0, 0.4, 10_001)[1:] - 2e-5
    open_for = 0.4 * stats.binom.cdf(needed - 1, 9, 1 - np.exp(-moments)).mean()
    solution = run(one_type(10, 1, 1.0, flat(1e-7)), size, timeout=0.4, batches=100_000)
    assert solution.diagnostics["mean_batch_size"] == approx(mean_size, rel=0.005)
    assert solution.diagnostics["timed_out_share"] == approx(others.cdf(needed - 1), abs=0.006)
    assert solution.throughput == approx(mean_size / (1 / 10 + open_for), rel=0.003)
    assert solution.latency_percentiles["p99"] == approx(0.4, rel=0.004)


@pytest.mark.parametrize("size", [10, 5000])
def test_a_hundred_thousand_clients_saturate_their_servers(size):
    solution = simulate(one_type(100_000, 4, 1e-3, LinearCurve(1e-3, 1e-5)), size)
    capacity = 4 * size / (1e-3 + 1e-5 * size)
    assert solution.throughput == approx(capacity, rel=0.003)
    assert solution.latency == approx(100_000 / capacity - 1e-3, rel=0.003)
    assert solution.warnings == ()
