"""Timeouts, shapes, priorities and stages together, where no formula is known."""

import math

import numpy as np
import pytest
from pytest import approx

from batchopt.model.curves import LinearCurve, PowerCurve
from batchopt.model.system import JobType, System
from batchopt.solve.simulation import SimulationOptions, parse_distribution, simulate
from support.plain_simulation import plain_simulation

DRAWS = {
    "exponential": lambda draw: draw.expovariate(1),
    "constant": lambda draw: 1.0,
    "gamma:0.5": lambda draw: draw.gammavariate(4, 0.25),
    "lognormal:1": lambda draw: draw.lognormvariate(-math.log(2) / 2, math.log(2) ** 0.5),
}
JOBS = [
    JobType("high", [LinearCurve(0.4, 0.2), LinearCurve(0.1, 0.1)], 0.3),
    JobType("middle", [PowerCurve(1, 0.5), LinearCurve(0.3, 0)], 0.3, LinearCurve(0.1, 0.1)),
    JobType("low", [LinearCurve(1, 0.3), LinearCurve(0.2, 0.2)], 0.4),
]


@pytest.mark.parametrize(
    ("priority", "sizes", "timeout", "service", "think"),
    [
        ("preemptive", (2, 3, 4), 1.5, "constant", "exponential"),
        ("preemptive", (1, 2, 3), None, "lognormal:1", "gamma:0.5"),
        ("non-preemptive", (2, 3, 4), 1.5, "gamma:0.5", "lognormal:1"),
        ("non-preemptive", (6, 6, 20), 3.0, "exponential", "constant"),  # would deadlock
    ],
)
def test_agrees_with_a_plain_simulation(priority, sizes, timeout, service, think):
    system = System(14, [2, 1], 2.0, JOBS, priority)
    plain = plain_simulation(
        system, sizes, timeout=timeout, service=DRAWS[service], think=DRAWS[think], count=16_000
    )
    shapes = {"service": parse_distribution(service), "think": parse_distribution(think)}
    solution = simulate(
        system, sizes, SimulationOptions(timeout=timeout, batches=200_000, **shapes)
    )

    def figures(batches):
        latencies = [
            [time for _, kind, times in batches if kind == wanted for time in times]
            for wanted in range(3)
        ]
        return [
            sum(map(len, latencies)) / (batches[-1][0] - batches[0][0]),
            np.mean([len(times) for _, _, times in batches]),
            np.mean([len(times) < sizes[kind] for _, kind, times in batches]),
            *map(np.mean, latencies),
            *(np.percentile(times, 90) for times in latencies),
        ]

    found = [
        solution.throughput,
        solution.diagnostics["mean_batch_size"],
        solution.diagnostics["timed_out_share"],
        *(job.latency for job in solution.jobs),
        *(job.latency_percentiles["p90"] for job in solution.jobs),
    ]
    errors = (
        np.std([figures(plain[at : at + 800]) for at in range(0, 16_000, 800)], axis=0) / 19**0.5
    )
    for value, expected, error in zip(found, figures(plain), errors, strict=True):
        assert error <= 0.025 * expected
        assert value == approx(expected, abs=4 * error + 0.002 * expected)
