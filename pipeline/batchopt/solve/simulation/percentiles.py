"""Latency percentiles from histograms whose bins are at most 0.4% wide."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchopt.model.curves import Floats

__all__ = [
    "BIN_SHIFT",
    "Histograms",
    "bin_edges",
    "bins_of",
    "latency_percentiles",
    "p99_upper_limit",
    "student",
]

#: A latency's bin is its exponent and first 8 mantissa bits: 0.2% to 0.4% wide.
BIN_SHIFT = 52 - 8
_LEVELS = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99}


@dataclass(frozen=True)
class Histograms:
    """``histograms[group, type, bin]`` counts latencies between ``edges``, per stretch of a run.

    ``extremes[type]`` is the shortest and longest latency.
    """

    histograms: NDArray[Any]
    edges: Floats
    extremes: Floats

    @staticmethod
    def of(latencies: Floats, weights: NDArray[np.int64]) -> "Histograms":
        """For one job type, from a row of latencies per stretch, and the jobs that had each."""
        longest = latencies.max()
        bins = bins_of(np.maximum(latencies, longest * 2.0**-30))
        first, count = int(bins.min()), int(bins.max() - bins.min()) + 1
        bins += np.arange(len(bins))[:, None] * count - first
        counts = np.bincount(bins.ravel(), weights.ravel(), len(bins) * count)
        edges, extremes = bin_edges(first, first + count - 1), [[latencies.min(), longest]]
        return Histograms(counts.reshape(len(bins), 1, count), edges, np.array(extremes))


def bins_of(seconds: Floats) -> NDArray[np.int64]:
    return seconds.view(np.int64) >> BIN_SHIFT


def bin_edges(first: int, last: int) -> Floats:
    return (np.arange(first, last + 2) << BIN_SHIFT).view(np.float64)


@cache
def student(freedom: int) -> float:
    """The 97.5% point of Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


def latency_percentiles(tallies: Histograms, kinds: slice) -> dict[str, float]:
    """p50, p90, p95 and p99 over the jobs of these types."""
    counts = tallies.histograms[:, kinds].sum(axis=(0, 1))
    seconds = _quantiles(counts, tallies.edges, tallies.extremes[kinds], list(_LEVELS.values()))
    return dict(zip(_LEVELS, seconds.tolist(), strict=True))


def p99_upper_limit(tallies: Histograms) -> float:
    """The upper end of a 95% interval for the p99 of all jobs.

    The share of jobs above the estimate varies between the groups of the run, which gives its
    standard error s even though the jobs of a batch share their fate. The limit is the quantile
    at 0.99 + t s.
    """
    groups = tallies.histograms.sum(axis=1)
    counts, jobs = groups.sum(axis=0), groups.sum(axis=1)
    level = 0.99
    if len(groups) > 1:
        slow = groups[:, np.searchsorted(np.cumsum(counts), 0.99 * jobs.sum()) :].sum(axis=1)
        errors = (slow - jobs * slow.sum() / jobs.sum()) / jobs.mean()
        error = float(errors.std(ddof=1)) / math.sqrt(len(groups))
        level = min(1.0, level + student(len(groups) - 1) * error)
    return float(_quantiles(counts, tallies.edges, tallies.extremes, [level])[0])


def _quantiles(
    counts: NDArray[np.int64], edges: Floats, extremes: Floats, levels: list[float]
) -> Floats:
    """Quantiles with each bin's jobs spread evenly over it, within the latencies seen."""
    cumulative = np.cumsum(counts)
    ranks = np.array(levels) * cumulative[-1]
    bins = np.searchsorted(cumulative, ranks)
    above = (cumulative[bins] - ranks) / counts[bins]
    seconds = edges[bins + 1] - above * (edges[bins + 1] - edges[bins])
    within: Floats = np.clip(seconds, extremes.min(), extremes.max())
    return within
