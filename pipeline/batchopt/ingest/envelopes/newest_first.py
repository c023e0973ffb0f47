"""A log with nothing around it, but with its records, or its lines, from last to first."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise

from batchopt.files.text import Text, lines_of
from batchopt.ingest import limits
from batchopt.ingest.envelopes.entries import DAY, SIGN, End, Entry, IsTable, seconds_of
from batchopt.ingest.summary import Summary
from batchopt.model.errors import InputError

__all__ = ["entries", "watched"]

#: A record's start, and its time of day. The date is not needed to tell the direction.
_START = re.compile(
    r'(?:\{"timestamp": ?"|# Time: |")?(?:\d{4}-\d\d-\d\d[ T]|(?<=: )\d{6} +)(\d\d?:\d\d:[\d.]+)'
)
_NEXT_START = re.compile(rf"\n{_START.pattern}(?=[^\d.])")  # Not one that a block's end cuts.


def entries(text: Text, summary: Summary, is_table: IsTable) -> Iterator[Entry] | None:
    """The lines, if the times at the start of the text fall."""
    if not SIGN.search(text.head) or is_table(re.split("[,;\t]", text.head.partition("\n")[0])):
        return None
    rises, falls = _turns(_NEXT_START.findall("\n" + text.head))
    return _entries(text) if falls > 2 * rises else None


def watched(text: Text) -> Text:
    """The text, refused at its end if times fall that stood still for all of its start."""
    starts = _NEXT_START.finditer(text.head)
    first = next(starts, None)
    if not first or any(start[1] != first[1] for start in starts):
        return text

    def blocks() -> Iterator[str]:
        stamps = [first[1]]
        for block in islice(text, 1, None):
            start = len(stamps) < 10 and _NEXT_START.search(block)
            if start and start[1] != stamps[-1]:
                stamps.append(start[1])
            yield block
        rises, falls = _turns(stamps)
        if falls > 2 * rises:
            raise InputError(
                "has its newest records first, which its start does not show. Export it oldest "
                "first."
            )

    return Text(text.name, text.head, blocks())


def _turns(stamps: Iterable[str]) -> tuple[int, int]:
    """How often the time rises, and how often it falls."""
    times = [seconds_of(stamp) or 0.0 for stamp in dict.fromkeys(stamps)]
    steps = [(later - earlier) % DAY for earlier, later in pairwise(times)]
    return sum(0 < step < DAY / 2 for step in steps), sum(step > DAY / 2 for step in steps)


def _entries(text: Text) -> Iterator[Entry]:
    stamp, after_time = "", False
    for line in lines_of(text, limits.RECORD):
        if start := _START.match(line):
            stamp = start[1]
        # MariaDB writes the time once a second.
        is_start = start or (line.startswith("# User@Host: ") and not after_time)
        after_time = line.startswith("# Time: ")
        end = End.WHOLE if line[-1] == "\n" else End.CUT
        yield Entry(line.removesuffix("\n"), (stamp or "?") if is_start else "", end=end)
