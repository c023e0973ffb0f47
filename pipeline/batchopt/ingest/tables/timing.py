"""The timing table: a row per batch, or a row per mean with its count."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import Any

from batchopt.ingest.filters import Filters
from batchopt.ingest.options import IngestOptions
from batchopt.ingest.runs import Cell
from batchopt.ingest.summary import Group, Kind, Summary, folded_name
from batchopt.ingest.tables.cells import Cells, is_missing, text_of
from batchopt.ingest.tables.columns import find_columns, score_header
from batchopt.ingest.tables.grid import Grid, Row
from batchopt.ingest.tally import Tally
from batchopt.model.durations import seconds_per_unit
from batchopt.model.timings import Moments

__all__ = ["data_rows", "read", "recognise"]

_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}
_NUMERIC = ("service_time", "batching_time", "think_time", "stddev", "max", "batch_size", "count")


def recognise(header: Sequence[str], options: IngestOptions) -> int:
    """2 for the header of a timing table, 1 for one that lacks a column."""
    return score_header(header, options.columns)


def data_rows(grid: Grid, summary: Summary) -> Iterator[Row]:
    """The rows at the header's width, less comments and repeats of the header."""
    width = len(grid.header)
    named = max(index for index, heading in enumerate(grid.header) if heading) + 1
    for number, row in grid.rows:
        if len(row) != named or row[0] == grid.header[0]:
            if [text_of(cell) for cell in row[:named]] == grid.header[:named]:
                summary.skipped["repeated header"] += 1
                continue
            if grid.delimiter and len(row) < named and row[0].startswith("#"):
                summary.skipped["comment"] += 1
                continue
            if grid.delimiter and any(map(text_of, row[named:])) and len(row) > width:
                raise grid.fault(
                    number,
                    f"has {len(row)} cells, but the header has {named}. If a number has a decimal "
                    "comma or a text holds the delimiter, put it in double quotes.",
                )
            if grid.delimiter and len(row) < named:
                raise grid.fault(
                    number,
                    f"has {len(row)} cell(s), but the header has {named}. The row may be cut "
                    "short or be a note: complete it, or remove it.",
                )
            row = [*row, *[None] * (named - len(row))]
        yield number, row


def read(grid: Grid, summary: Summary, options: IngestOptions) -> None:
    """Count the table's batches in ``summary``."""
    table = _Table(grid, summary, options)
    for (number, row), (following, _) in pairwise(chain(data_rows(grid, summary), [(0, ())])):
        if not following and table.is_total(row):
            summary.skipped["row of totals"] += 1
            summary.warn("total-row", f"{grid.unit} {number} was left out as a row of totals.")
        else:
            table.add(number, row)
    if table.has_means and "run" not in table.at:
        # Several means of one size are repeats; a single one does not say how it came about.
        for group in summary.groups.values():
            if max(Counter(lengths for lengths, _ in group.cells).values()) == 1:
                group.cells = {(lengths, None): cell for (lengths, _), cell in group.cells.items()}
    summary.advice = "" if summary.groups or summary.skipped else "It has a header but no rows."


class _Table:
    def __init__(self, grid: Grid, summary: Summary, options: IngestOptions) -> None:
        self._grid, self._summary = grid, summary
        required = ("batch_size", "service_time")
        self._columns = columns = find_columns(grid.header, options.columns, grid.name, required)
        self.at = {role: column.index for role, column in columns.items()}
        numeric = [self.at[role] for role in _NUMERIC if role in self.at]
        self._cells = Cells(grid, numeric, options.decimal)
        self._filters = Filters(options, grid.name) or None
        self._unit = seconds_per_unit(options.time_unit or "")
        self._groups: dict[tuple[str, str], Group | None] = {}
        self._spellings: dict[str, str] = {}
        service = columns["service_time"]
        self.has_means = "count" in columns or service.statistic == "mean"
        if service.unit and self._unit and service.unit != self._unit:
            summary.warn(
                "unit-in-heading",
                f'the heading "{service.heading}" states its unit, so --time-unit was not applied.',
            )

    def is_total(self, row: Sequence[Any]) -> bool:
        """Whether the last row is labelled as summing up the others."""
        if not self._groups or any(folded_name(name) in _TOTALS for name, _ in self._groups):
            return False
        labels = text_of(row[0]), self._text("job", row) or ""
        return any(folded_name(label) in _TOTALS for label in labels)

    def add(self, number: int, row: Sequence[Any]) -> None:
        at, summary = self.at, self._summary
        size = self._whole("batch_size", number, row)
        count = self._whole("count", number, row, 0, 10**15) if "count" in at else 1
        if not count:
            summary.skipped["count of zero"] += 1
            return
        seconds = self._seconds("service_time", number, row, count)
        stamp = self._text("timestamp", row) or ""
        if self._filters and (
            reason := self._filters.reason(
                stamp, self._text("database", row), self._text("user", row)
            )
        ):
            summary.skipped[reason] += count
            return
        group, run = self._group(number, row), self._text("run", row)
        cell: Cell | None
        if self.has_means:
            label = f"{self._grid.unit} {number}" if run is None else run or None
            cell = summary.cell(group, (size,), label)
            spread, maximum = (self._optional(role, number, row, 1) for role in ("stddev", "max"))
            variance = None if spread is None or count == 1 else spread**2
            cell.service.add_moments(Moments(count, seconds, variance, maximum))
        elif run is not None:
            cell = summary.cell(group, (size,), run or None)
            cell.service.add(seconds)
            summary.note(seconds, (size,), stamp)
        elif not (cell := summary.add(group, (size,), seconds, stamp)):
            return
        if (batching := self._optional("batching_time", number, row, count)) is not None:
            cell.batching = self._counted(cell.batching, batching, count)
        if (think := self._optional("think_time", number, row, count)) is not None:
            cell.think = self._counted(cell.think, think, count)

    def _counted(self, tally: Tally | None, seconds: float, count: int) -> Tally:
        tally = tally or Tally()
        if self.has_means:
            tally.add_moments(Moments(count, seconds))
        else:
            tally.add(seconds)
        return tally

    def _group(self, number: int, row: Sequence[Any]) -> Group | None:
        name, statement = self._text("job", row), self._text("statement", row)
        if name == "":
            raise self._grid.fault(
                number,
                f"{self._columns['job'].heading} is empty. Name the job in every row, or ignore "
                "the column with --column job=none.",
            )
        key = (name or "job", statement or "")
        if key not in self._groups:
            spelling = self._spellings.setdefault(folded_name(key[0]), key[0])
            if spelling != key[0]:
                message = f'the job "{key[0]}" was taken to be "{spelling}". If not, rename it.'
                self._summary.warn("job-spelling", message)
            self._groups[key] = self._summary.group(Kind(spelling, statement or None))
        return self._groups[key]

    def _text(self, role: str, row: Sequence[Any]) -> str | None:
        return text_of(row[self.at[role]]) if role in self.at else None

    def _whole(self, role: str, number: int, row: Sequence[Any], *bounds: int) -> int:
        column = self._columns[role]
        return self._cells.whole(row[column.index], number, column.heading, *bounds)

    def _optional(self, role: str, number: int, row: Sequence[Any], count: int) -> float | None:
        if role not in self.at or is_missing(row[self.at[role]]):
            return None
        return self._seconds(role, number, row, count)

    def _seconds(self, role: str, number: int, row: Sequence[Any], count: int) -> float:
        column = self._columns[role]
        unit = column.unit
        if not unit and role in ("stddev", "max"):
            unit = self._columns["service_time"].unit
        if not unit and (stated := self._text("unit", row)):
            unit = seconds_per_unit(stated)
            if not unit:
                raise self._grid.fault(number, f'the unit is "{stated[:40]}". Use s, ms, us or ns.')
        share = count if column.statistic == "total" else 1
        cell = row[column.index]
        total = self._cells.seconds(cell, number, column.heading, unit or self._unit, 1e6 * share)
        return total / share
