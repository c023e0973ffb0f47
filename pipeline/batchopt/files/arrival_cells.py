"""The lines of a file of arrivals, split into cells. It may be a table, a bare list or a log."""

import csv
import re

__all__ = ["CLOCK", "NUMBER", "STAMP", "is_value", "split_cells"]

NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
CLOCK = re.compile(r"\d:\d\d")
#: A time in a line of a log: as web servers write it, or by ISO 8601.
STAMP = re.compile(
    r"\d\d/[A-Z][a-z]{2}/\d{4}:\d\d:\d\d:\d\d(?:\.\d+)? [+-]\d{4}"
    r"|\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[+-]\d\d(?::?\d\d)?)?"
)
_LONE_NUMBER = re.compile(r'[\s,;|"]*\d+(?:[.,]\d+)?[\s,;|"]*')
#: Any spaces but those between a date and its time of day.
_SPACES = re.compile(r"(?<!-\d\d) +")


def is_value(cell: str) -> bool:
    """Whether a cell holds a number or a time, and so is no heading."""
    return bool(NUMBER.fullmatch(cell) or CLOCK.search(cell))


def split_cells(lines: list[str]) -> list[list[str]]:
    """The cells of each line of a table, with decimal points; of a log, only each line's time."""
    if not lines:
        return []
    delimiter = next((mark for mark in "\t;|," if mark in lines[-1]), None)
    ends_in_count = delimiter == "," and _last_commas_precede_counts(lines)
    if _is_log(lines[0], ends_in_count):
        return [[_time_in(line)] for line in lines]
    if delimiter is None and _is_spaced(lines):
        return _cells([_SPACES.sub("\t", line) for line in lines], "\t")
    if not ends_in_count and all(re.fullmatch(r"\d+(,\d+)?", line) for line in lines):
        delimiter = None  # one column, with decimal commas
    return _cells(lines, delimiter)


def _last_commas_precede_counts(lines: list[str]) -> bool:
    """After a time, ",123" is a count if no two rows have the same time. Else it is a fraction."""
    return len({line.rpartition(",")[0] for line in lines}) == len(lines)


def _is_log(first: str, ends_in_count: bool) -> bool:
    """A log has no headings: its first line holds a time, and not just a count beside that."""
    stamp = STAMP.search(first)
    if not stamp or (ends_in_count and first.count(",") == 1):
        return False
    return not _LONE_NUMBER.fullmatch(first.replace(stamp[0], ""))


def _time_in(line: str) -> str:
    """A line without a time is kept whole, for the error that quotes it."""
    stamp = STAMP.search(line)
    return (stamp[0] if stamp else line).replace(",", ".")


def _is_spaced(lines: list[str]) -> bool:
    """Whether spaces part the columns, as in the output of ``uniq -c``."""
    last = lines[-1].strip()
    return " " in last and bool(STAMP.search(lines[0]) or all(map(NUMBER.fullmatch, last.split())))


def _cells(lines: list[str], delimiter: str | None) -> list[list[str]]:
    try:
        rows = [
            [cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter or "\0")
        ]
    except csv.Error:
        return [[line] for line in lines]
    if delimiter == ",":
        return rows
    return [[re.sub(r"(?<=\d),(?=\d)", ".", cell) for cell in row] for row in rows]
