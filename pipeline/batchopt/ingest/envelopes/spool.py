"""Entries on disk, from where each stream is read in the order of time."""

import re
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from batchopt.ingest import limits
from batchopt.ingest.envelopes.entries import DAY, LOST, SIGN, End, Entry, seconds_of
from batchopt.model.errors import TooLargeError

__all__ = ["Spool", "Stream"]

_SHIFT = 40  # A row's key is its stream's number, and below that its place in the file.
_BY_CHANCE = 0.02  # The share of statements that may be alike in time, text and duration.
_SHARD = re.compile(r"(?<![\w.])([A-Za-z][\w-]*)\.\d(?![\w.])")  # RDS: main.0, main.1 and so on.


@dataclass(slots=True)
class Stream:
    """What one stream's entries show.

    ``rises``, ``falls`` and ``ties`` compare each time with the one before, and ``untimed`` counts
    the entries with none. Only ``dated`` times can be sorted. ``by_line`` means that a statement
    may span entries.
    """

    name: str
    number: int
    count: int = 0
    rises: int = 0
    falls: int = 0
    ties: int = 0
    untimed: int = 0
    dated: bool = True
    shows_log: bool = False
    by_line: bool = False
    stamp: str = ""
    time: float = 0.0
    record: int = 0

    @property
    def places(self) -> tuple[int, int]:
        """The range of its rows' keys."""
        return self.number << _SHIFT, (self.number + 1) << _SHIFT

    def orders(self, sorted_by_service: bool) -> list[str]:
        """The orders in which the server may have written the entries, the likeliest first."""
        if not self.rises and not self.falls:
            is_open = sorted_by_service and self.ties
            return ["sequence, place", "sequence, record DESC, place"] if is_open else ["place"]
        is_newest_first = self.falls > self.rises
        if not is_newest_first and not (self.dated and (self.falls or sorted_by_service)):
            return ["place"]
        # A sort says nothing of equal times: they may be reversed, or as they were.
        time = "time, sequence" if self.dated else "turn DESC"
        kept, turned = f"{time}, place", f"{time}, record DESC, place"
        if not self.ties or 10 * self.falls < self.rises:
            orders = [kept]
        else:
            orders = [turned, kept] if is_newest_first else [kept, turned]
        # Lines with no time follow their record's first, unless all lines were reversed.
        return [*orders, "place DESC"] if is_newest_first and self.untimed else orders


class Spool:
    """A temporary SQLite database, which sorts in bounded memory and leaves no file behind."""

    def __init__(self) -> None:
        self.streams: dict[str, Stream] = {}
        self._database = sqlite3.connect("")
        self._database.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA temp_store = FILE; PRAGMA cache_size = -8000;"
            "CREATE TABLE entries (place INTEGER PRIMARY KEY, time, turn, record, sequence,"
            " text, stamp, process, ending)"
        )

    def close(self) -> None:
        """Free the disk."""
        self._database.close()

    def fill(self, entries: Iterable[Entry]) -> None:
        """Store the entries of a whole source."""
        self._database.executemany(
            "INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", self._rows(entries)
        )

    def entries(self, stream: Stream, order: str) -> Iterator[Entry]:
        """A stream's entries in one of its ``orders``."""
        rows = self._database.execute(
            "SELECT text, stamp, process, ending FROM entries WHERE place >= ? AND place < ? "
            f"ORDER BY {order}",
            stream.places,
        )
        for data, stamp, process, end in rows:
            text = data.decode()
            if stream.by_line or text != LOST:
                yield Entry(text, stamp.decode(), "", process.decode(), end)

    def overlaps(self, stream: Stream) -> bool:
        """Whether the stream goes back in time to give timed statements again."""
        if not (stream.dated and stream.rises and stream.falls):
            return False
        repeated, total = self._database.execute(
            "SELECT total(turns > 1), count(*) FROM (SELECT count(DISTINCT turn) AS turns"
            " FROM entries WHERE place >= ? AND place < ?"
            " AND (instr(text, ?) OR instr(text, ?)) GROUP BY time, sequence, process, text)",
            (*stream.places, b"duration: ", b"# Query_time: "),
        ).fetchone()
        return bool(repeated > _BY_CHANCE * total)

    def _rows(self, entries: Iterable[Entry]) -> Iterator[tuple[object, ...]]:
        name, stream, sequence = None, Stream("", 0), 0
        for entry in entries:
            text, stamp = entry.text, entry.stamp
            if entry.stream != name:
                name, stream = entry.stream, self._stream(entry.stream)
            stream.count += 1
            if stamp:
                stream.record, sequence = stream.count, entry.sequence
                _follow(stream, stamp)
            else:
                stream.untimed += 1
            if not stream.shows_log:
                stream.shows_log = bool(SIGN.search(text))
            if not stream.by_line:
                is_split = entry.end == End.CONTINUED
                stream.by_line = text.startswith(("\t", "SET timestamp=")) or is_split
            yield (
                (stream.number << _SHIFT) + stream.count,
                stream.time,
                stream.rises + stream.falls,
                stream.record,
                sequence,
                text.encode(errors="replace"),  # JSON can hold half a character.
                stream.stamp.encode(errors="replace"),
                entry.process.encode(errors="replace"),
                int(entry.end),
            )

    def _stream(self, name: str) -> Stream:
        if "." in name:
            name = _SHARD.sub(r"\1", name)
        if name not in self.streams:
            if len(self.streams) >= limits.STREAMS:
                raise TooLargeError(
                    f"mixes more than {limits.STREAMS:,} hosts, containers or streams, which is "
                    "the limit. Export the database's own."
                )
            self.streams[name] = Stream(name.encode(errors="replace").decode(), len(self.streams))
        return self.streams[name]


def _follow(stream: Stream, stamp: str) -> None:
    time = stream.time if stamp == stream.stamp else seconds_of(stamp) or 0.0
    stream.dated &= time > DAY
    if stream.stamp:
        step = (
            time - stream.time if stream.dated else (time - stream.time + DAY / 2) % DAY - DAY / 2
        )
        stream.rises += step > 0
        stream.falls += step < 0
        stream.ties += step == 0
    stream.stamp, stream.time = stamp, time
