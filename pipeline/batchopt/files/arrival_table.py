"""The cells of a file of arrivals: which hold its times and its counts, and in what form."""

import csv
import re
import warnings
from pathlib import Path

import numpy as np

from batchopt.files.text import read_text
from batchopt.model.curves import Floats
from batchopt.model.durations import seconds_per_unit
from batchopt.model.errors import InputError, Notice

__all__ = ["ArrivalTable"]

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_CLOCK = re.compile(r"\d:\d\d")
#: A time in a line of a log: as web servers write it, or by ISO 8601.
_STAMP = re.compile(
    r"\d\d/[A-Z][a-z]{2}/\d{4}:\d\d:\d\d:\d\d(?:\.\d+)? [+-]\d{4}"
    r"|\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[+-]\d\d(?::?\d\d)?)?"
)
#: What a heading's words say that its column holds. The first that applies counts.
_ROLES = {
    "gap": r"gaps?|inter ?arrivals?|delta",
    "other": r"latency|duration|elapsed|response|service|id|bytes|size|status|tokens?",
    "rate": r"rate|rps|qps|tps|per s(ec|econd)?",
    "count": r"counts?|n|num|requests|jobs|arrivals|hits|queries|calls|events|invocations|rpm",
    "time": r"time|timestamp|datetime|date|ts|t|at|arrival|arrived|start|seconds?|minute|ms",
}
_TIME = rf"\b({_ROLES['time']}|{_ROLES['gap']})\b"
#: A number of at least this is a Unix time in that unit.
_EPOCHS = ((1e17, 1e-9), (1e14, 1e-6), (1e11, 1e-3), (1e8, 1.0))
_SERIALS = (36_500, 55_000)
_FORMS = 'Give a time in each row, or the columns "time" and "count".'


class ArrivalTable:
    """The cells of a file, with the ``lines`` that they stand on, and the columns by role."""

    def __init__(self, path: Path) -> None:
        self.path, self.notices = path, list[Notice]()
        numbered = enumerate(read_text(path).split("\n"), 1)
        kept = {
            n: line
            for n, line in numbered
            if re.match(r"(?!\s*(#(?![A-Z/\d]+[!?]|N/A)|```|sep=))\W*\w", line)
        }
        texts = [line.strip().strip("|").replace("\xa0", " ") for line in kept.values()]
        self.lines, self.rows = list(kept), _split(texts)
        self.headings: list[str] = []
        # The headings are the last of a few lines without values. Any before them are a title.
        top = next((at for at, row in enumerate(self.rows[:4]) if any(map(_is_value, row))), 1)
        timed = (at for at in range(top) if re.search(_TIME, _words(" ".join(self.rows[at]))))
        if top and self.rows:
            top = max(timed, default=top - 1) + 1
            self.headings, self.rows, self.lines = (
                self.rows[top - 1],
                self.rows[top:],
                self.lines[top:],
            )
        if top > 1:
            self.say("rows-skipped", f"{path}: {top - 1} line(s) at the top are taken for a title.")
        if not self.rows:
            raise InputError(f"{path}: has no arrivals. {_FORMS}")
        self.words = [_words(heading) for heading in self.headings]
        self.roles: dict[str, int] = {}
        for place, words in enumerate(self.words):
            fits = (role for role, names in _ROLES.items() if re.search(rf"\b({names})\b", words))
            self.roles.setdefault(next(fits, "other"), place)
        clocks = [at for at, cell in enumerate(self.rows[0]) if _CLOCK.search(cell)]
        named = self.roles.get("time", self.roles.get("gap"))
        if named is None and not clocks and len(self.headings) > 1:
            raise InputError(f"{path}: no heading says which column holds the times. {_FORMS}")
        self.place = clocks[0] if clocks and named not in clocks else named or 0
        self.roles = {
            role: at for role, at in self.roles.items() if at != self.place or role == "gap"
        }

    def say(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, message))

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")

    def column(self, place: int) -> list[str]:
        return [row[place] if place < len(row) else "" for row in self.rows]

    def numbers(self, place: int, noun: str) -> Floats:
        cells = self.column(place)
        for row, cell in enumerate(cells):
            if not _NUMBER.fullmatch(cell) or not np.isfinite(float(cell)):
                raise self.fault(row, f'"{cell[:40]}" is not {noun}. Correct or remove the row.')
        return np.array(cells, dtype=np.float64)

    def times(self) -> tuple[Floats, float]:
        """Seconds, and the step of their last digit."""
        cells = self.column(self.place)
        digits = max(
            len(found[1]) if (found := re.search(r"\.(\d+)", c)) else 0 for c in cells[:999]
        )
        if _CLOCK.search(cells[0]):
            times = self._dates(cells)
            return times, 10.0**-digits if digits or np.any(times % 60) else 60.0
        values = self.numbers(
            self.place, f"a time. {_FORMS[:-1]}" if not self.headings else "a time"
        )
        units = map(seconds_per_unit, self.words[self.place].split()[::-1] if self.words else ())
        unit = next(filter(None, units), None)
        unit = unit or next((own for least, own in _EPOCHS if values.min() >= least), None)
        if unit is None and _SERIALS[0] < values.min() < values.max() < _SERIALS[1]:
            raise self.fault(
                0,
                f"{cells[0]} may be a spreadsheet's number for a date. Save dates as text, like "
                '2026-03-01 12:00:00.250; or, for seconds, head the column "time_s".',
            )
        if unit is None and not digits:
            self.say(
                "reading-assumed",
                f"The times in {self.path} are taken to be seconds. If they are not, head their "
                'column "time_ms" or the like; if they are, "time_s".',
            )
        if self.roles.get("gap") == self.place:
            values = values.cumsum()
        return (values - values.min()) * (unit or 1.0), 10.0**-digits * (unit or 1.0)

    def _dates(self, cells: list[str]) -> Floats:
        import pandas as pd

        form = "%d/%b/%Y:%H:%M:%S.%f %z" if re.match(r"\d\d/[A-Z]\w\w/", cells[0]) else None
        if form:
            cells = [re.sub(r"(:\d\d) ", r"\1.0 ", cell) for cell in cells]
        elif re.match(r"\d\d?:", cells[0]):  # a time of day alone
            form, cells = "ISO8601", [f"2000-01-01 {cell}" for cell in cells]
        elif _STAMP.fullmatch(cells[0]):
            form = "ISO8601"
        with warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(pd.Series(cells), format=form, utc=True, errors="coerce")
        for row in np.flatnonzero(dates.isna())[:1]:
            cell = self.column(self.place)[row][:40]
            raise self.fault(
                row, f'"{cell}" is not a time like 2026-03-01 12:00:00.250. Correct it.'
            )
        return np.asarray((dates - dates.min().floor("min")).dt.total_seconds(), dtype=np.float64)

    def amounts(self, times: Floats) -> tuple[Floats, float] | None:
        """The count in each row and the length of an interval, if the rows are intervals."""
        gaps = np.diff(np.sort(times))
        step = float(np.median(gaps)) if len(gaps) else 0.0
        even = step > 0 and gaps.min() > step / 2 and np.mean(np.abs(gaps / step - 1) < 0.05) > 0.6
        role = next((role for role in ("count", "rate") if role in self.roles), None)
        others = [at for at, c in enumerate(self.rows[0]) if at != self.place and _is_value(c)]
        if role is None and not (even and others):
            if not self.headings and others and not _CLOCK.search(self.rows[0][self.place]):
                raise InputError(f"{self.path}: has several columns and no headings. {_FORMS}")
            return None
        if role is None and (self.headings or others[1:]):
            raise InputError(
                f"{self.path}: its times are evenly spaced, so the rows may be intervals. Head the "
                'column of arrivals "count" or "rate"; if a row is one job, keep only the times.'
            )
        if not even:
            raise InputError(
                f"{self.path}: has a {role} in each row, but its times are not evenly spaced. Give "
                "one row for each interval, or one time for each job and no such column."
            )
        place = self.roles[role] if role else others[0]
        amounts = self.numbers(place, f"a {role or 'count'}")
        for row in np.flatnonzero(amounts < 0)[:1]:
            raise self.fault(row, f"the {role or 'count'} is below zero. Correct it.")
        for row, cell in enumerate(self.column(place) if role != "rate" else ()):
            if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell):
                raise self.fault(row, f'"{cell}" may have a mark for thousands. Write it without.')
        words = self.words[place] if role else ""
        per = 60.0 if re.search(r"\b(rpm|per min)", words) else 1.0 if role == "rate" else step
        if per == step and role != "rate" and np.any(amounts % 1):
            raise self.fault(
                int(np.flatnonzero(amounts % 1)[0]),
                'the count is no whole number. If these are jobs a second, head the column "rate".',
            )
        return amounts * step / per, step


def _split(lines: list[str]) -> list[list[str]]:
    """The cells of a table; of a log, only each line's time."""
    if not lines:
        return []
    first, last = lines[0], lines[-1]
    mark = next((mark for mark in "\t;|," if mark in last), None)
    stamp = _STAMP.search(first)
    # After a time, ",123" is a count if no two rows have the same time. Else it is milliseconds.
    seconds = [line.rpartition(",")[0] for line in lines]
    is_count = mark == "," and len(set(seconds)) == len(lines)
    if stamp and not (is_count and first.count(",") == 1) and not _is_count_beside(first, stamp):
        found = (_STAMP.search(line) for line in lines)
        return [
            [(one[0] if one else line).replace(",", ".")]
            for one, line in zip(found, lines, strict=True)
        ]
    if (
        mark is None
        and (stamp or all(map(_NUMBER.fullmatch, last.split())))
        and " " in last.strip()
    ):
        lines, mark = [re.sub(r"(?<!-\d\d) +", "\t", line) for line in lines], "\t"
    if mark == "," and not is_count and all(re.fullmatch(r"\d+(,\d+)?", line) for line in lines):
        mark = None
    rows = csv.reader(lines, delimiter=mark or "\0")
    try:
        return [
            [re.sub(r"(?<=\d),(?=\d)", ".", c.strip()) if mark != "," else c.strip() for c in row]
            for row in rows
        ]
    except csv.Error:
        return [[line] for line in lines]


def _is_count_beside(line: str, stamp: re.Match[str]) -> bool:
    return bool(re.fullmatch(r'[\s,;|"]*\d+(?:[.,]\d+)?[\s,;|"]*', line.replace(stamp[0], "")))


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _CLOCK.search(cell))


def _words(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower().replace("/", " per ")
    return " ".join(re.findall(r"[^\W_]+", spaced))
