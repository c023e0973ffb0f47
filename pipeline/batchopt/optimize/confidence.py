"""The fit's uncertainty, carried through the solver."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from batchopt.model.curves import Floats
from batchopt.model.fitted import JobFit
from batchopt.model.sizes import Sizes
from batchopt.optimize.landscape import Landscape

__all__ = ["Outcomes", "Resample", "resampled_outcomes"]

#: For a job's fit and some sizes: seconds at those sizes, a row per resampled curve.
Resample = Callable[[JobFit, Sizes], Floats]

_SLOWDOWNS = np.array([0.3, 0.55, 0.75, 0.9, 1.0, 1.1, 1.3, 1.8, 3.0])
_BUDGET_SECONDS = 3.0


@dataclass(frozen=True)
class Outcomes:
    """A row per resampled curve and a column per choice of sizes.

    ``slowdown`` is the curve's service time over the fitted one.
    """

    slowdown: Floats
    throughput: Floats

    @property
    def losses(self) -> Floats:
        return np.asarray(1 - self.throughput / self.throughput.max(axis=1, keepdims=True))

    def intervals(self, fitted: Floats) -> Floats:
        """Each choice's 90% interval as a row, widened if need be to hold the fitted value."""
        low, high = np.quantile(self.throughput, [0.05, 0.95], axis=0)
        return np.column_stack([np.minimum(low, fitted), np.maximum(high, fitted)])

    def may_be_best(self) -> NDArray[np.bool_]:
        """The choices that are best, or within 0.1% of it, for at least 2% of the curves."""
        shares = (self.losses <= 1e-3).mean(axis=0)
        return np.asarray(shares >= min(0.02, shares.max()))


def resampled_outcomes(
    landscape: Landscape, fits: tuple[JobFit | None, ...], resample: Resample
) -> Outcomes:
    """The throughput of every choice under every resampled curve.

    A choice's throughput depends on a curve only through its value at that size. So the solver
    runs at a few slowdowns s, and 1/throughput, which is linear in s at both light and heavy
    load, is interpolated. Slowing service by s equals thinking s times faster on a clock that
    runs s times slower. With several job types, s is their mean, weighted by server time.
    """
    system, choices, evaluator = landscape.system, landscape.choices, landscape.evaluator
    drawn = expected = np.zeros(len(choices))
    for job, fit, sizes in zip(system.jobs, fits, choices.T, strict=True):
        seconds = sum(curve(sizes) for curve in job.service)
        expected = expected + job.share * seconds / sizes
        drawn = drawn + job.share * (resample(fit, sizes) if fit else seconds) / sizes
    slowdown = drawn / expected

    # A stand-in serves well here, since only its ratios to the landscape's own values are used.
    evaluator = evaluator.within(_BUDGET_SECONDS / len(_SLOWDOWNS), system, choices)
    paces = np.array(
        [
            s / evaluator.throughputs(replace(system, think_time=system.think_time / s), choices)
            for s in _SLOWDOWNS
        ]
    )
    paces /= paces[np.searchsorted(_SLOWDOWNS, 1.0)]
    left = np.clip(np.searchsorted(_SLOWDOWNS, slowdown) - 1, 0, len(_SLOWDOWNS) - 2)
    slopes = np.diff(paces, axis=0) / np.diff(_SLOWDOWNS)[:, None]
    pace = np.take_along_axis(paces, left, axis=0)
    pace += np.take_along_axis(slopes, left, axis=0) * (slowdown - _SLOWDOWNS[left])
    # Nothing gains more than in proportion from faster service.
    return Outcomes(slowdown, landscape.throughput / np.maximum(pace, np.minimum(slowdown, 1.0)))
