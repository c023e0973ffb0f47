"""What a live run yields: the times of its batches, or the batch that failed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

__all__ = ["Batch", "BatchFailedError", "Trace"]


@dataclass(slots=True)
class Batch:
    """The times of one batch, in seconds from the run's start.

    ``arrival`` is the mean of its jobs' ``arrivals``, and ``think`` the mean time from its release
    to their clients' next jobs. ``called`` is when the target got it, and ``cpu`` the processor
    time that the call took in this process.
    """

    kind: int
    arrival: float
    full: float
    ready: float
    payload: Any
    start: float = 0.0
    called: float = 0.0
    released: float = 0.0
    think: float = 0.0
    cpu: float = 0.0
    retries: int = 0
    arrivals: Sequence[float] = ()


@dataclass(frozen=True)
class Trace:
    """The ``batches`` released in the ``seconds`` after the warm-up, and the CPU time used.

    ``epoch`` is the time of day of the run's start.
    """

    batches: list[Batch]
    seconds: float
    cpu: float
    epoch: float


class BatchFailedError(Exception):
    """A batch of type ``kind`` ended with ``error``."""

    def __init__(self, kind: int, error: BaseException) -> None:
        self.kind, self.error = kind, error
