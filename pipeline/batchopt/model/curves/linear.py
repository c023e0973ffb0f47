"""A fixed cost per batch plus a cost per job."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal, Self

from batchopt.model.curves.base import Floats, Formula
from batchopt.model.durations import format_duration

__all__ = ["LinearCurve"]


@dataclass(frozen=True)
class LinearCurve(Formula):
    """``intercept + slope * k``: the intercept is the overhead that batching spreads."""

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
