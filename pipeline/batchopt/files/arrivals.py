"""A file of real arrivals: a time in each row, or counts per interval."""

from pathlib import Path

import numpy as np

from batchopt.files.arrival_table import ArrivalTable
from batchopt.model.curves import Floats
from batchopt.model.durations import format_duration
from batchopt.model.recorded import MOST_ARRIVALS, RecordedArrivals

__all__ = ["read_arrivals"]

#: If this share of the arrivals repeat a time, the times are too coarse to tell them apart.
_MUCH_TIED = 0.1


def read_arrivals(path: str | Path) -> RecordedArrivals:
    """The arrivals in a file. Where it tells only their interval, they fall in it at random."""
    table = ArrivalTable(Path(path))
    times, resolution = table.times()
    if (amounts := table.amounts(times)) is not None:
        return _from_counts(table, times, *amounts)
    if 1 < len(np.unique(times)) < (1 - _MUCH_TIED) * len(times):
        times = times + resolution * np.random.default_rng(0).random(len(times))
        if resolution > 1e-3:
            table.say(
                "coarse-arrivals",
                f"The times are only to {format_duration(resolution)}, so arrivals with the same "
                "one are spread over that at random. Shorter bursts are missed; more digits show "
                "them.",
            )
    return RecordedArrivals.of(times, str(path), tuple(table.notices))


def _from_counts(
    table: ArrivalTable, times: Floats, amounts: Floats, step: float
) -> RecordedArrivals:
    """Only the busiest stretch is written out, since the counts may add up to billions."""
    order = times.argsort()
    times, ends = times[order], np.round(amounts[order].cumsum()).astype(np.int64)
    counts, total = np.diff(ends, prepend=0), int(ends[-1])
    lasts = np.searchsorted(ends, ends - counts + min(total, MOST_ARRIVALS))
    spans = np.where(lasts < len(times), times[np.minimum(lasts, len(times) - 1)] - times, np.inf)
    first = int(np.lexsort((-counts, spans))[0]) if total > MOST_ARRIVALS else 0
    kept = slice(first, lasts[first] + 1)
    # An interval with more than can be kept is cut short, at its own rate.
    drawn = np.minimum(counts[kept], MOST_ARRIVALS)
    lengths = np.repeat(step * drawn / np.maximum(counts[kept], 1), drawn)
    shares = np.random.default_rng(0).random(drawn.sum())
    arrivals = np.repeat(times[kept], drawn) + lengths * shares
    table.say(
        "coarse-arrivals",
        f"The file gives counts for intervals of {format_duration(step)}, so arrivals are spread "
        "over each at random. Shorter bursts are missed.",
    )
    return RecordedArrivals.of(arrivals, str(table.path), tuple(table.notices), total)
