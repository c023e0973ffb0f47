"""Small workloads and designs for tests of the live commands."""

import csv
import json
from pathlib import Path

from batchopt.files.documents import dump_document
from batchopt.measure import Pace, read_workload
from batchopt.model.plan import Design
from support import ROOT

SHIPPED = ROOT / "data" / "workloads"
QUICK = Pace(duration=0.02, min_batches=3)
QUICK_FLAGS = ("--duration", "20ms")
LOAD = {"clients": 12, "servers": 2, "think_time": "200us"}
KEY = {"id": {"kind": "integer", "max": 100}}


def design(*sizes, **load):
    return Design(sizes, "joint", 0.0, 1.0, max(sizes), **load)


def design_file(folder, *sizes, **load):
    path = Path(folder) / "plan.json"
    path.write_text(dump_document(design(*sizes, **load)))
    return path


def calling(function, **keys):
    """A workload with one job, which calls the function."""
    return read_workload({**LOAD, "jobs": {"function": function}, **keys})


def workload_file(folder, job=None, **keys):
    """A workload file; by default of reads from a temporary SQLite database."""
    job = job or {"statement": "SELECT 1 WHERE 5 IN ({:id})", "values": KEY}
    path = Path(folder) / "workload.json"
    path.write_text(json.dumps({**LOAD, "jobs": job, **keys}))
    return path


def table_rows(folder):
    with (Path(folder) / "data" / "measurements.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def sizes_by_run(folder):
    """The batch size of each run in the timing table, in order. Each run must have one."""
    pairs = list(dict.fromkeys((int(r["run"]), int(r["batch_size"])) for r in table_rows(folder)))
    assert [run for run, _ in pairs] == list(range(1, len(pairs) + 1))
    return [size for _, size in pairs]
