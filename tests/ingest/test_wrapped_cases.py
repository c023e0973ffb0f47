"""Logs as clouds, containers and journals hand them over give their known tables or messages."""

import json
import random
import re

import pytest

from batchopt.model.errors import InputError
from support import DATA
from support.envelopes import mixed
from support.logs import codes, read, write

WRAPPED = DATA / "wrapped"
EXPECTED = json.loads((WRAPPED / "expected.json").read_text())
WARNED = {
    "auto_explain_json_parameters.log": {"auto-explain-only"},
    "jmeter_last_row_cut.csv": {"cut-short"},
    "pg_stat_statements_sql_prepare.csv": {"planning-not-timed"},
}


def check(path, name):
    case = EXPECTED[name]
    options = {flag[2:]: value for flag, value in [case["args"]] * bool(case["args"])}
    if "message_names" in case:
        with pytest.raises(InputError) as refusal:
            read(path, **options)
        assert case["message_names"] in str(refusal.value).replace(name, "")
        return
    timings = read(path, **options)
    (job,) = timings.jobs
    assert {str(size): [one.count, one.mean] for size, one in job.by_size().items()} == {
        size: [count, pytest.approx(mean)] for size, (count, mean) in case["sizes"].items()
    }
    assert codes(timings) - {"slow-log-threshold"} == WARNED.get(name, set())


@pytest.mark.parametrize("name", EXPECTED)
def test_case(name):
    check(WRAPPED / name, name)


@pytest.mark.parametrize(
    "name", [name for name in EXPECTED if re.match("heroku|syslog|journalctl_.*log", name)]
)
def test_case_with_the_chunks_of_its_connections_interleaved(tmp_path, name):
    lines = (WRAPPED / name).read_text().splitlines(keepends=True)
    own = [[line for line in lines if f"{pid}]: " in line[:60]] for pid in (4101, 4102)]
    check(write(tmp_path, mixed(own, random.Random(1))), name)


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in EXPECTED
        if re.match(r"cloudsql_sink|cloudn|azure|cloudwatch_out|prefix_|alloy", name)
    ],
)
def test_case_with_the_records_of_its_connections_interleaved(tmp_path, name):
    lines = (WRAPPED / name).read_text().splitlines(keepends=True)
    process = r'\[{0}\]|[iI]d":"?{0}'
    own = [[line for line in lines if re.search(process.format(pid), line)] for pid in (4101, 4102)]
    # All in one instant, so that no sort by time parts the connections again.
    text = re.sub(r"10:00:0\d(\.\d+)?", "10:00:01.000", "".join(mixed(own, random.Random(1))))
    check(write(tmp_path, re.sub(r"\t17408232\d+", "\t1740823201000", text)), name)
