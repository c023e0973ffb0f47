"""The shapes that a curve of service time may have, each a sum of known terms.

Besides the fitted forms, these are what real systems do: bend upward, treat a single job
specially, change plan past some size, slow down by a factor here and there, work in whole pages or
tiles, or something else.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from batchopt.fit.forms import Line
from batchopt.fit.sample import Sample
from batchopt.model.curves import Curve, Floats, LinearCurve, LogCurve, PowerCurve
from batchopt.model.sizes import Sizes

__all__ = ["Shape", "shapes"]

#: Terms at the sizes, a column each. Where in a gap a jump lies is drawn from the generator.
Terms = Callable[[Floats, np.random.Generator], Floats]

#: The weight of each family before any data. The fitted forms share "form" equally. They are set
#: so that the stated loss is true for the accuracy benchmark's families, all but its knee.
PRIORS = {
    "form": 0.3,
    "bend": 0.05,
    "single": 0.02,
    "cliff": 0.08,
    "jumps": 0.27,
    "stairs": 0.18,
    "free": 0.1,
}
#: In a free curve, the chance that the change in a gap comes all at once.
_SUDDEN = 0.9

_MOST_GAPS, _MOST_JUMPS = 40, 4
_GROWTHS: tuple[Callable[[Floats], Floats], ...] = (np.asarray, np.sqrt, np.log)


@dataclass(frozen=True)
class Shape:
    """``scales`` are the prior standard deviations of the terms' coefficients.

    None lets each term be as large as the measured times.
    """

    name: str
    prior: float
    terms: Terms
    scales: Floats | None = None


def shapes(pooled: Sample, lines: Mapping[str, Line]) -> Iterator[Shape]:
    """Every shape to weigh for these measurements, given each form's relative fit."""
    for name, line in lines.items():
        yield Shape(name, PRIORS["form"] / len(lines), partial(_tangent, line))
    for terms in (_quadratic, partial(_offset_power, 0.5), partial(_offset_power, 1.5), _joint):
        yield Shape("bend", PRIORS["bend"] / 4, terms)
    if pooled.sizes[0] == 1:
        for growth in _GROWTHS:
            yield Shape("single", PRIORS["single"] / len(_GROWTHS), partial(_single, growth))
    knots = _knots(pooled)
    lengths = np.diff(np.sqrt(knots)) / np.ptp(np.sqrt(knots))
    for gap, length in zip(pairwise(knots), lengths, strict=True):
        for growth in _GROWTHS:
            prior = PRIORS["cliff"] * length / len(_GROWTHS)
            yield Shape("cliff", prior, partial(_cliff, growth, gap))
    yield from _jumping(pooled, knots, lengths)
    yield from _staircases(int(pooled.sizes[-1]))
    yield _free(pooled, knots)


def _columns(*columns: Floats) -> Floats:
    return np.column_stack([np.ones_like(columns[0]), *columns])


def _tangent(line: Line, k: Floats, rng: np.random.Generator) -> Floats:
    return line.gradient(k)


def _quadratic(k: Floats, rng: np.random.Generator) -> Floats:
    return _columns(k, k**2)


def _joint(k: Floats, rng: np.random.Generator) -> Floats:
    return _columns(k, np.log(k))


def _offset_power(exponent: float, k: Floats, rng: np.random.Generator) -> Floats:
    return _columns(k**exponent)


def _single(growth: Callable[[Floats], Floats], k: Floats, rng: np.random.Generator) -> Floats:
    return np.column_stack([k == 1, k > 1, (k > 1) * growth(k)])


def _cliff(
    growth: Callable[[Floats], Floats],
    gap: tuple[float, float],
    k: Floats,
    rng: np.random.Generator,
) -> Floats:
    past = k > rng.integers(int(gap[0]), int(gap[1]))
    return _columns(growth(k), past.astype(np.float64), past * growth(k))


def _jumping(pooled: Sample, knots: Floats, lengths: Floats) -> Iterator[Shape]:
    """Each of some smooth curves, times a factor that jumps in the gaps where it falls behind most.

    ``lengths`` are the gaps' chances of holding any one jump.
    """
    means = np.interp(knots, pooled.sizes, pooled.means)
    bases: list[Curve] = [
        *(LinearCurve(1.0, 1 / size) for size in np.geomspace(1, knots[-1], 6)),
        *(PowerCurve(1.0, exponent) for exponent in (0.3, 0.45, 0.6, 0.75, 0.9)),
        *(LogCurve(1.0, slope) for slope in (0.2, 0.45, 0.8, 1.4)),
    ]
    for base in bases:
        levels = means / base(knots)
        rises = np.diff(np.log(levels))
        order = np.argsort(-rises)[: min(_MOST_JUMPS, np.count_nonzero(rises > 0))]
        for gaps in (order[:count] for count in range(1, len(order) + 1)):
            # Any of the jumps may be the one in a given gap.
            chance = math.factorial(len(gaps)) * lengths[gaps].prod() / _MOST_JUMPS / len(bases)
            scales = np.r_[levels[0], 0.1 * levels.mean(), 0.5 * levels[gaps + 1]]
            terms = partial(_jumps, base, knots[gaps].astype(int), knots[gaps + 1].astype(int))
            yield Shape("jumps", PRIORS["jumps"] * chance, terms, scales)


def _jumps(base: Curve, lows: Sizes, highs: Sizes, k: Floats, rng: np.random.Generator) -> Floats:
    smooth = base(k)
    past = k[:, None] > rng.integers(lows, highs)
    return smooth[:, None] * _columns(np.log(smooth), *past.T)


def _stairs(width: int, terms: Terms, k: Floats, rng: np.random.Generator) -> Floats:
    return terms(width * np.ceil(k / width), rng)


def _sloped_stairs(width: int, k: Floats, rng: np.random.Generator) -> Floats:
    return _columns(np.ceil(k / width), k)


def _staircases(largest: int) -> Iterator[Shape]:
    powers = {2**exponent for exponent in range(2, largest.bit_length())}
    widths = sorted(w for w in {*range(4, 129), *powers} if w <= largest / 2)
    odds = np.array([(3 if width in powers else 1) / width for width in widths])
    smooth = [partial(_offset_power, exponent) for exponent in (1.0, 0.6, 0.2)]
    for width, odd in zip(widths, odds, strict=True):
        kinds = [partial(_stairs, width, terms) for terms in smooth]
        for terms in (*kinds, partial(_sloped_stairs, width)):
            yield Shape("stairs", PRIORS["stairs"] * odd / odds.sum() / (len(kinds) + 1), terms)


def _knots(pooled: Sample) -> Floats:
    """The measured sizes; of very many, an even spread and those around the sharpest rises."""
    count = len(pooled.sizes)
    if count <= _MOST_GAPS + 1:
        return pooled.sizes
    rises = np.diff(np.log(pooled.means)) / np.hypot(pooled.noise[1:], pooled.noise[:-1])
    sharpest = np.argsort(-rises)[: _MOST_GAPS // 8]
    even = np.linspace(0, count - 1, _MOST_GAPS * 3 // 4).round().astype(int)
    return np.unique(pooled.sizes[np.concatenate([even, sharpest, sharpest + 1])])


def _free(pooled: Sample, knots: Floats) -> Shape:
    """A line plus a change of its own in every gap, which is gradual or sudden by chance."""
    means = np.interp(knots, pooled.sizes, pooled.means)
    trend = np.median(np.diff(means) / np.diff(knots))
    surprises = np.abs(np.diff(means) - trend * np.diff(knots))
    usual = 0.2 * means[1:] * np.sqrt(np.diff(np.log(knots)))
    lows, widths = knots[:-1], np.diff(knots)

    def terms(k: Floats, rng: np.random.Generator) -> Floats:
        ramps = np.clip((k[:, None] - lows) / widths, 0, 1)
        steps = k[:, None] > lows + np.floor(rng.random(len(lows)) * widths)
        return np.column_stack(
            [_columns(k), np.where(rng.random(len(lows)) < _SUDDEN, steps, ramps)]
        )

    scales = np.r_[means[0], (means / knots).min(), np.maximum(usual, surprises)]
    return Shape("free", PRIORS["free"], terms, scales)
