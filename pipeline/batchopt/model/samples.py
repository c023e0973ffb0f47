"""A few values that stand for a distribution."""

import numpy as np

from batchopt.model.curves import Floats

__all__ = ["SAMPLE", "equally_likely"]

#: The most values in a sample.
SAMPLE = 200


def equally_likely(values: Floats, weights: Floats | None = None, count: int = SAMPLE) -> Floats:
    """The means of ``count`` slices of equal weight by rank. They keep the tail's weight."""
    order = np.argsort(values, kind="stable")
    ordered = np.ones(len(values)) if weights is None else weights[order]
    ranks, totals = np.r_[0, ordered.cumsum()], np.r_[0, (ordered * values[order]).cumsum()]
    slices = np.diff(np.interp(np.linspace(0, ranks[-1], count + 1), ranks, totals))
    return np.asarray(slices * (count / ranks[-1]))
