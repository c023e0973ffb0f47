"""Least squares for the two-parameter forms, with intervals and tests."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import optimize, special

from batchopt.fit.sample import PRIOR_RUNS, Sample
from batchopt.model.curves import Curve, Floats, Formula
from batchopt.model.fitted import Candidate, Estimate

__all__ = ["Line", "as_candidate", "fit_in_seconds", "fit_relative"]


@dataclass(frozen=True)
class Line:
    """A form with the constant and coefficient of its straight line."""

    form: type[Formula]
    values: Floats

    @property
    def curve(self) -> Curve:
        return cast(Curve, self.form.from_line(*map(float, self.values)))

    def gradient(self, sizes: Floats) -> Floats:
        """The change in seconds per unit of each value: a row per size."""
        seconds = self.curve(sizes)
        step = 1e-6 * np.abs(seconds) + 1e-300
        rise = self.form.response(seconds + step) - self.form.response(seconds - step)
        slope = np.divide(2 * step, rise, out=np.ones_like(rise), where=rise > 0)
        return np.column_stack([slope, slope * self.form.feature(sizes)])


def fit_in_seconds(form: type[Formula], sizes: Floats, means: Floats) -> Line:
    """Minimise the squared error in seconds.

    OLS on the form's own scales is the answer where the response is time itself. On another
    scale (the power form's logarithm) it is only the start.
    """
    from statsmodels.regression.linear_model import OLS

    regressors = np.column_stack([np.ones_like(sizes), form.feature(sizes)])
    line = Line(form, OLS(form.response(means), regressors).fit().params)
    if form.response is Formula.response:
        return line
    return _polish(line, sizes, means, lambda seconds: (seconds - means) / means.max())


def fit_relative(form: type[Formula], sample: Sample) -> Line:
    """Minimise the relative error, each run weighted by its noise."""
    response = form.response(sample.means)
    spread = np.abs(form.response(sample.means * (1 + 1e-3 * sample.noise)) - response)
    regressors = np.column_stack([np.ones_like(response), form.feature(sample.sizes)])
    start = np.linalg.lstsq(regressors / spread[:, None], response / spread, rcond=None)[0]
    return _polish(
        Line(form, np.asarray(start, dtype=np.float64)), sample.sizes, sample.means, sample.scores
    )


def _polish(start: Line, sizes: Floats, means: Floats, errors: Callable[[Floats], Floats]) -> Line:
    # Steps are in units that move the curve by about its own height, whatever the unit of time.
    unit = 1 / np.abs(start.gradient(sizes) / means[:, None]).max(axis=0)

    def moved(step: Floats) -> Line:
        return Line(start.form, start.values + unit * step)

    with np.errstate(all="ignore"):
        found = optimize.least_squares(
            lambda step: errors(moved(step).curve(sizes)), np.zeros(2), xtol=1e-12, ftol=1e-12
        )
    return moved(found.x)


def as_candidate(line: Line, relative: Line, sample: Sample, probability: float) -> Candidate:
    """The fit in seconds with its intervals and tests.

    Noise grows with the mean, so the covariance is the sandwich (J'J)^-1 J'VJ (J'J)^-1. The size
    of V, and the lack of fit, come from the form's ``relative`` fit, which is efficient.
    """
    curve, form = line.curve, line.form
    residuals = sample.means - curve(sample.sizes)
    misfit = sample.misfit(relative.curve(sample.sizes))
    *contrast, offset = form.subadditivity_contrast()
    margin = float(np.dot(contrast, line.values) + offset)

    lows = highs = None
    subadditive_p = lack_of_fit_p = None
    if (freedom := len(sample.sizes) - 2) > 0:
        deviations = sample.means * sample.noise * np.sqrt(misfit / freedom)
        influence = np.linalg.pinv(line.gradient(sample.sizes)) * deviations
        half_widths = special.stdtrit(freedom, 0.975) * np.linalg.norm(influence, axis=1)
        lows, highs = (Line(form, line.values + sign * half_widths).curve for sign in (-1, 1))
        error = max(float(np.linalg.norm(np.array(contrast) @ influence)), 1e-300)
        subadditive_p = float(special.stdtr(freedom, -margin / error))
    if (spare_sizes := len(sample.pooled.sizes) - 2) > 0:
        ratio = max(misfit - sample.repeat_error, 0.0) / spare_sizes
        lack_of_fit_p = float(special.fdtrc(spare_sizes, sample.repeats + PRIOR_RUNS, ratio))

    parameters = tuple(
        Estimate(
            name,
            getattr(curve, name),
            None if lows is None else (getattr(lows, name), getattr(highs, name)),
        )
        for name in form.parameters
    )
    return Candidate(
        curve.form,
        curve,
        float(residuals @ residuals),
        parameters,
        tuple(residuals.tolist()),
        margin >= 0,
        subadditive_p,
        lack_of_fit_p,
        probability,
    )
