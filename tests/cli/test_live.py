"""``measure``, ``validate`` and ``demo`` as a user gives them."""

import json
import shlex
from pathlib import Path

import pytest

from support.workloads import (
    QUICK_FLAGS,
    SHIPPED,
    design_file,
    sizes_by_run,
    table_rows,
    workload_file,
)

CLIFF = """import time
print("loaded")
def serve(batch): time.sleep(0.001 if len(batch) <= 7 else 0.004)
"""


def test_from_a_workload_to_a_validated_report(cli):
    flags = [SHIPPED / "mixed.toml", "--allow-writes", "--repeats", "1", *QUICK_FLAGS]
    measured = cli("measure", *flags, "--clients", "16", "--runs", "4", "--json")
    assert "Target: a temporary SQLite database, with writes" in measured.stderr
    assert measured.json["timings"] == "data/measurements.csv"
    assert len(measured.json["runs"]) == 4
    tuned = cli(*shlex.split(measured.json["next"])[1:], "--json").json
    system = json.loads(Path("reports/result.json").read_text())["system"]
    assert (system["clients"], system["priority"]) == (16, "non-preemptive")
    assert [(job["name"], job["share"]) for job in system["jobs"]] == [
        ("delete", 0.2),
        ("read", 0.8),
    ]
    report = Path("reports/report.html").read_text()

    checked = cli("validate", *flags, "--sizes", "8", "--json").json
    assert checked["recommended"] == tuned["batch_sizes"]
    assert all(row["predicted"] > 0 and row["observed"] > 0 for row in checked["sizes"])
    assert not any("The result lists" in warning for warning in checked["warnings"])
    stored = json.loads(Path("reports/result.json").read_text())["validation"]
    assert stored["regret"] == checked["regret"]
    assert report != (report := Path(checked["report"]).read_text())

    other = cli("validate", *flags, "--sizes", "1", "--servers", "2")
    assert "report is unchanged" in other.stderr
    assert Path("reports/report.html").read_text() == report


def test_ingest_takes_over_caps_and_warnings(cli, tmp_path):
    path = workload_file(tmp_path, {"command": "test 5 -ge", "too_large_status": 1})
    words = ["--design", design_file(tmp_path, 1, 3, 9), "--repeats", "1", *QUICK_FLAGS]
    assert cli("measure", path, *words, "--json").json["size_caps"] == {"job": 5}
    for source in ("data/measurements.csv", "data"):
        ingested = cli("ingest", source, "-o", "elsewhere", "--json").json
        assert any("rejected above size 5" in warning for warning in ingested["warnings"])
        counts = [size["count"] for size in ingested["groups"][0]["sizes"]]
        assert sum(counts) == len(table_rows(tmp_path))


@pytest.mark.parametrize("command", [["measure"], ["validate", "--batch-size", "5"]])
def test_a_dry_run_shows_the_statements_and_touches_nothing(cli, tmp_path, command):
    words = [*command, SHIPPED / "inserts.toml", "--connection", f"sqlite:{tmp_path}/new.db"]
    shown = cli(*words, "--dry-run").stdout
    assert "VALUES (?, ?, ?), (?, ?, ?), (?, ?, ?)" in shown
    assert f"SQLite at {tmp_path}/new.db" in shown
    assert "needs --allow-writes" in shown
    assert "reset" in cli(*words, "--dry-run", "--json").json["writers"]
    refused = cli(*words)
    assert (refused.status, "--allow-writes" in refused.stderr) == (2, True)
    assert not list(tmp_path.iterdir())


def test_a_database_given_by_flag_is_found_from_the_working_directory(cli, tmp_path):
    words = ["measure", SHIPPED / "reads.toml", "--connection", "sqlite:my.db", "--dry-run"]
    assert cli(*words, "--json").json["target"] == f"SQLite at {tmp_path}/my.db"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["measure", "--budget", "9"], "needs --adaptive"),
        (["measure", "--adaptive", "--budget", "2"], "first design takes"),
        (["measure", "--adaptive", "--tolerance", "5"], "not a fraction"),
        (["measure", "--design", "plan.json", "--runs", "3"], "one of the two"),
        (["measure", "--design", "plan.json", "--clients", "4"], "deadlock"),
        (["measure", "--design", "workload.json"], "batchopt design"),
        (["measure", "--time-limit", "1s"], "Raise --time-limit"),
        (["measure", "--connection", "sqlite:absent.db"], "absent.db"),
        (["measure", "--connection", "postgresql://a:s3cret@/b?host=/nowhere"], "PGPASSWORD"),
        (["validate"], "no recommendation"),
        (["validate", "--batch-size", "2,3"], "1 job type"),
        (["validate", "--result", "plan.json"], "batchopt optimize"),
    ],
)
def test_bad_input(cli, tmp_path, words, cause):
    design_file(tmp_path, 1, 9)
    outcome = cli(*words, workload_file(tmp_path))
    assert outcome.status == 2
    assert cause in outcome.stderr
    assert "s3cret" not in outcome.stderr


def test_summaries_for_people(cli, tmp_path):
    words = [workload_file(tmp_path), "--repeats", "2", *QUICK_FLAGS]
    measured = cli("measure", *words, "--design", design_file(tmp_path, 1, 4)).stdout
    assert "data/measurements.csv holds 4 runs" in measured
    assert "90% interval" in cli("validate", *words, "--batch-size", "2").stdout


def test_adaptive_runs_replay_and_go_on_within_the_budget(cli, tmp_path):
    (tmp_path / "cliff.py").write_text(CLIFF)
    path = workload_file(tmp_path, {"function": "cliff.py:serve"}, clients=40, servers=1)
    words = ["measure", path, "--adaptive", "--runs", "4", *QUICK_FLAGS, "--json"]
    first = cli(*words, "--tolerance", "1e-9", "--budget", "6").json
    sizes = sizes_by_run(tmp_path)
    assert len(sizes) == 6
    assert any("budget of 6 runs ended" in warning for warning in first["warnings"])
    second = cli(*words, "--tolerance", "1e-9", "--budget", "7").json
    assert (second["resumed"], len(second["runs"])) == (6, 7)
    assert sizes_by_run(tmp_path)[:6] == sizes
    # A lax tolerance ends it as soon as the answer itself has been measured.
    assert 4 <= len(cli(*words, "--tolerance", "90%", "-o", "lax").json["runs"]) < 10


def test_demo(cli, tmp_path):
    result = cli("demo", "--quick", "-o", "study", "--json").json
    assert {"jobs", "batch_sizes", "throughput", "method", "proven_optimal"} <= result.keys()
    observed = {row["batch_sizes"][0]: row["observed"] for row in result["sizes"]}
    (size,) = result["batch_sizes"]
    assert 1 < size < 100
    assert observed[size] > observed[1]
    assert result["regret"] == pytest.approx(1 - observed[size] / max(observed.values()))
    assert Path(result["report"]).is_file()
    assert [path.name for path in tmp_path.iterdir()] == ["study"]


def test_the_demo_spares_a_users_study(cli, tmp_path):
    (tmp_path / "reports").mkdir()
    (tmp_path / "reports" / "result.json").write_text("mine")
    assert cli("demo", "-o", ".").status == 2
    assert [path.name for path in tmp_path.rglob("*.*")] == ["result.json"]
