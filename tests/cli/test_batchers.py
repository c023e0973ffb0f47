"""Arrivals and batchers through the commands."""

import json
from pathlib import Path

import pytest
from pytest import approx

from support import ROOT
from support.plain_batcher import bursts
from support.workloads import table_rows

TABLE = ROOT / "data" / "inference.csv"
JOB = '[[jobs]]\nservice = { form = "linear", intercept = "10ms", slope = "0.5ms" }\n'
STEADY = ("--service-distribution", "constant")
SERVE = "import time\n\ndef serve(batch):\n    time.sleep(0.01 + 0.0005 * len(batch))\n"


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize(
    ("name", "rule", "lines"),
    [
        (
            "Triton",
            "age",
            ["max_batch_size: {k}", "max_queue_delay_microseconds: {us} ", "count: 1"],
        ),
        (
            "tf_serving",
            "age",
            ["max_batch_size {{ value: {k} }}", "batch_timeout_micros {{ value: {us} }}"],
        ),
        ("torchserve", "pickup", ["batchSize: {k}\n", "maxBatchDelay: {ms}\n"]),
        (
            "Ray Serve",
            "sealed",
            ["max_batch_size={k}, batch_wait_timeout_s={s},", "max_ongoing_requests="],
        ),
        ("mosec", "pickup", ["max_batch_size={k}, max_wait_time={ms})"]),
        ("litserve", "cycle", ["max_batch_size={k}, batch_timeout={s})"]),
        ("kafka", "age", ["# batch.size is in bytes: set it to {k} times", "linger.ms={ms}\n"]),
        ("otel", "cycle", ["EXPORT_BATCH_SIZE={k}\n", "SCHEDULE_DELAY={ms}\n"]),
        ("otel-collector", "cycle", ["send_batch_max_size: {k}\n", "timeout: {ms}ms"]),
    ],
)
def test_each_batcher_gets_its_rule_and_its_own_names_and_units(cli, name, rule, lines):
    flags = ("--batcher", name, "--minimize", "load", "--max-p99", "60ms", "--batches", 1000)
    found = cli(
        "optimize", write("s.toml", f'rate = "18000/min"\n{JOB}'), *flags, *STEADY, "--json"
    ).json
    seconds = found["timeout"]["recommended"]
    values = {
        "k": found["batch_sizes"][0],
        "s": seconds,
        "ms": round(seconds * 1e3),
        "us": round(seconds * 1e6),
    }
    assert (found["rule"], found["throughput"], seconds > 0.02) == (rule, 300, True)
    assert [line for line in lines if line.format(**values) not in found["config"]] == []


def test_bytes_and_padding_reach_the_lines_and_the_figures(cli):
    system = write("s.toml", f"rate = 20\n{JOB}")
    kafka = cli("optimize", system, "--batcher", "kafka", "--item-bytes", 200, "--json").json
    assert kafka["config"].startswith(f"batch.size={61 + 200 * kafka['batch_sizes'][0]}\nlinger")
    padded = cli(
        "optimize", system, "--batcher", "tf-serving", "--sizes", "8,32", *STEADY, "--json"
    ).json
    assert "allowed_batch_sizes: [8, 32]" in padded["config"]
    assert padded["solution"]["latency_parts"]["service"] == approx(0.014, rel=1e-3)


def test_the_report_and_a_stored_result_hold_the_lines(cli):
    shown = cli(
        "tune", TABLE, "--rate", 400, "--batcher", "triton", "--current", 8, "--timeout", "5ms"
    )
    assert "    dynamic_batching { max_queue_delay_microseconds: 0 }\n" in shown.stdout
    before = Path("reports/report.md").read_text()
    assert "    max_batch_size: 64\n    dynamic_batching" in before
    assert "trade-off.svg" in before
    assert "client" not in before.replace("--clients", "").replace("\\", "")
    assert json.loads(Path("reports/result.json").read_text())["version"] == 3
    assert cli("report", "reports/result.json").status == 0
    assert Path("reports/report.md").read_text() == before


def test_overload_is_an_answer_with_no_latency(cli):
    system = write("s.toml", f"rate = 2000\n{JOB}")
    for command in (("solve", system, "--batch-size", 32), ("optimize", system, "--max-batch", 32)):
        outcome = cli(*command, "--json")
        found = json.loads(outcome.stdout)
        assert (outcome.status, set(found)) == (2, {"error", "max_rate", "servers_needed"})
        assert (found["max_rate"], found["servers_needed"]) == (approx(32 / 0.026, rel=1e-3), 2)


def test_flags_for_one_traffic_replace_a_files_other(cli):
    closed = write("closed.toml", f'clients = 40\nservers = 1\nthinkTime = "40ms"\n{JOB}')
    flags = ("--batch-size", 32, "--timeout", "5ms", *STEADY, "--json")
    found = cli(
        "solve", closed, "--rate", 200, "--rule", "pickup", "--overhead", "2ms", *flags
    ).json
    assert found["latency"] == approx(0.0224, rel=0.005)
    write("in/times.csv", "\n".join(f"{time:.6f}" for time in bursts(300, 2000)))
    replayed = write("in/system.toml", f'arrivals = "times.csv"\nrule = "sealed"\n{JOB}')
    assert cli("solve", replayed, "--batcher", "mosec", *flags).json["rule"] == "pickup"
    assert cli("solve", replayed, "--rate", 30, *flags).json["throughput"] == 30
    waiting = cli("optimize", replayed, "--clients", 4, "--servers", 1, "--think-time", 1, "--json")
    assert waiting.json["system"]["rate"] == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--rate 0", "not a rate"),
        ("--rate 1,000", "no mark for thousands"),
        ("--rate 500..100", "lower rate first"),
        ("--rate 5/parsec", "not a rate"),
        ("--rate 5 --clients 3", "either arrive"),
        ("--rate 5 --bulk", "nothing arrives"),
        ("--batcher mosec", "depend on the load"),
        ("--rate 5 --batcher vllm", "give its --rule"),
        ("--arrivals none.csv", "none.csv: cannot be read"),
        ("--rate 5 --current 2 --observed-throughput 5", "is their rate"),
        ("--rate 5 --servers 1..4", "for --bulk"),
    ],
)
def test_bad_flags_name_the_cause(cli, flags, cause):
    outcome = cli("tune", TABLE, *flags.split())
    assert outcome.status == 2
    assert cause in " ".join(outcome.stderr.split())


def test_a_sweep_over_rates_has_timeouts_and_rows_of_overload(cli):
    system = write("s.toml", f'rate = 1\nrule = "sealed"\n{JOB}')
    flags = ("sweep", system, "--rate", "20,200,1500", "--max-batch", 32, *STEADY, "--json")
    given = cli(*flags, "--sizes", "4,32", "--timeout", "5ms").json["rows"][1::2]
    assert [row["status"] for row in given] == ["ok", "overload", "overload"]
    assert (given[0]["latency"], given[1]["max_rate"]) == approx((0.0157, 169), rel=0.005)
    best = cli(*flags).json["rows"]
    alone = cli("optimize", system, "--rate", 200, "--max-batch", 32, *STEADY, "--json").json
    assert (best[1]["timeout"], best[1]["latency"]) == (
        alone["timeout"]["recommended"],
        alone["latency"],
    )
    assert best[2]["max_rate"] == approx(32 / 0.026, rel=1e-3)
    assert Path("reports/sweep.csv").read_text().startswith("rate,servers,batch_size,timeout,")


def test_a_design_for_a_rate_spans_the_batches_that_it_can_fill(cli):
    plan = cli("design", "--rate", 6000, "--servers", 4, "--max-latency", "20ms", "--json").json
    assert (min(plan["runs"]), max(plan["runs"]), plan["warnings"]) == (1, 256, [])
    assert "--max-latency" in cli("design", "--rate", 500).stderr
    assert cli("fit", TABLE).status == 0
    more = cli("design", "--augment", "fits/fit.json", "--rate", 400, "--json").json["runs"]
    assert len(more) == 3


def test_from_a_workload_at_a_rate_to_validated_settings(cli):
    write("model.py", SERVE)
    workload = write(
        "w.toml", 'rate = 300\nbatcher = "mosec"\n[[jobs]]\nfunction = "model.py:serve"'
    )
    quick = ("--duration", "0.2s", "--repeats", 1, "--json")
    made = cli("measure", workload, "--runs", 4, "--max-batch", 16, *quick).json
    overloaded = {run["batch_sizes"][0]: run["overloaded"] for run in made["runs"]}
    assert (overloaded[1], overloaded[16]) == (True, False)
    assert "think_time_s" not in table_rows(".")[0]
    tuned = cli(*made["next"].split()[1:], "--json").json
    assert (tuned["rule"], tuned["timeout"]["recommended"]) == ("pickup", 0.001)
    checked = cli(
        "validate", workload, "--current", 16, "--timeout", "40ms", *quick[2:], "--duration", "0.6s"
    ).json
    rows = {(row["batch_sizes"][0], row["timeout"]): row for row in checked["sizes"]}
    ours, today = rows[tuned["batch_sizes"][0], 0.001], rows[16, 0.04]
    for row in (ours, today):
        assert row["latency"] == approx(row["predicted_latency"], rel=0.35)
    assert (checked["aim"], checked["best_timeout"] < 0.04) == ("latency", True)
    assert "| Predicted | p99 |" in Path("reports/report.md").read_text()
