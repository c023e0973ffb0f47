"""The times at which real jobs arrived."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from batchopt.model.curves import Floats
from batchopt.model.errors import InputError, Notice

__all__ = ["MOST_ARRIVALS", "RecordedArrivals"]

#: Of a longer record, the busiest stretch of this many is kept.
MOST_ARRIVALS = 400_000
_FEWEST, _FEW = 20, 1000


@dataclass(frozen=True)
class RecordedArrivals:
    """``count`` arrivals in so many ``seconds``, from the file ``source`` if there is one.

    A stored result holds this summary, and not the ``times``. Their ``digest`` tells them apart.
    """

    source: str = field(compare=False)
    count: int
    seconds: float
    digest: str
    warnings: tuple[Notice, ...] = field(default=(), compare=False)

    @classmethod
    def of(
        cls, times: ArrayLike, source: str = "", notices: tuple[Notice, ...] = (), total: int = 0
    ) -> "RecordedArrivals":
        """From seconds on any clock, in any order. They may be part of a larger ``total``."""
        name = source or "arrivals"
        try:
            times = np.sort(np.asarray(times, dtype=np.float64), axis=None)
        except (TypeError, ValueError):
            raise InputError(f"{name}: must be a list of times in seconds.") from None
        if len(times) < _FEWEST or not np.isfinite(times).all() or times[0] == times[-1]:
            raise InputError(
                f"{name}: has {len(times)} arrival(s), but it takes at least {_FEWEST}, at finite "
                "times that are not all the same. Record more, or give --rate."
            )
        total, last = max(total, len(times)), min(len(times), MOST_ARRIVALS) - 1
        first = int((times[last:] - times[: len(times) - last]).argmin())
        times = times[first : first + last + 1] - times[first]
        if not times[-1]:
            raise InputError(f"{name}: {len(times):,} arrivals have the same time. Check it.")
        if total > len(times):
            message = f"Of {total:,} arrivals, the busiest stretch of {len(times):,} is replayed."
            notices += (Notice("busiest-stretch", message),)
        if total < _FEW:
            message = f"{total} arrivals say little about bursts and the p99. Record thousands."
            notices += (Notice("few-arrivals", message),)
        # The record ends one mean gap after its last arrival, so that it can be repeated.
        seconds = float(times[-1]) * len(times) / last
        digest = hashlib.sha256(times.tobytes()).hexdigest()[:16]
        record = cls(source, len(times), seconds, digest, notices)
        vars(record)["_times"] = times * record.rate
        return record

    @property
    def rate(self) -> float:
        return self.count / self.seconds

    @property
    def has_times(self) -> bool:
        return "_times" in vars(self)

    @property
    def times(self) -> Floats:
        """Rising from 0, in mean gaps: divided by a rate, they are seconds at that rate."""
        if not self.has_times:
            raise InputError(
                "a stored result does not hold the times of its arrivals. Give them again with "
                "--arrivals."
            )
        times: Floats = vars(self)["_times"]
        return times
