"""Random systems with a known curve, and noisy runs of them."""

from functools import cache

import numpy as np
from scipy import stats

from batchopt.design import plan_design
from batchopt.model.curves import LinearCurve, LogCurve, PowerCurve, TableCurve
from batchopt.model.system import JobType, System
from batchopt.model.timings import JobTimings, Moments, RunTimings, Timings
from support.systems import throughput_curve

CLIENTS = 300
SIZES = np.arange(1, CLIENTS + 1)
FORMS = ("linear", "power", "log")
OTHER_SHAPES = ("cliff", "quadratic", "steps", "uneven steps", "knee")


@cache
def plan(servers, runs=10):
    return plan_design(clients=CLIENTS, servers=servers, runs=runs)


def noisy(rng, value, noise):
    """Lognormal noise that leaves the mean as it is."""
    return float(value * np.exp(noise * rng.normal() - noise**2 / 2))


def timings_of(pairs, name="job"):
    """Timings with one run per pair of size and mean."""
    runs = (RunTimings(int(k), Moments(1, float(t)), str(i)) for i, (k, t) in enumerate(pairs))
    return Timings((JobTimings(name, tuple(runs)),))


def measured(curve, sizes, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    return timings_of((size, noisy(rng, curve(size), noise)) for size in sizes)


def scattered(curve, sizes, spread, noise=0.0, seed=0, name="job"):
    """Timings of 200 single batches a size: the quantiles of a gamma with this variation.

    With no spread they hold only the means.
    """
    rng = np.random.default_rng(seed)
    pairs = [(size, noisy(rng, curve(size), noise)) for size in sizes]
    if not spread:
        return timings_of(pairs, name)
    shape = stats.gamma(spread**-2).ppf((np.arange(200) + 0.5) / 200)
    runs = (
        RunTimings(k, Moments(200, t, (spread * t) ** 2), sample=tuple(t * shape / shape.mean()))
        for k, t in pairs
    )
    return Timings((JobTimings(name, tuple(runs)),))


class Truth:
    """A system of one family, with its exact throughput at every size."""

    def __init__(self, family, rng):
        def between(low, high):
            return float(np.exp(rng.uniform(np.log(low), np.log(high))))

        self.servers = int(rng.choice([1, 2, 4, 8, 16]))
        single = between(1e-4, 1e-2)
        self.think_time = single * between(0.1, 3)
        forms = {
            "linear": LinearCurve(single, single * between(0.01, 0.3)),
            "power": PowerCurve(single, rng.uniform(0.3, 0.9)),
            "log": LogCurve(single, single * rng.uniform(0.2, 1.4)),
        }
        self.curve = forms.get(family) or forms[FORMS[rng.integers(3)]]
        # Each departure from the form is put where it matters: at or below the form's optimum.
        best = int(np.argmax(self.exact())) + 1
        seconds = self.curve(SIZES)
        if family == "cliff":
            seconds = seconds * np.where(best * rng.uniform(0.3, 1.2) < SIZES, between(1.5, 4), 1)
        elif family == "quadratic":
            turn = best * rng.uniform(0.3, 1.2)
            seconds = forms["linear"](SIZES) + single * (SIZES / turn) ** 2
        elif family == "steps":
            width = int(rng.integers(4, max(5, best // 2 + 1)))
            seconds = self.curve(width * np.ceil(SIZES / width))
        elif family == "uneven steps":
            for place in rng.uniform(2, 1.5 * best, 3):
                seconds = seconds * np.where(place < SIZES, between(1.15, 2), 1)
        elif family == "knee":
            knee = best * rng.uniform(0.3, 1.2)
            seconds = seconds * np.maximum(1, SIZES / knee) ** rng.uniform(0.5, 1.5)
        if family not in forms:
            self.curve = TableCurve(tuple(SIZES.tolist()), tuple(seconds.tolist()))
        self.throughput = self.exact()

    def system(self, curve):
        return System(CLIENTS, self.servers, self.think_time, [JobType("job", curve)])

    def exact(self):
        return throughput_curve(self.system(self.curve), SIZES)

    def loss(self, size):
        return float(1 - self.throughput[size - 1] / self.throughput.max())
