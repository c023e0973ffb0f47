"""Curves that could have produced the measured runs, drawn in proportion to how well they do.

Drawing five runs with replacement would mostly leave too few sizes to fit. So each draw takes
a shape by its evidence, a level of noise by the runs' scatter about that shape, and then the
coefficients that runs with fresh noise of that level would give.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from batchopt.fit.forms import fit_relative
from batchopt.fit.sample import PRIOR_RUNS, Sample
from batchopt.fit.shapes import Shape, shapes
from batchopt.model.curves import FORMULAS, Floats
from batchopt.model.fitted import Point

__all__ = ["Resampler"]

DRAWS = 600


@dataclass(frozen=True)
class _Posterior:
    """A shape's coefficients, a root of their covariance, and its log evidence."""

    shape: Shape
    coefficients: Floats
    root: Floats
    freedom: float
    evidence: float


class Resampler:
    """The uncertainty of one job's curve, in its parameters and in its shape."""

    def __init__(self, points: Sequence[Point]) -> None:
        self.sample = Sample.of(points)
        self.lines = {name: fit_relative(form, self.sample) for name, form in FORMULAS.items()}
        self._posteriors = [
            self._posterior_of(shape) for shape in shapes(self.sample.pooled, self.lines)
        ]
        self._weights = softmax([posterior.evidence for posterior in self._posteriors])

    @staticmethod
    @lru_cache(maxsize=8)
    def of(points: tuple[Point, ...]) -> "Resampler":
        """The same, kept for a while: fitting and recommending both need it."""
        return Resampler(points)

    @cached_property
    def probabilities(self) -> dict[str, float]:
        """The weight of each form, and of each other family of shapes."""
        totals: dict[str, float] = {}
        for posterior, weight in zip(self._posteriors, self._weights, strict=True):
            totals[posterior.shape.name] = totals.get(posterior.shape.name, 0.0) + float(weight)
        return totals

    def draw(self, sizes: ArrayLike, seed: int | Sequence[int] = 0, count: int = DRAWS) -> Floats:
        """Seconds at the sizes, a row per curve. A seed gives the same curves at any sizes."""
        rng = np.random.default_rng(seed)
        wanted, measured = np.asarray(sizes, dtype=float), self.sample.pooled.sizes
        everywhere = np.r_[measured, wanted]
        curves = np.empty((count, len(everywhere)))
        for row, index in enumerate(rng.choice(len(self._posteriors), count, p=self._weights)):
            posterior = self._posteriors[index]
            level = posterior.freedom / rng.chisquare(posterior.freedom)
            shock = np.sqrt(level) * rng.standard_normal(len(posterior.coefficients))
            coefficients = posterior.coefficients + posterior.root @ shock
            curves[row] = posterior.shape.terms(everywhere, rng) @ coefficients
        return self._confine(wanted, *np.split(curves, [len(measured)], axis=1))

    def _confine(self, sizes: Floats, anchors: Floats, curves: Floats) -> Floats:
        """Keep each curve positive and, in a gap, between its values at the gap's ends."""
        pooled = self.sample.pooled
        anchors = np.maximum(anchors, 0.1 * pooled.means)
        last = len(pooled.sizes) - 1
        below = anchors[:, np.clip(np.searchsorted(pooled.sizes, sizes, "right") - 1, 0, last)]
        above = anchors[:, np.clip(np.searchsorted(pooled.sizes, sizes, "left"), 0, last)]
        floor = np.minimum(below, above) * np.minimum(1.0, sizes / pooled.sizes[0])
        ceiling = np.where(sizes > pooled.sizes[-1], np.inf, np.maximum(below, above))
        return np.asarray(np.clip(curves, floor, ceiling))

    def _posterior_of(self, shape: Shape) -> _Posterior:
        """Bayesian linear regression in relative error, with the level of noise unknown."""
        sample, pooled = self.sample, self.sample.pooled
        terms = shape.terms(pooled.sizes, np.random.default_rng(0))
        scales = shape.scales
        if scales is None:
            scales = 1 / np.maximum(np.abs(terms / pooled.means[:, None]).max(axis=0), 1e-30)
        terms = terms * scales
        count, width = len(sample.sizes), terms.shape[1]
        fitted, level = pooled.means, 1.0
        for _ in range(3):
            errors = np.clip(fitted, pooled.means / 2, pooled.means * 2) * pooled.noise * level**0.5
            rows = terms / errors[:, None]
            # The precision is rows'rows + I. Its singular values give it without that square.
            left, singular, right = np.linalg.svd(np.vstack([rows, np.eye(width)]), False)
            spread = right.T / singular
            coefficients = spread @ (left[: len(rows)].T @ (pooled.means / errors))
            fitted = terms @ coefficients
            misfit = PRIOR_RUNS + sample.repeat_error + pooled.misfit(fitted)
            freedom = PRIOR_RUNS + count - (width - np.sum(singular**-2.0))
            level = misfit / freedom
        evidence = (
            np.log(shape.prior)
            - (PRIOR_RUNS + count) / 2 * np.log(level)
            - freedom / 2
            - coefficients @ coefficients / 2
            - np.log(singular).sum()
        )
        if np.any(fitted[1:] < 0.95 * fitted[:-1]):
            evidence -= np.log(20)  # a larger batch is seldom faster in all
        root = scales[:, None] * spread
        return _Posterior(shape, scales * coefficients, root, freedom, float(evidence))
