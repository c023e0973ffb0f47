"""``batchopt ingest``"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from batchopt.cli import options
from batchopt.cli.help import SectionedCommand
from batchopt.cli.ingest_options import ingest_options
from batchopt.cli.output import Table, emit, progress_bar

if TYPE_CHECKING:
    from batchopt.ingest import IngestOptions
    from batchopt.model.timings import JobTimings, Timings

__all__ = ["command"]

_JOBS_SHOWN = 5
_SIZES_SHOWN = 30


@click.command("ingest", cls=SectionedCommand)
@click.argument("logs", nargs=-1, required=True, type=options.FILE, metavar="LOG...")
@ingest_options
@options.output
@options.as_json
def command(logs: tuple[Path, ...], reading: "IngestOptions", output: Path, as_json: bool) -> None:
    """Turn logs or timing tables into batch size against time.

    A LOG is a file, compressed or not, a folder, or - for standard input. Formats are detected:
    PostgreSQL's logs and pg_stat_statements, pgbench, MySQL and MariaDB slow logs, JMeter, and
    timing tables as CSV, JSON Lines, Parquet or xlsx.

    \b
    Examples:
      batchopt ingest postgresql.log
      batchopt ingest /var/log/mysql --since 2025-03-01T14:00 --job writes="into orders"
    """
    from batchopt.files import layout
    from batchopt.files.atomic import write_files
    from batchopt.files.documents import dump_document
    from batchopt.ingest import read_timings, timings_table

    with progress_bar("Reading") as progress:
        timings = read_timings(logs, reading, progress=progress)
    document, table = output / layout.TIMINGS, output / layout.TIMINGS_TABLE
    helpers = [path for path in (reading.scripts, reading.baseline) if path]
    write_files(
        {document: dump_document(timings), table: timings_table(timings)},
        inputs=[*logs, *timings.sources, *helpers],
    )
    payload = {
        "groups": [_group(job) for job in timings.jobs],
        "skipped": timings.skipped,
        "sources": timings.sources,
        "timings": document,
        "table": table,
    }
    summary = (
        []
        if as_json
        else [*_summary(timings, bool(reading.jobs)), f"Wrote {document} and {table}."]
    )
    emit(payload, summary, timings.warnings, as_json=as_json)


def _group(job: "JobTimings") -> dict[str, Any]:
    sizes = [
        {"batch_size": size, "count": moments.count, "mean_service_s": moments.mean}
        for size, moments in job.by_size().items()
    ]
    return {"job": job.name, "statement": job.statement, "sizes": sizes}


def _summary(timings: "Timings", chosen: bool) -> Iterator[str | Table]:
    from batchopt.ingest import describe_groups
    from batchopt.model.durations import format_duration

    for job in timings.jobs[:_JOBS_SHOWN]:
        yield f"{job.name}: {job.statement[:300]}" if job.statement else job.name
        sizes = list(job.by_size().items())
        step = -(-len(sizes) // _SIZES_SHOWN)
        rows = [
            (
                f"{size:,}",
                f"{moments.count:,}",
                str(len({run.run for run in job.runs if run.batch_size == size} - {None}) or "-"),
                format_duration(moments.mean),
                format_duration(moments.mean / size),
            )
            for size, moments in [*sizes[:-1:step], sizes[-1]]
        ]
        yield Table(("size", "batches", "runs", "mean time", "per job"), rows, text_columns=0)
        yield f"({len(rows)} of {len(sizes):,} sizes)\n" if len(rows) < len(sizes) else ""
    if len(timings.jobs) > 1 and not chosen:
        yield f"{len(timings.jobs):,} groups, by total time:\n{describe_groups(timings)}\n"
    if timings.skipped:
        counts = (f"{count:,} × {reason}" for reason, count in timings.skipped.items())
        yield f"Left out: {'; '.join(counts)}."
