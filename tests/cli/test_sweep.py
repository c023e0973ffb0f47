import csv
import json
from pathlib import Path

import pytest
from pytest import approx

SYSTEM = """
clients = 300
servers = 4
think_time = "200us"

[[jobs]]
name = "read"
service = { form = "linear", intercept = 3.6e-4, slope = 5.2e-5 }
"""


@pytest.fixture
def sweep(cli):
    Path("system.toml").write_text(SYSTEM)
    return lambda *arguments: cli("sweep", "system.toml", *arguments)


def test_json_has_a_row_per_combination_and_names_the_files(sweep):
    result = sweep("--clients", "100,300", "--servers", "4,8", "--json", "-o", "study").json
    rows = result["rows"]
    assert [(row["clients"], row["servers"]) for row in rows] == [
        (100, 4),
        (100, 8),
        (300, 4),
        (300, 8),
    ]
    assert (rows[2]["batch_sizes"], rows[2]["throughput"]) == ([59], approx(68_345.3017054))
    assert result["warnings"] == []
    assert json.loads(Path(result["json"]).read_text())["rows"] == rows
    table = list(csv.DictReader(Path("study/reports/sweep.csv").read_text().splitlines()))
    assert [float(row["throughput"]) for row in table] == [row["throughput"] for row in rows]
    assert Path(result["plot"]) == Path("study/reports/sweep.png")


def test_a_long_sweep_shows_its_best_sizes_and_warns_once(sweep):
    outcome = sweep("--sizes", "1..310")
    assert outcome.stdout.splitlines()[2].split()[:4] == ["300", "4", "59", "68,345"]
    assert "Of 310 rows" in outcome.stdout
    assert outcome.stderr.count("Warning") == 1
    assert "In 10 of 310 row(s)" in outcome.stderr


def test_the_simulation_flags_reach_the_simulator(sweep):
    flags = ["--timeout", "1ms", "--service-distribution", "constant", "--batches", "2000"]
    (row,) = sweep("--clients", "1", "--sizes", "8", *flags, "--json").json["rows"]
    assert (row["method"], row["latency_p99"]) == ("simulate", approx(1e-3 + 3.6e-4 + 5.2e-5))


def test_a_fit_gives_the_curve_and_the_measured_spread(cli, sweep):
    """Half the batches take 0.5 times the mean of (1 + k) ms, and half take 1.5 times."""
    lines = [
        f"{size},{(1 + size) * factor}" for size in (1, 4, 9, 20) for factor in (0.5, 1.5) * 100
    ]
    Path("timings.csv").write_text("\n".join(["batch_size,service_time_ms", *lines]))
    assert cli("fit", "timings.csv").status == 0
    flags = ["--fit", "fits/fit.json", "--service-distribution", "measured", "--json"]
    (row,) = sweep("--clients", "1", "--sizes", "1", *flags).json["rows"]
    assert (row["latency"], row["latency_p99"]) == approx((2e-3, 3e-3), rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--clients", "0"], "at least 1"),
        (["--timeout", "1ms", "--method", "exact"], "cannot model a timeout"),
        (["--service-distribution", "gama:1"], 'Did you mean "gamma"'),
        (["--service-distribution", "measured"], "--fit"),
        (["--fit", "missing.json"], "missing.json"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(sweep, arguments, words):
    outcome = sweep(*arguments)
    assert outcome.status == 2
    assert words in outcome.stderr
    assert not Path("reports").exists()
