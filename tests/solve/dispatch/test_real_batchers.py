"""Predictions against real batchers, in short. The model is slow, to drown the machine's noise."""

import numpy as np
import pytest

from support.plain_batcher import poisson
from support.real_batchers import answers, calibrated, lines, predicted

SLEEP, SIZE, TIMEOUT = (0.04, 0.002), 16, 0.05


@pytest.mark.parametrize("batcher", ["mosec", "opentelemetry"])
def test_a_real_batcher_does_as_predicted_and_not_as_another_rule(batcher):
    times, errors = poisson(90, 360), []
    for _ in range(3):  # a busy machine can spoil a run
        table, overhead = calibrated(batcher, SLEEP, (1, 4, 12), batches=8)
        found = answers(batcher, lines(batcher, SIZE, TIMEOUT), SLEEP, times)
        seen = np.array([one["latency"] for one in found])
        keys = {"arrivals": times, "overhead": overhead}
        ours = predicted(table, SIZE, TIMEOUT, batcher=batcher, **keys)
        p99 = ours.latency_percentiles["p99"]
        errors.append((ours.latency / seen.mean() - 1, p99 / np.quantile(seen, 0.99) - 1))
        if abs(errors[-1][0]) < 0.1 and abs(errors[-1][1]) < 0.2:
            break
    else:
        pytest.fail(f"the errors of the mean and the p99 were {errors}")
    assert predicted(table, SIZE, TIMEOUT, rule="age", **keys).latency < 0.85 * seen.mean()
