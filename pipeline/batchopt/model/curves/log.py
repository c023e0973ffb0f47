"""Each doubling of the batch adds the same time."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, Literal, Self

import numpy as np

from batchopt.model.curves.base import Floats, Formula
from batchopt.model.durations import format_duration

__all__ = ["LogCurve"]


@dataclass(frozen=True)
class LogCurve(Formula):
    """A batch of k jobs takes ``intercept + slope * ln k`` seconds on average. Call it with a size.

    Args:
        intercept: The seconds that a single job takes.
        slope: Each doubling of the batch adds 0.693 times so many seconds.
        form: Its name in files. Leave it out.

    Example:
        >>> import batchopt
        >>> curve = batchopt.LogCurve(intercept=0.004, slope=0.001)
        >>> round(curve(1), 6), round(curve(2), 6)
        (0.004, 0.004693)
    """

    intercept: float
    slope: float
    form: Literal["log"] = field(default="log", repr=False)

    parameters: ClassVar = ("intercept", "slope")
    durations: ClassVar = ("intercept", "slope")

    def evaluate(self, size: Floats) -> Floats:
        return self.intercept + self.slope * np.log(size)

    def __str__(self) -> str:
        sign = "−" if self.slope < 0 else "+"
        return f"{format_duration(self.intercept)} {sign} {format_duration(abs(self.slope))} × ln k"

    @staticmethod
    def feature(size: Floats) -> Floats:
        return np.log(size)

    @classmethod
    def from_line(cls, constant: float, coefficient: float) -> Self:
        return cls(constant, coefficient)

    @classmethod
    def subadditivity_contrast(cls) -> tuple[float, float, float]:
        return 1.0, -math.log(2), 0.0  # intercept >= slope * ln 2; j = k = 1 is the worst case
