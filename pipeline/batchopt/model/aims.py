"""What a recommendation aims for: the score, and so the one definition of loss."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from batchopt.model.curves import Floats

__all__ = ["Aim", "Figures", "LeastForThroughput", "MostThroughput", "loss"]


class Figures(NamedTuple):
    """Jobs a second and mean seconds of latency, for each of some settings.

    Settings at which the system stalls have no throughput and an infinite latency.
    """

    throughput: Floats
    latency: Floats


@dataclass(frozen=True)
class Aim(ABC):
    """The highest score within the limits on mean and p99 latency."""

    #: What the score measures, as in "within 2% of the best throughput".
    noun: ClassVar[str]
    #: Whether, of the settings that are about as good as the best, the smallest are taken.
    frugal: ClassVar[bool] = False

    max_latency: float | None = None
    max_p99: float | None = None

    @abstractmethod
    def score(self, figures: Figures) -> Floats:
        """Higher is better, twice as high is twice as good, and a stall scores 0."""

    @property
    def limited(self) -> bool:
        return bool(self.max_latency or self.max_p99)

    def excess(self, latency: float, p99: float = 0.0) -> float:
        """The largest ratio of a latency to its limit. Up to 1, the limits are met."""
        pairs = ((latency, self.max_latency), (p99, self.max_p99))
        return max((seconds / limit for seconds, limit in pairs if limit), default=0.0)


class MostThroughput(Aim):
    noun = "throughput"

    def score(self, figures: Figures) -> Floats:
        return figures.throughput


class LeastForThroughput(MostThroughput):
    """For throughput that rises for ever: past its plateau, larger batches bring only risk."""

    frugal = True


def loss(score: float, best: float) -> float:
    """The share of the best score that a score gives up."""
    return max(0.0, 1 - score / best)
