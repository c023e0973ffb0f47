"""How long a live run warms up and records."""

from dataclasses import dataclass

from batchopt.model.checks import require_count, require_positive
from batchopt.model.durations import format_duration
from batchopt.model.errors import InputError

__all__ = ["Pace", "is_warm"]


@dataclass(frozen=True)
class Pace:
    """How long each live run is.

    Args:
        duration: The seconds to record.
        warmup: The seconds before that, which are discarded. By default a quarter of the duration.
        time_limit: The seconds after which a run ends in any case. By default ten times warm-up and
            duration, and at least a minute. A command that runs a whole load has no default limit.
        min_batches: A run goes on until it has so many batches of each job type, unless it is a
            bulk load.

    Example:
        >>> import batchopt
        >>> pace = batchopt.Pace(duration=8)
        >>> pace.planned, pace.limit
        (10.0, 100.0)
    """

    duration: float = 2.0
    warmup: float | None = None
    time_limit: float | None = None
    min_batches: int = 20

    def __post_init__(self) -> None:
        require_positive("the duration", self.duration)
        require_positive("the warm-up", self.discarded)
        require_count("min_batches", self.min_batches, 2)
        if require_positive("the time limit", self.limit) < self.planned:
            raise InputError(
                f"the time limit is {format_duration(self.limit)}, but warm-up and duration take "
                f"{format_duration(self.planned)}. Raise --time-limit or lower --duration."
            )

    @property
    def discarded(self) -> float:
        return self.duration / 4 if self.warmup is None else self.warmup

    @property
    def planned(self) -> float:
        return self.discarded + self.duration

    @property
    def limit(self) -> float:
        return max(60.0, 10 * self.planned) if self.time_limit is None else self.time_limit


def is_warm(pace: Pace, seconds: float, *, settled: bool) -> bool:
    """Whether the warm-up is over. Connections get a quarter of the time limit to settle."""
    return seconds >= max(pace.discarded, 0.0 if settled else pace.limit / 4)
