"""The think time that explains a throughput seen in production."""

from dataclasses import replace
from functools import cache
from math import exp, log

import numpy as np
from scipy.optimize import brentq

from batchopt.model.checks import require_positive
from batchopt.model.durations import format_duration
from batchopt.model.errors import InputError, Notice
from batchopt.model.system import System
from batchopt.optimize.evaluate import Evaluator
from batchopt.optimize.recommendation import DerivedThinkTime
from batchopt.solve import Method

__all__ = ["derive_think_time", "think_time_warnings"]

#: The model and an observed throughput are not expected to agree better than this.
_AGREEMENT = 0.05
#: Past this excess over the model's ceiling, the inputs contradict each other.
_CONTRADICTION = 0.25


def derive_think_time(
    system: System, current: int, observed: float, method: Method | None
) -> DerivedThinkTime:
    """Solve throughput(think time) = ``observed`` at the ``current`` size.

    Throughput falls as the think time grows, and is flat where the servers are saturated. There
    every short think time explains it; the longest is returned, which promises the least.
    """
    observed = require_positive("the observed throughput", observed)
    sizes = system.sizes_per_job(current)
    evaluator = Evaluator("mean-field" if method == "mean-field" else "exact")
    evaluator = evaluator.within(0.1, system, np.array([sizes]))
    longest = system.clients / observed
    shortest = 1e-6 * longest

    @cache
    def throughput(log_think: float) -> float:
        return evaluator.solve(replace(system, think_time=exp(log_think)), sizes).throughput

    ceiling = throughput(log(shortest))
    if observed > ceiling * (1 + _CONTRADICTION):
        raise InputError(
            f"--observed-throughput is {observed:,.0f} jobs a second, but with these timings, "
            f"clients and servers, size {current} gives at most {ceiling:,.0f}. Check --servers, "
            "--clients and --current, and that the timings come from the same system."
        )

    def explaining(target: float) -> float:
        if target >= ceiling:
            return shortest
        ends = log(shortest), log(2 * system.clients / target)
        return exp(brentq(lambda point: throughput(point) - target, *ends, xtol=1e-9))

    low = explaining(observed * (1 + _AGREEMENT))
    high = explaining(min(observed, ceiling) * (1 - _AGREEMENT))
    determined = low > shortest
    seconds = explaining(observed) if determined else high
    return DerivedThinkTime(seconds, (low, high), determined, observed)


def think_time_warnings(derived: DerivedThinkTime) -> list[Notice]:
    if derived.determined:
        return []
    message = (
        "The think time is undetermined: at the current size the system is saturated, so any think "
        f"time up to {format_duration(derived.interval[1])} explains the observed throughput. The "
        "size is the safest over that range, and the figures are for its long end, so the real "
        "gain may be far larger. To settle it, measure the mean latency that clients see and give "
        "--think-time as clients / throughput − latency."
    )
    return [Notice("think-time-undetermined", message)]
