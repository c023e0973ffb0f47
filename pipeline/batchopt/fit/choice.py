"""Which curve to use: the first that follows the measurements."""

from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from batchopt.fit.resampling import Resampler
from batchopt.fit.sample import Sample
from batchopt.model.curves import Curve, TableCurve
from batchopt.model.fitted import Candidate
from batchopt.model.sizes import spaced

__all__ = ["Choice", "choose_curve", "worst_miss"]

#: A curve that is this near to the mean at every size is good enough, however exact the runs.
_HARMLESS_MISS = 0.05
#: No form is used when the forms together have less weight than this, or fail their tests.
_LEAST_FORM_WEIGHT = 0.05
_LACK_OF_FIT_LEVEL = 0.005
#: A gap is a cliff if, in this share of the resampled curves, one more job adds this much time
#: per job.
_CLIFF_SHARE = 0.25
_CLIFF_RISE = 0.1


class Choice(NamedTuple):
    curve: Curve
    basis: Literal["squared-error", "relative-error", "measurements"]
    cliffs: tuple[tuple[int, int], ...] = ()


def choose_curve(candidates: tuple[Candidate, ...], resampler: Resampler) -> Choice:
    """The winner by squared error; else a form refitted by relative error; else a table."""
    sample, winner = resampler.sample, candidates[0].curve
    if worst_miss(winner, sample)[1] <= _HARMLESS_MISS:
        return Choice(winner, "squared-error")
    refitted = min(
        (line.curve for line in resampler.lines.values()),
        key=lambda curve: sample.misfit(curve(sample.sizes)),
    )
    doubted = sum(candidate.probability for candidate in candidates) < _LEAST_FORM_WEIGHT or all(
        candidate.lack_of_fit_p is not None and candidate.lack_of_fit_p < _LACK_OF_FIT_LEVEL
        for candidate in candidates
    )
    missed = len(sample.pooled.sizes) > 2 and worst_miss(refitted, sample)[1] > _HARMLESS_MISS
    if (doubted and missed) or np.any(refitted(sample.sizes) <= 0):
        return _follow(resampler)
    if _as_good(winner, refitted, sample):
        return Choice(winner, "squared-error")
    return Choice(refitted, "relative-error")


def worst_miss(curve: Curve, sample: Sample) -> tuple[int, float]:
    """The measured size that the curve misses most, and the miss as a share of its mean."""
    misses = np.abs(curve(sample.pooled.sizes) / sample.pooled.means - 1)
    return int(sample.pooled.sizes[np.argmax(misses)]), float(misses.max())


def _as_good(curve: Curve, refitted: Curve, sample: Sample) -> bool:
    """Whether the curve is positive and inside the refitted one's 90% confidence region.

    Squared error in seconds all but ignores small sizes, where it can be wrong by a factor.
    """
    freedom = max(1, len(sample.sizes) - 2)
    least = sample.misfit(refitted(sample.sizes))
    excess = sample.misfit(curve(sample.sizes)) - least
    inside = excess / 2 <= special.fdtri(2, freedom, 0.9) * least / freedom
    return bool(inside and np.all(curve(sample.sizes) > 0))


def _follow(resampler: Resampler) -> Choice:
    """A table of the measured sizes, smoothed by resampling; a cliff's gap gets its slow side."""
    measured = resampler.sample.pooled.sizes.astype(np.int64)
    grid = np.union1d(measured, spaced(np.arange(measured[0], measured[-1] + 1), 1000))
    curves = resampler.draw(grid)
    per_job = curves / grid
    jumps = per_job[:, 1:] > (1 + _CLIFF_RISE) * per_job[:, :-1]
    places = np.searchsorted(grid, measured)
    table = dict(zip(measured.tolist(), np.median(curves[:, places], axis=0).tolist(), strict=True))
    cliffs = []
    for first, last in pairwise(places):
        if jumps[:, first:last].any(axis=1).mean() >= _CLIFF_SHARE:
            low, high = int(grid[first]), int(grid[last])
            cliffs.append((low, high))
            table[low + 1] = table[high]
    sizes = tuple(sorted(table))
    curve = TableCurve(sizes, tuple(table[size] for size in sizes))
    return Choice(curve, "measurements", tuple(cliffs))
