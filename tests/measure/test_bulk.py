"""`measure --bulk` and `validate`, on functions, commands and real databases."""

import json
import sys
import threading
import time
import tomllib
from pathlib import Path

import pytest

from batchopt import (
    Design,
    InputError,
    Pace,
    RunError,
    measure_workload,
    read_timings,
    read_workload,
)
from support import ROOT
from support.servers import Postgres

QUICK = ("--duration", "30ms", "--repeats", 1)
LOADER = """import sys, time
size, workers = map(int, sys.argv[1:])
print(size, workers, file=open("calls", "a"))
sys.exit(137) if size > 3000 else time.sleep((0.3 / size + 0.03) / workers)
"""


def design(*cells):
    sizes, workers = zip(*cells, strict=True)
    return Design(sizes, "given", 0.0, 0.0, max(sizes), bulk=True, workers=workers)


def shipped(**job):
    table = tomllib.loads((ROOT / "data" / "workloads" / "bulk.toml").read_text())
    return table | {"jobs": [table["jobs"][0] | job]}


def test_workers_that_share_a_lock_gain_nothing_and_free_ones_gain_all(tmp_path):
    lock = threading.Lock()

    def locked(batch):
        with lock:
            time.sleep(0.01)

    for function, gain in ((locked, 1), (lambda batch: time.sleep(0.01), 3)):
        workload = read_workload({"bulk": True, "jobs": [{"function": function}]})
        found = measure_workload(
            workload, design((5, 1), (5, 3)), tmp_path, repeats=1, pace=Pace(0.2), restart=True
        )
        rates = {run.servers: run.throughput for run in found.runs}
        assert rates[3] <= gain * 5 / 0.01
        assert rates[3] / rates[1] == pytest.approx(gain, rel=0.35)
        for run in read_timings(found.table).jobs[0].runs:
            assert run.servers * 5 / run.service.mean == pytest.approx(rates[run.servers], rel=1e-4)


def test_a_failure_in_one_worker_ends_the_run(tmp_path):
    calls = iter(range(5))
    workload = read_workload({"bulk": True, "jobs": [{"function": lambda batch: next(calls)}]})
    with pytest.raises(RunError, match=r"at size 2.*StopIteration"):
        measure_workload(workload, design((2, 3)), tmp_path, pace=Pace(0.05))


def test_a_whole_command_is_timed_capped_resumed_tuned_and_checked(cli):
    Path("load.py").write_text(LOADER)
    command = f"{sys.executable} -S load.py {{k}} {{m}}"
    flags = ("--bulk", command, "--items", "50k")
    first = cli("measure", *flags, "--servers", "1..2", "--repeats", 1, "--json").json
    calls = Path("calls").read_text()
    assert 1500 <= first["size_caps"]["load"] <= 3000
    assert {line.split()[1] for line in calls.splitlines()} == {"1", "2"}
    again = cli("measure", *flags, "--servers", "1..2", "--repeats", 1, "--json").json
    assert (again["resumed"], Path("calls").read_text()) == (12, calls)

    tuned = cli(*first["next"].split()[1:], "--json").json
    assert 10 <= tuned["batch_sizes"][0] <= 3000
    assert tuned["total_time"] == pytest.approx(50_000 / tuned["throughput"])
    assert tuned["total_time"] >= 0.015
    checked = cli("validate", *flags, "--repeats", 1, "--sizes", 1, "--json").json
    assert checked["servers"] == tuned["servers"]
    assert checked["best_observed"] == tuned["batch_sizes"]
    assert "Checked on the live system" in Path(checked["report"]).read_text()


def test_a_command_needs_a_place_for_the_workers(cli):
    refused = cli("measure", "--bulk", "true {k}", "--servers", "1..2")
    assert (refused.status, "{m}" in refused.stderr) == (2, True)


def test_adaptive_runs_stay_within_budget_and_resume(cli):
    Path("w.json").write_text(json.dumps(shipped()))
    flags = ("w.json", "--allow-writes", "--servers", "1..2", "--max-batch", 500, *QUICK)
    flags += ("--adaptive", "--runs", 6, "--budget", 8, "--json")
    first, again = cli("measure", *flags).json, cli("measure", *flags).json
    assert 6 <= len(first["runs"]) <= 8
    assert 1 < first["batch_sizes"][0] <= 500
    assert (again["resumed"], again["runs"]) == (len(first["runs"]), first["runs"])
    cli("fit", first["timings"], "--bulk")
    more = cli("design", "--augment", "fits/fit.json", "--max-batch", 500, "--json").json
    assert (len(more["runs"]), more["bulk"]) == (3, True)
    assert set(more["workers"]) <= {1, 2}


def test_copy_loads_every_row_of_every_batch(tmp_path):
    table = shipped(statement="COPY batchopt_load (id, s_id, note) FROM STDIN") | {"cleanup": []}
    with Postgres(fsync="off") as server:
        workload = read_workload(table | {"connection": server.url})
        with pytest.raises(InputError, match="allow_writes"):
            measure_workload(workload, design((70, 2)), tmp_path)
        quick = {"repeats": 1, "pace": Pace(0.05), "allow_writes": True}
        (run,) = measure_workload(workload, design((70, 2)), tmp_path, **quick).runs
        with server.connect() as connection:
            query = "SELECT count(*), max(id), min(length(note)) FROM batchopt_load"
            rows, last, length = connection.execute(query).fetchone()
    assert (rows % 70, last, length) == (0, rows, 40)
    assert rows > 70 * run.batches[0]


@pytest.mark.parametrize(
    "load", [{}, {"bulk": False, "clients": 4, "servers": 1, "think_time": "1us"}]
)
def test_no_batch_is_recorded_while_postgresql_still_plans_each_anew(tmp_path, load):
    """Each batch takes 0.1 s until the server's own count says that it keeps a plan."""
    settled = "SELECT bool_or(generic_plans > 0) FROM pg_prepared_statements"
    pause = f"SELECT pg_sleep(CASE WHEN ({settled}) THEN 0 ELSE 0.1 END)"
    statement = f"WITH pause AS ({pause}) SELECT * FROM pause, (VALUES {{(:id::int)}}) AS batch"
    job = {"statement": statement, "values": {"id": {"kind": "sequence"}}}
    with Postgres() as server:
        workload = read_workload({"bulk": True, "connection": server.url, "jobs": [job]} | load)
        plan = design((2, 1)) if workload.bulk else Design((2,), "given", 0.0, 0.0, 2)
        pace = Pace(1e-3, min_batches=2)
        found = measure_workload(workload, plan, tmp_path, repeats=1, pace=pace)
    assert found.runs[0].throughput > 2 / 0.1 * 2
