"""The timing table: a row per batch, or a row per mean with its count."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain, pairwise
from typing import Any

from batchopt.ingest import limits
from batchopt.ingest.filters import Filters
from batchopt.ingest.options import IngestOptions
from batchopt.ingest.runs import Cell
from batchopt.ingest.sql import StatementReader
from batchopt.ingest.stored import TABLE_HEADER
from batchopt.ingest.summary import Group, Kind, Summary, folded_name
from batchopt.ingest.tables.cells import Cells, is_missing, text_of
from batchopt.ingest.tables.columns import find_columns, is_vague, plain_name, score_header
from batchopt.ingest.tables.grid import Grid
from batchopt.ingest.tables.rows import data_rows
from batchopt.ingest.tally import Tally
from batchopt.model.durations import seconds_per_unit
from batchopt.model.errors import InputError
from batchopt.model.timings import Moments

__all__ = ["read", "recognise"]

#: Columns that, if they vary, say that the rows are not all alike.
_CONDITIONS = re.compile(
    "status|success|ok|error|failed|warmup|phase|clients|connections|threads|concurrency|servers"
)
_SQL_WITH_VALUES = re.compile(
    r"(?is)(?:/\*.{0,500}?\*/\s*)?(?:select|insert|update|delete|with|replace|merge|call)\s"
    r"(?=.*(?:['(=]|\b(?:limit|between)\b|[<>]))"
)
_TOTALS = {"total", "totals", "grand total", "sum", "average", "mean"}
_REQUIRED = ("batch_size", "service_time")
_NUMERIC = ("service_time", "batching_time", "think_time", "stddev", "max", "batch_size", "count")


def recognise(header: Sequence[str], options: IngestOptions) -> int:
    """2 for the header of a timing table, 1 for one that lacks a column."""
    return score_header(header, options.columns)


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
        self._columns = columns = find_columns(grid.header, options.columns, grid.name, _REQUIRED)
        self.at = {role: column.index for role, column in columns.items()}
        numeric = [self.at[role] for role in _NUMERIC if role in self.at]
        self._cells = Cells(grid, numeric, options.decimal)
        self._filters = Filters(options, grid.name) or None
        self._unit = seconds_per_unit(options.time_unit or "")
        self._groups: dict[tuple[str, str], Group | None] = {}
        self._spellings: dict[str, str] = {}
        service = columns["service_time"]
        self.has_means = "count" in columns or service.statistic == "mean"
        self._reader: StatementReader | None = None
        self._conditions: dict[int, set[str]] = {
            index: set()
            for index, heading in enumerate(grid.header)
            if _CONDITIONS.fullmatch(plain_name(heading)) and index not in self.at.values()
        }
        self._question_headings(options)

    def _question_headings(self, options: IngestOptions) -> None:
        summary = self._summary
        size, service = (self._columns[role] for role in _REQUIRED)
        if service.statistic == "total" and not (
            "count" in self.at or "service_time" in options.columns
        ):
            raise InputError(
                f'{self._grid.name}: "{service.heading}" may be the time of many batches. Add a '
                "column count with their number or, if it is the time of one batch, give "
                f'--column "service_time={service.heading}".'
            )
        if is_vague(size) and "batch_size" not in options.columns:
            summary.warn(
                "size-column-assumed",
                f'the column "{size.heading}" was taken as the batch size. Say which one is with '
                "--column batch_size=HEADING.",
            )
        if service.unit and self._unit and service.unit != self._unit:
            summary.warn(
                "unit-in-heading",
                f'"{service.heading}" states its unit, so --time-unit is not used for it.',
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
        for index, seen in self._conditions.items():
            if len(seen) < 2:
                seen.add(text_of(row[index]))
                if len(seen) == 2:
                    summary.warn(
                        "rows-pooled",
                        f'rows that differ in "{self._grid.header[index]}" were pooled. Remove '
                        "failures and warm-up, and keep the rows of one set-up.",
                    )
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
        key = (name or "", statement or "")
        if key not in self._groups:
            if len(self._groups) > limits.GROUPS:
                self._groups.clear()
            self._groups[key] = self._summary.group(self._kind(*key))
        return self._groups[key]

    def _kind(self, name: str, statement: str) -> Kind:
        """A row's job. SQL in a user's table loses its literals, as it does in a log."""
        if tuple(self._grid.header) == TABLE_HEADER:
            return Kind(name, statement or None)
        name = name or statement or "job"
        if _SQL_WITH_VALUES.match(name):
            self._reader = self._reader or StatementReader(tags=False)
            kind = self._reader.kind_of(name)
            return Kind(kind.name, kind.statement, digest=kind.digest)
        spelling = self._spellings.setdefault(folded_name(name), name)
        if spelling != name:
            message = f'the job "{name}" was taken to be "{spelling}". If not, rename it.'
            self._summary.warn("job-spelling", message)
        return Kind(spelling)

    def _text(self, role: str, row: Sequence[Any]) -> str | None:
        return text_of(row[self.at[role]]) if role in self.at else None

    def _whole(self, role: str, number: int, row: Sequence[Any], *bounds: int) -> int:
        column = self._columns[role]
        return self._cells.whole(row[column.index], number, column.heading, *bounds)

    def _optional(self, role: str, number: int, row: Sequence[Any], count: int) -> float | None:
        index = self.at.get(role)
        is_given = index is not None and not is_missing(row[index])
        return self._seconds(role, number, row, count) if is_given else None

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
