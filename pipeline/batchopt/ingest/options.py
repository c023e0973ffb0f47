"""What a caller can say about the sources."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

__all__ = ["IngestOptions"]


@dataclass(frozen=True)
class IngestOptions:
    """How to read sources. Each field is the flag of the same name.

    ``format`` overrides detection. ``time_unit`` is for times that state no unit themselves.
    ``jobs`` chooses and names groups: each is ``[NAME=]WHICH``, where WHICH is a group's name,
    its number by total time, or text from its statement.
    ``since`` (inclusive) and ``until`` (exclusive) are on the log's own clock unless they carry
    an offset. ``columns`` maps a role, such as ``batch_size``, to a table's heading.
    ``decimal`` is ``point`` or ``comma``. ``scripts`` is the map from pgbench's script numbers to
    sizes, ``size_pattern`` finds the size in a JMeter label, and ``baseline`` is an earlier
    pg_stat_statements export to subtract.
    ``time_is`` says what a table's time covers: one ``batch``, one ``item``, or the ``total``
    load. ``items`` is the size of that load, as a number or as text such as ``500k``.
    ``batch_unit`` says what a batch is in a SQL log: a ``statement`` or a ``transaction``. By
    default the log decides, for each kind of statement.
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
