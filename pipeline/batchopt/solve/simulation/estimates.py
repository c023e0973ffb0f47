"""Steady-state ratios and their confidence intervals, from the segments of one long run.

The run is cut into 32 groups, whose sums are nearly independent (the method of batch means).
Most of their scatter is the luck of the draws, and that is known: a group whose service times
came out 1% long was that much slower. Regressing on such control variates, whose true means are
zero, removes it. The fitted value at zero is a weighted sum of the groups with the same weights
for every quantity, so that sums and Little's law hold between the estimates.
"""

import math
from dataclasses import dataclass

import numpy as np

from batchopt.model.curves import Floats

__all__ = ["GROUPS", "SEGMENTS", "STUDENT", "Estimate", "Estimator", "grouped", "strays"]

GROUPS = 32
#: Each group has four segments, which show the correlation between neighbours more sharply.
SEGMENTS = 4 * GROUPS
#: The 97.5% point of Student's t with 27 degrees of freedom: the groups less four controls and one.
STUDENT = 2.052

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Estimate:
    """A value, half its 95% interval, and the correlation of neighbouring segments' errors."""

    value: float
    half_width: float
    correlation: float

    @property
    def interval(self) -> tuple[float, float]:
        return max(0.0, self.value - self.half_width), self.value + self.half_width


def grouped(segments: Floats) -> Floats:
    """Sums per group from sums per segment, along the first axis."""
    sums: Floats = segments.reshape(GROUPS, SEGMENTS // GROUPS, *segments.shape[1:]).sum(axis=1)
    return sums


def strays(controls: Floats) -> bool:
    """Whether a control's mean is too far from zero for chance: a rare long time is missing."""
    sums = grouped(controls)
    return bool(np.any(np.abs(sums.mean(axis=0)) > 5 * sums.std(axis=0) / math.sqrt(GROUPS)))


class Estimator:
    """Ratios of sums over segments, corrected by ``controls[segment, control]``."""

    def __init__(self, controls: Floats) -> None:
        scales = np.abs(controls).max(axis=0)
        varying = controls[:, scales > 0] / scales[scales > 0]
        self._design = np.column_stack([np.ones(SEGMENTS), varying])
        self._solver = np.linalg.pinv(grouped(self._design), 1e-8)
        self._weights = np.repeat(self._solver[0], SEGMENTS // GROUPS)

    def mean(self, segments: Floats) -> Floats:
        """The corrected mean per segment, along the first axis. It is never below zero."""
        return np.maximum(self._weights @ segments, 0.0)

    def ratio(self, numerator: Floats, denominator: Floats) -> Estimate:
        """The long-run ratio of two sums, with its error by the delta method."""
        scale = float(self.mean(denominator))
        value = float(self.mean(numerator)) / scale
        errors = (numerator - value * denominator) / scale
        errors -= self._design @ (self._solver @ grouped(errors))
        freedom = GROUPS - self._design.shape[1]
        variance = np.sum(grouped(errors) ** 2) / freedom * np.sum(self._solver[0] ** 2)
        floor = (_ROUNDING * value) ** 2
        correlation = float(errors[1:] @ errors[:-1] / (errors @ errors + SEGMENTS * floor or 1))
        # Of the four neighbouring pairs that start in a group, one reaches into the next group.
        variance *= 1 + max(0.0, correlation) / 2
        return Estimate(value, STUDENT * math.sqrt(variance + floor), correlation)
