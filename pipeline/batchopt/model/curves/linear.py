"""A fixed cost per batch plus a cost per job."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal, Self

from batchopt.model.curves.base import Floats, Formula
from batchopt.model.durations import format_duration

__all__ = ["LinearCurve"]


@dataclass(frozen=True)
class LinearCurve(Formula):
    """A batch of k jobs takes ``intercept + slope * k`` seconds on average. Call it with a size.

    Args:
        intercept: The seconds that every batch costs: the overhead that batching spreads.
        slope: The seconds that each job adds.
        form: Its name in files. Leave it out.

    Example:
        >>> import batchopt
        >>> curve = batchopt.LinearCurve(intercept=0.004, slope=0.001)
        >>> print(curve)
        4 ms + 1 ms × k
        >>> round(curve(10), 6)
        0.014
    """

    intercept: float
    slope: float
    form: Literal["linear"] = field(default="linear", repr=False)

    parameters: ClassVar = ("intercept", "slope")
    durations: ClassVar = ("intercept", "slope")

    def evaluate(self, size: Floats) -> Floats:
        return self.intercept + self.slope * size

    def __str__(self) -> str:
        sign = "−" if self.slope < 0 else "+"
        return f"{format_duration(self.intercept)} {sign} {format_duration(abs(self.slope))} × k"

    @staticmethod
    def feature(size: Floats) -> Floats:
        return size

    @classmethod
    def from_line(cls, constant: float, coefficient: float) -> Self:
        return cls(constant, coefficient)

    @classmethod
    def subadditivity_contrast(cls) -> tuple[float, float, float]:
        return 1.0, 0.0, 0.0  # intercept >= 0
