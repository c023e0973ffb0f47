"""Steady-state ratios and their confidence intervals, from the segments of one long run.

Projected on the 32 slowest cosine waves, the series of segments gives 32 nearly independent
normal numbers of equal variance. The first is the run's mean, and the others measure its error.
This is the method of batch means with smooth edges: the work in progress at a sharp edge would
count as noise, though it cancels between neighbours.

Most of the scatter is the luck of the draws, and that is known: a stretch whose service times
came out 1% long was that much slower. Regressing on such control variates, whose true means are
zero, removes it. The fitted value at zero is a weighted sum of the segments with the same weights
for every quantity, so that sums and Little's law hold between the estimates.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from batchopt.model.curves import Floats

__all__ = ["GROUPS", "SEGMENTS", "Estimate", "Estimator", "grouped", "strays"]

SEGMENTS, GROUPS = 512, 32
#: The 97.5% point of Student's t with 27 degrees of freedom: 32 less the mean and four controls.
STUDENT = 2.052

_WAVES = np.cos(np.pi * np.outer(np.arange(GROUPS), np.arange(SEGMENTS) + 0.5) / SEGMENTS)
_WAVES /= np.linalg.norm(_WAVES, axis=1, keepdims=True)


@dataclass(frozen=True)
class Estimate:
    """A value and half its 95% interval, with two signs that the interval is unsound.

    Of the errors in 128 pieces of the run, ``correlation`` is that between neighbours, and
    ``concentration`` is the sum of their squared shares of the variance: 1 if one piece has all.
    """

    value: float
    half_width: float
    correlation: float
    concentration: float

    @property
    def interval(self) -> tuple[float, float]:
        return max(0.0, self.value - self.half_width), self.value + self.half_width


def grouped(segments: Floats, groups: int = GROUPS) -> Floats:
    """Sums over consecutive segments, along the first axis."""
    sums: Floats = segments.reshape(groups, -1, *segments.shape[1:]).sum(axis=1)
    return sums


def strays(controls: Floats) -> NDArray[np.bool_]:
    """Whether each control's mean is too far from zero for chance: a rare long time is missing."""
    sums = grouped(controls)
    return np.asarray(np.abs(sums.mean(axis=0)) > 5 * sums.std(axis=0) / math.sqrt(GROUPS))


class Estimator:
    """Ratios of sums over segments, corrected by ``controls[segment, control]``."""

    def __init__(self, controls: Floats) -> None:
        scales = np.abs(controls).max(axis=0)
        varying = controls[:, scales > 0] / scales[scales > 0]
        self._design = np.column_stack([np.ones(SEGMENTS), varying])
        self._solver = np.linalg.pinv(_WAVES @ self._design, 1e-8) @ _WAVES

    def mean(self, segments: Floats) -> Floats:
        """The corrected mean per segment, along the first axis. It is never below zero."""
        means: Floats = np.maximum(self._solver[0] @ segments, 0.0)
        return means

    def ratio(self, numerator: Floats, denominator: Floats, least: float) -> Estimate:
        """The long-run ratio of two sums, with its error by the delta method.

        The interval reaches at least the share ``least`` of the value to each side.
        """
        scale = float(self.mean(denominator))
        value = float(self.mean(numerator)) / scale
        errors = (numerator - value * denominator) / scale
        errors -= self._design @ (self._solver @ errors)
        freedom = GROUPS - self._design.shape[1]
        variance = np.sum((_WAVES @ errors) ** 2) / freedom * np.sum(self._solver[0] ** 2)
        floor = (least * value / STUDENT) ** 2
        pieces = grouped(errors, 128) / SEGMENTS
        pieces /= math.sqrt(pieces @ pieces + floor)
        correlation, concentration = float(pieces[1:] @ pieces[:-1]), float(np.sum(pieces**4))
        # With positive correlation the faster waves scatter less than the mean, by about this.
        variance *= 1 + max(0.0, correlation) / 2
        # Rare stalls skew the errors: a run with few of them looks both better and more certain.
        # Johnson's correction of t covers that.
        groups = grouped(errors) / SEGMENTS
        skew = abs(np.sum(groups**3)) / (groups @ groups + floor) ** 1.5
        student = STUDENT + skew * (2 * STUDENT**2 + 1) / 6
        half_width = float(student * math.sqrt(variance + floor))
        return Estimate(value, half_width, correlation, concentration)
