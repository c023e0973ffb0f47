"""The runs' means as arrays, and how noisy they are.

A run's mean has a relative variance of drift^2 + cv^2 / count. More batches shrink the second
term only, which is why the run, not the batch, is the unit of error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from batchopt.model.curves import Floats
from batchopt.model.fitted import Point
from batchopt.model.timings import RunTimings

__all__ = ["PRIOR_RUNS", "Sample", "batch_variation", "points_with_noise"]

#: Until repeats say otherwise, runs are taken to drift by 5%. That counts as two runs' evidence.
PRIOR_DRIFT = 0.05
PRIOR_RUNS = 2.0

_STALL = 9
_MEDIAN_OF_SQUARED_NORMAL = 0.455


@dataclass(frozen=True)
class Sample:
    """A size, a mean time and a relative standard error per run."""

    sizes: Floats
    means: Floats
    noise: Floats

    @classmethod
    def of(cls, points: Sequence[Point]) -> "Sample":
        return cls(*np.array([(p.batch_size, p.mean, p.noise) for p in points], dtype=float).T)

    @cached_property
    def pooled(self) -> "Sample":
        """One entry per distinct size, rising."""
        sizes, group = np.unique(self.sizes, return_inverse=True)
        weights = np.bincount(group, self.noise**-2).astype(np.float64)
        return Sample(
            sizes, np.bincount(group, self.means / self.noise**2) / weights, weights**-0.5
        )

    @cached_property
    def repeat_error(self) -> float:
        """The part of ``misfit`` that no curve can remove: disagreement between repeats."""
        return self.misfit(np.interp(self.sizes, self.pooled.sizes, self.pooled.means))

    @property
    def repeats(self) -> int:
        return len(self.sizes) - len(self.pooled.sizes)

    def scores(self, seconds: Floats) -> Floats:
        """Each mean's distance from ``seconds`` in standard errors, on the log scale."""
        return np.log(self.means / np.maximum(seconds, 1e-3 * self.means)) / self.noise

    def misfit(self, seconds: Floats) -> float:
        return float(np.sum(self.scores(seconds) ** 2))


def batch_variation(runs: Sequence[RunTimings]) -> float | None:
    """The coefficient of variation of single batches within a run, if any run gives it."""
    known = [
        (run.service.variance / run.service.mean**2, run.service.count - 1)
        for run in runs
        if run.service.variance is not None and run.service.count > 1
    ]
    if not known:
        return None
    squares, weights = np.array(known).T
    return float(np.sqrt(np.average(squares, weights=weights)))


def _squared_variations(runs: Sequence[RunTimings]) -> Floats:
    """Each run's cv^2: the pooled one, unless a stall has put the run's own far above the rest."""
    own = np.array([(batch_variation([run]) or np.nan) ** 2 for run in runs])
    if np.isnan(own).all():
        return np.zeros(len(runs))
    stalled = own > _STALL * np.nanmedian(own)
    usual = batch_variation([run for run, odd in zip(runs, stalled, strict=True) if not odd])
    return np.asarray(np.where(stalled, own, (usual or 0.0) ** 2))


def points_with_noise(runs: Sequence[RunTimings]) -> tuple[Point, ...]:
    """A point per run, by rising size. Drift is set so that the scatter is as expected."""
    runs = sorted(runs, key=lambda run: run.batch_size)
    sizes, means, counts = np.array(
        [(run.batch_size, run.service.mean, run.service.count) for run in runs], dtype=float
    ).T
    within = _squared_variations(runs) / counts

    def excess(log_drift: float) -> float:
        sample = Sample(sizes, means, np.sqrt(np.exp(2 * log_drift) + within))
        prior = PRIOR_RUNS * ((PRIOR_DRIFT / np.exp(log_drift)) ** 2 - 1)
        return float(prior + sample.repeat_error - sample.repeats + _roughness(sample))

    drift = np.exp(brentq(excess, np.log(1e-6), np.log(1e3), xtol=1e-6))
    return tuple(
        Point(run.batch_size, run.service.mean, run.service.count, float(noise))
        for run, noise in zip(runs, np.sqrt(drift**2 + within), strict=True)
    )


def _roughness(sample: Sample) -> float:
    """Without repeats, the evidence on noise in how far each size lies from its neighbours' line.

    Returns squared error less its degrees of freedom. The median ignores a cliff, at the price
    of counting each size as a third of a repeat.
    """
    pooled = sample.pooled
    if sample.repeats >= 3 or len(pooled.sizes) < 6:
        return 0.0
    sizes, logs, variances = np.log(pooled.sizes), np.log(pooled.means), pooled.noise**2
    right = (sizes[1:-1] - sizes[:-2]) / (sizes[2:] - sizes[:-2])
    gaps = logs[1:-1] - (1 - right) * logs[:-2] - right * logs[2:]
    spread = variances[1:-1] + (1 - right) ** 2 * variances[:-2] + right**2 * variances[2:]
    return float(len(gaps) / 3 * (np.median(gaps**2 / spread) / _MEDIAN_OF_SQUARED_NORMAL - 1))
