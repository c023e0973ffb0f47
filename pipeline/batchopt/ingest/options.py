"""What a caller can say about the sources."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

__all__ = ["IngestOptions"]


@dataclass(frozen=True)
class IngestOptions:
    """How to read sources. Most need none of this. Each field is the flag of the same name.

    Args:
        format: The kind of source, if detection fails: ``postgres``, ``syslog``, ``csvlog``,
            ``jsonlog``, ``mysql``, ``pg-stat-statements``, ``pgbench``, ``jmeter`` or ``table``.
        time_unit: ``s``, ``ms``, ``us`` or ``ns``, for a table's times that state no unit.
        jobs: The groups to keep, in this order; all by default. Each is ``[NAME=]WHICH``, where
            WHICH is a group's name, its number by total time, or text from its statement.
        since: Keep records from this time on, such as ``2025-03-01T14:00``. It is on the log's
            own clock unless it has an offset.
        until: Keep records before this time, written in the same way.
        database: Keep only the statements in this database. The source must record it.
        user: Keep only the statements of this database user. The source must record it.
        columns: A table's heading for each role that is not found by its name, such as
            ``{"batch_size": "rows"}``. The heading ``none`` ignores the role.
        decimal: ``point`` or ``comma``, for a table whose numbers can be read either way.
        encoding: The name of a text's encoding, such as ``cp1251``, if it is not Unicode.
        sheet: The sheet of a workbook, or the number or heading of a table in a Markdown page.
        log_line_prefix: PostgreSQL's setting of that name, if it is an unusual one.
        scripts: For pgbench, a table of the columns script, batch_size and optionally job.
        size_pattern: For JMeter, a regular expression whose one group is the size in a label.
        baseline: For pg_stat_statements, an earlier export whose totals are subtracted.
        workers: The most cores to use; by default all, where that gains. The result is the same.
        scheduler: The address of a Dask scheduler, such as ``tcp://host:8786``. Its workers need
            batchopt, and the files under the same paths.
        time_is: What a table's time covers, if the table does not show it: one ``batch``, one
            ``item``, or the ``total`` load.
        items: The size of that load, as a number or as text such as ``500k``.
        batch_unit: What a batch is in a database's log: a ``statement`` or a ``transaction``. By
            default the log decides, for each kind of statement.

    Example:
        >>> import batchopt
        >>> options = batchopt.IngestOptions(jobs=["reads=1"], batch_unit="statement")
        >>> [job.name for job in batchopt.read_timings("data/postgresql.log.gz", options).jobs]
        ['reads']
    """

    format: str | None = None
    time_unit: str | None = None
    jobs: Sequence[str] = ()
    since: str | datetime | None = None
    until: str | datetime | None = None
    database: str | None = None
    user: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    log_line_prefix: str | None = None
    scripts: str | Path | None = None
    size_pattern: str | None = None
    baseline: str | Path | None = None
    workers: int | None = None
    scheduler: str | None = None
    time_is: str | None = None
    items: int | str | None = None
    batch_unit: str | None = None
