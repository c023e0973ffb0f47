import gzip
import subprocess
import sys
from pathlib import Path

import pytest

from support.logs import LOGS, assert_truth, lookup, read, timed, write

STDERR = LOGS / "pg_stderr.log"


def test_json_and_files(cli):
    result = cli("ingest", STDERR, "--json", "-o", "study").json
    assert result["groups"][1]["sizes"][0] == {
        "batch_size": 1,
        "count": 5,
        "mean_service_s": pytest.approx(0.0000984),
    }
    assert result["skipped"]["failed"] == 1
    for path in ("study/data/ingested.json", "study/data/ingested.csv"):
        timings = read(path)
        assert_truth(timings, "pg_stderr")
        assert [notice.message for notice in timings.warnings] == result["warnings"]


def test_the_summary_says_how_to_choose(cli):
    outcome = cli("ingest", STDERR)
    assert "  1. insert_notes: 99.9 ms in 27 batches" in outcome.stdout
    assert "--job reads=1" in outcome.stdout
    assert "leave out the commit" in outcome.stderr
    assert cli("ingest", STDERR, "--job", "reads=3").stdout.startswith("reads: SELECT name")


def test_standard_input_and_flags(cli):
    table = gzip.compress(b"n;Dauer\n4;1,5\n")
    flags = ["--column", "batch_size=n", "--column", "service_time=Dauer", "--time-unit", "ms"]
    (group,) = cli("ingest", "-", *flags, "--json", stdin=table).json["groups"]
    assert group["sizes"] == [{"batch_size": 4, "count": 1, "mean_service_s": 0.0015}]


def test_running_twice_on_the_study_folder_changes_nothing(cli, tmp_path):
    write(tmp_path, STDERR.read_bytes())
    assert (
        cli("ingest", ".", "--json").json["groups"] == cli("ingest", ".", "--json").json["groups"]
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot be read"),
        (b"", "empty"),
        (bytes(range(256)) * 9, "binary"),
        (b"Dear reader\n", "neither a log"),
        (b"batch_size,service_time_ms\n1,-2\n", "line 2"),
        (b"batch_size,service_time\n1,2\n", "--time-unit"),
    ],
)
def test_bad_input_leaves_earlier_outputs_whole(cli, tmp_path, content, cause):
    cli("ingest", STDERR)
    before = {path: path.read_bytes() for path in Path("data").iterdir()}
    outcome = cli("ingest", "missing" if content is None else write(tmp_path, content))
    assert (outcome.status, cause in outcome.stderr) == (2, True)
    assert {path: path.read_bytes() for path in Path("data").iterdir()} == before


@pytest.mark.parametrize("source", ["data/ingested.csv", "data"])
def test_an_input_is_never_overwritten(cli, source):
    cli("ingest", STDERR)
    outcome = cli("ingest", source, "--job", "1")
    assert (outcome.status, "would be overwritten" in outcome.stderr) == (2, True)


def test_a_small_log_loads_no_heavy_library(tmp_path):
    log = write(tmp_path, timed(lookup(2)))
    heavy = "{'pandas', 'pydantic', 'loky', 'pyarrow', 'openpyxl', 'numba'} & set(sys.modules)"
    code = f"import sys, batchopt.ingest as i; i.read_timings([sys.argv[1]] * 2); print({heavy})"
    done = subprocess.run([sys.executable, "-c", code, log], capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr


def test_the_reading_is_always_said(cli):
    table = b"| batch size | time (s) |\n|--|--|\n| 1 | 4 |\n| 10 | 5 |\n"
    assert "give --time-is total" in cli("ingest", "-", stdin=table).stdout
    flags = ["--time-is", "total", "--items", "1k"]
    assert "Read as the time for the whole load" in cli("ingest", "-", *flags, stdin=table).stdout
    (group,) = cli("ingest", "-", *flags, "--json", stdin=table).json["groups"]
    assert [size["throughput"] for size in group["sizes"]] == [250, 200]
