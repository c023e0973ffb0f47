"""``batchopt ingest``."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from batchopt.cli import options
from batchopt.cli.help import GuidedCommand
from batchopt.cli.ingest_options import ingest_options
from batchopt.cli.output import Table, emit, progress_bar, rate

if TYPE_CHECKING:
    from batchopt.ingest import IngestOptions
    from batchopt.model.timings import JobTimings, Timings

__all__ = ["command"]

_JOBS_SHOWN = 5
_SIZES_SHOWN = 30


@click.command(
    "ingest",
    cls=GuidedCommand,
    uses={
        "To see what a log holds": "postgresql.log",
        "For one statement, from some time on": 'slow.log --job "into orders" --since 2025-03-01',
    },
)
@click.argument("logs", nargs=-1, required=True, type=options.FILE, metavar="FILE...")
@ingest_options
@options.output
@options.as_json
def command(logs: tuple[Path, ...], reading: "IngestOptions", output: Path, as_json: bool) -> None:
    """Turn logs or timing tables into batch size against time.

    FILE may be compressed, a folder, or - for standard input. Formats are detected:
    PostgreSQL's logs and pg_stat_statements, pgbench, MySQL and MariaDB slow logs, JMeter,
    timing tables as CSV, Markdown, JSON Lines, Parquet or xlsx, and the output of hyperfine,
    pytest-benchmark, Google Benchmark, JMH, go test, criterion and BenchmarkDotNet.
    """
    with progress_bar("Reading", steady=True) as progress:
        from batchopt.files import layout
        from batchopt.files.atomic import write_files
        from batchopt.files.documents import dump_document
        from batchopt.ingest import read_timings, timings_table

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


def _by_servers(job: "JobTimings") -> list[tuple[int | None, "JobTimings"]]:
    counts = sorted({run.servers for run in job.runs}, key=lambda servers: servers or 0)
    return [
        (servers, replace(job, runs=tuple(run for run in job.runs if run.servers == servers)))
        for servers in counts
    ]


def _throughput(job: "JobTimings", size: int) -> float | None:
    rates = [run.throughput for run in job.runs if run.batch_size == size and run.throughput]
    return len(rates) / sum(1 / one for one in rates) if rates else None


def _group(job: "JobTimings") -> dict[str, Any]:
    sizes = []
    for servers, part in _by_servers(job):
        for size, moments in part.by_size().items():
            known = {"servers": servers, "throughput": _throughput(part, size)}
            idle = part.idle_by_size().get(size)
            sizes.append(
                {"batch_size": size, "count": moments.count, "mean_service_s": moments.mean}
                | {key: value for key, value in known.items() if value}
                | ({} if idle is None else {"mean_idle_s": idle})
            )
    return {
        "job": job.name,
        "statement": job.statement,
        "variant": job.variant,
        "reading": job.reading and asdict(job.reading),
        "batch_unit": job.unit and job.unit.name,
        "size_cap": job.size_cap,
        "sizes": sizes,
    }


def _sizes(job: "JobTimings") -> Iterator[str | Table]:
    from batchopt.model.durations import format_duration

    sizes = list(job.by_size().items())
    step = -(-len(sizes) // _SIZES_SHOWN)
    rows, idle = [], job.idle_by_size()
    for size, moments in [*sizes[:-1:step], sizes[-1]]:
        throughput = _throughput(job, size)
        runs = len({run.run for run in job.runs if run.batch_size == size} - {None})
        cells = {"size": f"{size:,}", "batches": f"{moments.count:,}", "runs": str(runs or "-")}
        if throughput and job.reading and job.reading.time_is != "batch":
            del cells["batches"]
        if throughput and job.reading and not job.reading.counts_jobs:
            cells["whole load"] = format_duration(1 / throughput)
        else:
            if not (job.reading and job.reading.load_test and job.reading.time_is != "batch"):
                cells["mean time"] = format_duration(moments.mean)
                cells["per job"] = format_duration(moments.mean / size)
            if idle:
                cells["idle"] = format_duration(idle[size]) if size in idle else "-"
            if all(run.throughput for run in job.runs) and throughput:
                cells["jobs a second"] = rate(throughput)
        rows.append(tuple(cells.values()))
    yield Table(tuple(cells), rows, text_columns=0)
    yield f"({len(rows)} of {len(sizes):,} sizes)\n" if len(rows) < len(sizes) else ""


def _summary(timings: "Timings", chosen: bool) -> Iterator[str | Table]:
    from batchopt.ingest import describe_groups

    for job in timings.jobs[:_JOBS_SHOWN]:
        detail = job.variant or job.statement
        title = f"{job.name}: {detail[:300]}" if detail else job.name
        title += f"\nA batch is {job.unit}." if job.unit else ""
        for servers, part in _by_servers(job):
            yield f"{title}, with {servers} worker{'s' * (servers > 1)}" if servers else title
            yield from _sizes(part)
    for reading in dict.fromkeys(job.reading for job in timings.jobs if job.reading):
        items = f" The load is {reading.items:,} items." if reading.items else ""
        doubt = "" if reading.settled else " If it is for the whole load, give --time-is total."
        yield f"Read as {reading}.{items}{doubt}"
    if any(job.idle_by_size() for job in timings.jobs[:_JOBS_SHOWN]):
        yield "Idle is the time between a transaction's statements, and no part of the mean time."
    if len(timings.jobs) > 1 and not chosen:
        yield f"{len(timings.jobs):,} groups, by total time:\n{describe_groups(timings)}\n"
    if timings.skipped:
        counts = (f"{count:,} × {reason}" for reason, count in timings.skipped.items())
        yield f"Left out: {'; '.join(counts)}."
