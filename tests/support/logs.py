"""Writing small logs, and looking at what was read from them."""

import csv
import json
import re
import time
from typing import ClassVar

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


def insert(rows, table="t"):
    return f"INSERT INTO {table} (a) VALUES " + ",".join(["(1)"] * rows)


def lookup(size, table="t"):
    return f"SELECT * FROM {table} WHERE id IN ({', '.join(map(str, range(size)))})"


def write(folder, text, name="server.log"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else "".join(text).encode())
    return path


class Capture:
    """What the server logs from now on, in each rendering."""

    SETTINGS: ClassVar = {
        "logging_collector": "on",
        "log_destination": "stderr,csvlog,jsonlog",
        "log_filename": "server.log",
        "log_line_prefix": "%m [%p] %q%u@%d ",
        "fsync": "off",
    }
    EVERYTHING = "-c log_min_duration_statement=0"

    def __init__(self, server, folder):
        self.server, self.folder = server, folder
        self.files = [
            server.folder / "collected" / f"server.{end}" for end in ("log", "csv", "json")
        ]
        self.starts = [len(data) for data in self.flushed()]

    def flushed(self):
        marker = f"marker {time.monotonic_ns()}"
        with self.server.connect() as connection:
            connection.execute(f"DO $$ BEGIN RAISE LOG '{marker}'; END $$")
        for _ in range(2000):
            contents = [file.read_bytes() if file.exists() else b"" for file in self.files]
            if all(marker.encode() in data[-2000:] and data.endswith(b"\n") for data in contents):
                return contents
            time.sleep(0.01)
        raise TimeoutError

    def connect(self, **settings):
        settings = {"log_min_duration_statement": 0, **settings}
        return self.server.connect(options=" ".join(f"-c {k}={v}" for k, v in settings.items()))

    def read(self, **options):
        """The timings, on which all three renderings must agree."""
        results = []
        for file, start, data in zip(self.files, self.starts, self.flushed(), strict=True):
            path = write(self.folder, data[start:], file.name)
            results.append(read(path, **options))
        for other in results[1:]:
            assert (counts(other), codes(other)) == (counts(results[0]), codes(results[0]))
            assert total(other) == pytest.approx(total(results[0]))
        return results[0]

    def logged_seconds(self):
        """The sum of every duration in the log."""
        lines = (self.folder / "server.json").read_text().splitlines()
        matches = (re.match(r"duration: (\S+) ms", json.loads(line)["message"]) for line in lines)
        return sum(float(match[1]) for match in matches if match) / 1000


def total(timings):
    return sum(run.service.count * run.service.mean for job in timings.jobs for run in job.runs)
