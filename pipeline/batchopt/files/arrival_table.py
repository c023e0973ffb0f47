"""The cells of a file of arrivals: which hold its times and its counts, and in what form."""

import re
from pathlib import Path

import numpy as np

from batchopt.files.arrival_cells import CLOCK, NUMBER, is_value, split_cells
from batchopt.files.arrival_dates import parse_dates
from batchopt.files.text import read_text
from batchopt.model.curves import Floats
from batchopt.model.durations import seconds_per_unit
from batchopt.model.errors import InputError, Notice

__all__ = ["ArrivalTable"]

#: A line with data: no comment, though a spreadsheet's #DIV/0! is one, no fence and no ruler.
_DATA = re.compile(r"(?!\s*(#(?![A-Z/\d]+[!?]|N/A)|```|sep=))\W*\w")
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
#: A spreadsheet's numbers for the dates of about 2000 to 2050.
_SERIALS = (36_500, 55_000)
_FORMS = 'Give a time in each row, or the columns "time" and "count".'


class ArrivalTable:
    """The cells of a file, with the ``lines`` that they stand on, and the columns by role."""

    def __init__(self, path: Path) -> None:
        self.path, self.notices = path, list[Notice]()
        numbered = enumerate(read_text(path).split("\n"), 1)
        kept = {number: line for number, line in numbered if _DATA.match(line)}
        texts = [line.strip().strip("|").replace("\xa0", " ") for line in kept.values()]
        rows = split_cells(texts)
        top = _lines_above_values(rows)
        self.headings = rows[top - 1] if top else []
        self.rows, self.lines = rows[top:], list(kept)[top:]
        if top > 1:
            self.say("rows-skipped", f"{path}: {top - 1} line(s) at the top are taken for a title.")
        if not self.rows:
            raise InputError(f"{path}: has no arrivals. {_FORMS}")
        self.words = [_words(heading) for heading in self.headings]
        roles: dict[str, int] = {}
        for place, words in enumerate(self.words):
            fits = (role for role, names in _ROLES.items() if re.search(rf"\b({names})\b", words))
            roles.setdefault(next(fits, "other"), place)
        self.place = self._column_of_times(roles.get("time", roles.get("gap")))
        self.roles = {role: at for role, at in roles.items() if at != self.place or role == "gap"}

    def _column_of_times(self, named: int | None) -> int:
        """One that holds times of day comes before the one that a heading has ``named``."""
        clocks = [at for at, cell in enumerate(self.rows[0]) if CLOCK.search(cell)]
        if named is None and not clocks and len(self.headings) > 1:
            raise InputError(f"{self.path}: no heading says which column holds the times. {_FORMS}")
        return clocks[0] if clocks and named not in clocks else named or 0

    def say(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, message))

    def fault(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")

    def column(self, place: int) -> list[str]:
        return [row[place] if place < len(row) else "" for row in self.rows]

    def numbers(self, place: int, noun: str) -> Floats:
        cells = self.column(place)
        for row, cell in enumerate(cells):
            if not NUMBER.fullmatch(cell) or not np.isfinite(float(cell)):
                raise self.fault(row, f'"{cell[:40]}" is not {noun}. Correct or remove the row.')
        return np.array(cells, dtype=np.float64)

    def times(self) -> tuple[Floats, float]:
        """Seconds, and the step of their last digit."""
        cells = self.column(self.place)
        if CLOCK.search(cells[0]):
            times, digits = self._dates(cells), _most_digits(r":\d\d[.,](\d+)", cells)
            return times, 10.0**-digits if digits or np.any(times % 60) else 60.0
        digits = _most_digits(r"\.(\d+)", cells)
        values = self.numbers(self.place, "a time" if self.headings else f"a time. {_FORMS[:-1]}")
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
            for row in np.flatnonzero(values < 0)[:1]:
                raise self.fault(row, "the gap is below zero. Correct it.")
            values = values.cumsum()
        return (values - values.min()) * (unit or 1.0), 10.0**-digits * (unit or 1.0)

    def _dates(self, cells: list[str]) -> Floats:
        dates = parse_dates(cells)
        for row in np.flatnonzero(np.isnan(dates))[:1]:
            cause = f'"{cells[row][:40]}" is not a time like 2026-03-01 12:00:00.250. Correct it.'
            raise self.fault(row, cause)
        return dates

    def amounts(self, times: Floats) -> tuple[Floats, float] | None:
        """The count in each row and the length of an interval, if the rows are intervals."""
        gaps = np.diff(np.sort(times))
        step = float(np.median(gaps)) if len(gaps) else 0.0
        even = step > 0 and gaps.min() > step / 2 and np.mean(np.abs(gaps / step - 1) < 0.05) > 0.6
        role = next((role for role in ("count", "rate") if role in self.roles), None)
        others = [at for at, c in enumerate(self.rows[0]) if at != self.place and is_value(c)]
        if role is None and not (even and others):
            if not self.headings and others and not CLOCK.search(self.rows[0][self.place]):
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


def _lines_above_values(rows: list[list[str]]) -> int:
    """The headings are the last line without values that names a time. Any before are a title."""
    top = next(
        (at for at, row in enumerate(rows[:4]) if any(map(is_value, row))), min(1, len(rows))
    )
    timed = (at for at in range(top) if re.search(_TIME, _words(" ".join(rows[at]))))
    return max(timed, default=top - 1) + 1


def _most_digits(fraction: str, cells: list[str]) -> int:
    found = (re.search(fraction, cell) for cell in cells[:999])
    return max((len(one[1]) for one in found if one), default=0)


def _words(heading: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower().replace("/", " per ")
    return " ".join(re.findall(r"[^\W_]+", spaced))
