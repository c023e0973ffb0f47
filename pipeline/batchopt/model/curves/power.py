"""Each doubling of the batch multiplies the time by the same factor."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, Literal, Self

import numpy as np

from batchopt.model.curves.base import Floats, Formula
from batchopt.model.durations import format_duration

__all__ = ["PowerCurve"]


@dataclass(frozen=True)
class PowerCurve(Formula):
    """A batch of k jobs takes ``scale * k ** exponent`` seconds on average. Call it with a size.

    Args:
        scale: The seconds that a single job takes.
        exponent: Below 1, batching saves time. At 0.5, four times the jobs take twice as long.
        form: Its name in files. Leave it out.

    Example:
        >>> import batchopt
        >>> round(batchopt.PowerCurve(scale=0.002, exponent=0.5)(100), 6)
        0.02
    """

    scale: float
    exponent: float
    form: Literal["power"] = field(default="power", repr=False)

    parameters: ClassVar = ("scale", "exponent")
    durations: ClassVar = ("scale",)

    def evaluate(self, size: Floats) -> Floats:
        return self.scale * np.power(size, self.exponent)

    def __str__(self) -> str:
        return f"{format_duration(self.scale)} × k^{self.exponent:.3g}"

    @staticmethod
    def feature(size: Floats) -> Floats:
        return np.log(size)

    @staticmethod
    def response(seconds: Floats) -> Floats:
        return np.log(seconds)

    @classmethod
    def from_line(cls, constant: float, coefficient: float) -> Self:
        return cls(math.exp(min(constant, 700.0)), coefficient)  # exp overflows past 709

    @classmethod
    def subadditivity_contrast(cls) -> tuple[float, float, float]:
        return 0.0, -1.0, 1.0  # exponent <= 1
