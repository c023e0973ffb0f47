"""Latency percentiles from histograms whose bins are at most 0.4% wide."""

import math

import numpy as np
from numpy.typing import NDArray

from batchopt.model.curves import Floats
from batchopt.solve.simulation.engine import Tallies
from batchopt.solve.simulation.estimates import GROUPS, STUDENT

__all__ = ["latency_percentiles", "p99_upper_limit"]

_LEVELS = {"p50": 0.5, "p90": 0.9, "p95": 0.95, "p99": 0.99}


def latency_percentiles(tallies: Tallies, kinds: slice) -> dict[str, float]:
    """p50, p90, p95 and p99 over the jobs of these types."""
    counts = tallies.histograms[:, kinds].sum(axis=(0, 1))
    seconds = _quantiles(counts, tallies.edges, tallies.extremes[kinds], list(_LEVELS.values()))
    return dict(zip(_LEVELS, seconds.tolist(), strict=True))


def p99_upper_limit(tallies: Tallies) -> float:
    """The upper end of a 95% interval for the p99 of all jobs.

    The share of jobs above the estimate varies between the groups of the run, which gives its
    standard error s even though the jobs of a batch share their fate. The limit is the quantile
    at 0.99 + t s.
    """
    groups = tallies.histograms.sum(axis=1)
    counts, jobs = groups.sum(axis=0), groups.sum(axis=1)
    slow = groups[:, np.searchsorted(np.cumsum(counts), 0.99 * jobs.sum()) :].sum(axis=1)
    errors = (slow - jobs * slow.sum() / jobs.sum()) / jobs.mean()
    level = min(1.0, 0.99 + STUDENT * float(errors.std(ddof=1)) / math.sqrt(GROUPS))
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
