"""The time per job against size and workers, on log scales: a Gaussian process.

Its trend is a fixed cost per batch plus a cost per job, ln(1 + knee / size), which more workers
lower by less than in proportion. Smooth departures from that hold the rest, such as large batches
that get slower again. The knee, the departures' height and width, and the level of noise are
averaged over a grid, each by its evidence.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve
from scipy.special import softmax

from batchopt.fit.resampling import DRAWS
from batchopt.model.curves import Floats
from batchopt.model.fitted import Point

__all__ = ["Surface"]

#: Values and their prior weights: the departures' height, their width in decades of size, and the
#: noise as a multiple of the points' own.
_HEIGHTS = {0.005: 0.15, 0.04: 0.3, 0.15: 0.35, 0.5: 0.2}
_WIDTHS = {0.6: 0.3, 2.0: 0.7}
_LEVELS = {0.1: 0.1, 0.4: 0.3, 1.0: 0.35, 2.2: 0.2, 5.0: 0.05}
_KNEES = 12
#: What doubling the workers does to ln(time per job), before any data; -0.69 would be perfect.
_DOUBLING = -0.35
_KEPT = 25


@dataclass(frozen=True)
class _Prior:
    """Places are rows of log10(size) and log2(workers)."""

    knee: float
    height: float
    width: float

    def mean(self, places: Floats) -> Floats:
        return np.asarray(np.log1p(self.knee / 10 ** places[:, 0]) + _DOUBLING * places[:, 1])

    def covariance(self, ones: Floats, others: Floats) -> Floats:
        # The fixed cost's share of a batch: the trend's slope in the knee. Workers share that cost
        # in another way than the cost per job.
        fixed = np.outer(*(self.knee / (self.knee + 10 ** one[:, 0]) for one in (ones, others)))
        sizes = _matern(np.subtract.outer(ones[:, 0], others[:, 0]) / self.width)
        workers = _matern(np.subtract.outer(ones[:, 1], others[:, 1]) / 2)
        scaling = 0.06 * np.outer(ones[:, 1], others[:, 1]) + 0.06 * workers
        departures = self.height**2 * sizes * (1 + 0.5 * workers)
        return np.asarray(25 + 0.25 * fixed + scaling * (1 + fixed) + departures)


def _matern(distances: Floats) -> Floats:
    scaled = np.sqrt(5) * np.abs(distances)
    return np.asarray((1 + scaled + scaled**2 / 3) * np.exp(-scaled))


class Surface:
    """Seconds per batch at any size and number of workers, from runs at some."""

    def __init__(self, points: tuple[Point, ...]) -> None:
        sizes, servers, means, noise = np.array(
            [(one.batch_size, one.servers or 1, one.mean, one.noise) for one in points]
        ).T
        self._least = servers.min()
        self._places, logs = self._located(sizes, servers), np.log(means / sizes / servers)
        self._level = logs.min()
        fits = []
        knees = np.geomspace(sizes.min() / 30, sizes.max() * 10, _KNEES)
        for knee, height, width in product(knees, _HEIGHTS, _WIDTHS):
            prior = _Prior(knee, height, width)
            covariance = prior.covariance(self._places, self._places)
            errors = logs - self._level - prior.mean(self._places)
            for level, chance in _LEVELS.items():
                root = cho_factor(covariance + np.diag((level * noise) ** 2), check_finite=False)
                pull = cho_solve(root, errors, check_finite=False)
                evidence = np.log(_HEIGHTS[height] * _WIDTHS[width] * chance)
                evidence -= errors @ pull / 2 + np.log(np.diag(root[0])).sum()
                fits.append((evidence, prior, root, pull, level))
            fits = sorted(fits, key=lambda fit: -fit[0])[:_KEPT]
        self._weights = softmax([fit[0] for fit in fits])
        self._fits = [fit[1:4] for fit in fits]
        #: The relative error of a typical run.
        self.noise = float(np.median(noise) * np.exp(self._weights @ np.log([f[4] for f in fits])))

    @staticmethod
    @lru_cache(maxsize=8)
    def of(points: tuple[Point, ...]) -> "Surface":
        """The same, kept for a while: fitting and recommending both need it."""
        return Surface(points)

    def typical(self, sizes: ArrayLike, servers: ArrayLike) -> Floats:
        """The likeliest seconds per batch at each pair of size and workers."""
        places = self._located(sizes, servers)
        means = [
            prior.mean(places) + prior.covariance(places, self._places) @ pull
            for prior, _, pull in self._fits
        ]
        return self._seconds(self._weights @ np.array(means), sizes, servers)

    def draw(self, sizes: ArrayLike, servers: ArrayLike, seed: int = 0) -> Floats:
        """Seconds per batch that could have produced the runs, a row per draw."""
        rng, places, rows = np.random.default_rng(seed), self._located(sizes, servers), []
        counts = rng.multinomial(DRAWS, self._weights)
        for (prior, root, pull), count in zip(self._fits, counts, strict=True):
            if count:
                cross = prior.covariance(places, self._places)
                left = prior.covariance(places, places) - cross @ cho_solve(root, cross.T)
                spread = np.linalg.cholesky(left + 1e-7 * np.eye(len(places)))
                shocks = rng.standard_normal((count, len(places))) @ spread.T
                rows.append(prior.mean(places) + cross @ pull + shocks)
        return self._seconds(rng.permutation(np.vstack(rows)), sizes, servers)

    def _located(self, sizes: ArrayLike, servers: ArrayLike) -> Floats:
        return np.column_stack([np.log10(sizes), np.log2(np.asarray(servers) / self._least)])

    def _seconds(self, logs: Floats, sizes: ArrayLike, servers: ArrayLike) -> Floats:
        return np.asarray(np.exp(logs + self._level) * np.multiply(sizes, servers))
