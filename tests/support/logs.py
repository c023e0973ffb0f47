"""Writing small logs, and looking at what was read from them."""

import csv

import pytest

from batchopt.ingest import IngestOptions, read_timings
from support import DATA

LOGS = DATA / "logs"
TRAPS = DATA / "traps"

#: The truth files' shapes, by text that only their statement holds.
SHAPES = {
    "in_list": "id IN",
    "values_literal": "INTO notes",
    "values_params": "INTO tags",
    "any_array": "ANY",
    "unnest": "unnest",
}


def read(sources, **options):
    return read_timings(sources, IngestOptions(**options))


def counts(timings):
    """Job -> size -> batches."""
    return {job.name: {k: m.count for k, m in job.by_size().items()} for job in timings.jobs}


def means(timings):
    """Size -> mean seconds, of the only job."""
    (job,) = timings.jobs
    return {size: moments.mean for size, moments in job.by_size().items()}


def codes(timings):
    return {notice.code for notice in timings.warnings}


def assert_truth(timings, stem):
    """The timings are those of the truth file: counts exactly, means to 1e-6."""
    with (LOGS / f"{stem}.truth.csv").open() as file:
        expected = {
            (row["shape"], int(row["batch_size"])): (
                int(row["count"]),
                pytest.approx(float(row["mean_service_s"]), rel=1e-6),
            )
            for row in csv.DictReader(file)
        }
    found = {}
    for job in timings.jobs:
        shape = next((s for s, text in SHAPES.items() if text in (job.statement or "")), job.name)
        for size, moments in job.by_size().items():
            assert (shape, size) not in found
            found[shape, size] = moments.count, moments.mean
    assert found == expected


def record(message, pid=7, severity="LOG", second=0):
    """A record of PostgreSQL's stderr log, with the default prefix."""
    clock = f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"
    text = message.replace("\n", "\n\t")
    return f"2025-03-01 {clock}.000 UTC [{pid}] {severity}:  {text}\n"


def timed(sql, ms=0.5, **where):
    return record(f"duration: {ms:.3f} ms  statement: {sql}", **where)


def lookup(size, table="t"):
    return f"SELECT * FROM {table} WHERE id IN ({', '.join(map(str, range(size)))})"


def write(folder, text, name="server.log"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else "".join(text).encode())
    return path
