"""The shapes that random times can take."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Literal, get_args

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.errors import InputError, suggest

__all__ = ["Distribution", "parse_distribution", "sampler"]

Kind = Literal["exponential", "constant", "gamma", "lognormal", "measured"]

_LEAST_CV, _MOST_CV = 0.001, 10.0


@dataclass(frozen=True)
class Distribution:
    """The shape of a random time. Its mean comes from elsewhere: a curve, or the think time.

    Args:
        kind: "exponential", "constant", "gamma", "lognormal" or "measured".
        cv: The standard deviation over the mean. Gamma and lognormal need it.
        sample: The times that "measured" draws from, in any unit. They are rescaled to mean 1.

    Example:
        >>> import batchopt
        >>> batchopt.Distribution("gamma", cv=0.3).variation
        0.3
        >>> batchopt.Distribution("measured", sample=(10, 30)).sample
        (0.5, 1.5)
    """

    kind: Kind = "exponential"
    cv: float | None = None
    sample: tuple[float, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            hint = suggest(str(self.kind), get_args(Kind))
            raise InputError(f'"{self.kind}" is not a distribution. {hint}')
        if self.kind not in ("gamma", "lognormal"):
            if self.cv is not None:
                raise InputError(
                    f"the {self.kind} distribution takes no coefficient of variation. Leave it "
                    "out, or use gamma or lognormal."
                )
        elif not isinstance(self.cv, Real) or not _LEAST_CV <= float(self.cv) <= _MOST_CV:
            raise InputError(
                f"the {self.kind} distribution needs a coefficient of variation (standard "
                f"deviation over mean) from {_LEAST_CV} to {_MOST_CV:g}, as in {self.kind}:0.3"
                + ("." if self.cv is None else f", but has {self.cv!r}.")
            )
        if self.kind == "measured":
            object.__setattr__(self, "sample", _with_mean_one(self.sample))
        elif len(self.sample):
            raise InputError(f'the {self.kind} distribution takes no sample. Use "measured".')

    @cached_property
    def variation(self) -> float:
        """The standard deviation over the mean, whatever the kind."""
        if self.kind == "measured":
            return float(np.std(self.sample))
        return self.cv or float(self.kind == "exponential")

    def __str__(self) -> str:
        return self.kind if self.cv is None else f"{self.kind}:{self.cv:g}"


def _with_mean_one(sample: Sequence[float]) -> tuple[float, ...]:
    times = np.asarray(sample, dtype=np.float64)
    if not times.size:
        raise InputError("the measured distribution needs a sample of times, but has none.")
    if (bad := times[~(np.isfinite(times) & (times >= 0))]).size:
        raise InputError(f"the sample holds {bad[0]}, but times must be finite and not negative.")
    if not times.any():
        raise InputError("the sample holds only zeros, so it cannot be scaled to a mean.")
    # A sample that has been scaled stays as it is, so that a stored copy compares equal.
    mean = math.fsum(times / times.size)
    return tuple((times if math.isclose(mean, 1, rel_tol=1e-12) else times / mean).tolist())


def parse_distribution(text: str, sample: Sequence[float] = ()) -> Distribution:
    """From ``exponential``, ``constant``, ``gamma:CV``, ``lognormal:CV`` or ``measured``.

    Only ``measured`` uses the ``sample``.
    """
    name, colon, number = text.lower().partition(":")
    try:
        cv = float(number) if colon else None
    except ValueError:
        raise InputError(
            f'"{text}" is not a distribution: a number must follow the colon, as in gamma:0.3.'
        ) from None
    kind: Kind = name.strip()  # type: ignore[assignment]  # Distribution checks it.
    return Distribution(kind, cv, tuple(sample) if kind == "measured" else ())


def sampler(shape: Distribution, random: np.random.Generator) -> Callable[[int], Floats]:
    """A function that draws the next so many times of this shape, with mean 1."""
    variance = (shape.cv or 1.0) ** 2
    match shape.kind:
        case "exponential":
            return random.standard_exponential
        case "constant":
            return np.ones
        case "gamma":
            return lambda count: random.gamma(1 / variance, variance, count)
        case "lognormal":
            sigma = math.sqrt(math.log1p(variance))
            return lambda count: random.lognormal(-(sigma**2) / 2, sigma, count)
        case "measured":
            times = np.array(shape.sample)
            return lambda count: times[random.integers(times.size, size=count)]
