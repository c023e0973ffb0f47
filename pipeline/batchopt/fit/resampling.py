"""Curves that could have produced the measured runs, drawn in proportion to how well they do.

Drawing five runs with replacement would mostly leave too few sizes to fit. So each draw takes
a shape by its evidence, a level of noise by the runs' scatter about that shape, and then the
coefficients that runs with fresh noise of that level would give.
"""

from collections.abc import Iterator, Sequence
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
        self._posteriors = _posteriors(self.sample, list(shapes(self.sample.pooled, self.lines)))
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


def _posteriors(sample: Sample, candidates: Sequence[Shape]) -> list[_Posterior]:
    """There are hundreds of shapes, so those with as many terms are regressed at once."""
    terms = [shape.terms(sample.pooled.sizes, np.random.default_rng(0)) for shape in candidates]
    found: dict[int, _Posterior] = {}
    for width in {one.shape[1] for one in terms}:
        alike = [index for index, one in enumerate(terms) if one.shape[1] == width]
        stacked = np.array([terms[index] for index in alike], dtype=np.float64)
        regressed = _regress(sample, [candidates[index] for index in alike], stacked)
        found.update(zip(alike, regressed, strict=True))
    return [found[index] for index in range(len(candidates))]


def _regress(sample: Sample, candidates: Sequence[Shape], terms: Floats) -> Iterator[_Posterior]:
    """Bayesian linear regression in relative error, with the level of noise unknown.

    ``terms`` is indexed by shape, size and term.
    """
    pooled, count, (number, sizes, width) = sample.pooled, len(sample.sizes), terms.shape
    scales = 1 / np.maximum(np.abs(terms / pooled.means[:, None]).max(axis=1), 1e-30)
    for index, shape in enumerate(candidates):
        if shape.scales is not None:
            scales[index] = shape.scales
    terms, prior = terms * scales[:, None], np.tile(np.eye(width), (number, 1, 1))
    fitted, level = pooled.means, np.ones(number)
    for _ in range(3):
        errors = np.clip(fitted, pooled.means / 2, pooled.means * 2) * pooled.noise
        errors = errors * np.sqrt(level)[:, None]
        # The precision is rows'rows + I. Its singular values give it without that square.
        left, singular, right = np.linalg.svd(np.hstack([terms / errors[..., None], prior]), False)
        spread = right.swapaxes(1, 2) / singular[:, None]
        projected = np.einsum("nst,ns->nt", left[:, :sizes], pooled.means / errors)
        coefficients = np.einsum("nct,nt->nc", spread, projected)
        fitted = np.einsum("nsc,nc->ns", terms, coefficients)
        misfit = PRIOR_RUNS + sample.repeat_error + np.sum(pooled.scores(fitted) ** 2, axis=1)
        freedom = PRIOR_RUNS + count - (width - np.sum(singular**-2.0, axis=1))
        level = misfit / freedom
    falls = np.any(fitted[:, 1:] < 0.95 * fitted[:, :-1], axis=1)
    evidence = (
        np.log([shape.prior for shape in candidates])
        - (PRIOR_RUNS + count) / 2 * np.log(level)
        - freedom / 2
        - np.sum(coefficients**2, axis=1) / 2
        - np.log(singular).sum(axis=1)
        - np.log(20) * falls  # a larger batch is seldom faster in all
    )
    roots = scales[..., None] * spread
    return map(_Posterior, candidates, scales * coefficients, roots, freedom, evidence)
