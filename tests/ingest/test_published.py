"""Tables as people publish them: what their figures mean, their settings and their failures."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from batchopt.files.documents import dump_document
from batchopt.ingest import timings_table
from batchopt.model.errors import InputError
from support import DATA
from support.logs import LOGS, codes, counts, means, read, write

TABLES = DATA / "tables"

#: File -> its reading (None if unsettled), and the best size by the folder's README.
CASES = {
    "total-falling.md": ("total", 1000),
    "total-rising.csv": (None, 100),
    "runs-across.csv": ("total", 100),
    "decorated.md": ("total", 5000),
    "rate-only.csv": ("rate", 100_000),
    "time-per-item.md": ("rate", 24),
    "one-loader.csv": ("batch", 64),
    "failed-size.csv": ("batch", 1000),
    "load-test.md": ("rate", 8),
    "server-sweep.csv": ("rate", 2),
    "two-settings.csv": ("batch", 1),
    **dict.fromkeys(("hyperfine.csv", "hyperfine.json", "benchmarkdotnet.csv"), ("total", 1000)),
    **dict.fromkeys(("jmh.csv", "jmh.json", "jmh.txt", "go-bench.txt"), (None, 64)),
    **dict.fromkeys(
        ("criterion.txt", "google-benchmark.json", "pytest-benchmark.json"), (None, 64)
    ),
}


def only(timings):
    (job,) = timings.jobs
    return job


def best(job):
    return max(job.runs, key=lambda r: r.throughput or r.batch_size / r.service.mean).batch_size


@pytest.mark.parametrize("name", CASES)
def test_cases(name):
    job = only(read(TABLES / name))
    assert (job.reading.time_is if job.reading.settled else None, best(job)) == CASES[name]
    is_load_test = name in ("load-test.md", "server-sweep.csv", "two-settings.csv")
    assert job.reading.load_test == is_load_test
    has_throughput = is_load_test or job.reading.time_is != "batch"
    assert {bool(run.throughput) for run in job.runs} == {has_throughput}


@pytest.mark.parametrize("name", CASES)
def test_what_ingest_writes_reads_back(tmp_path, name):
    timings = read(TABLES / name)
    table = write(tmp_path, timings_table(timings), "ingested.csv")
    alone = only(read(table))
    assert alone.reading.time_is == only(timings).reading.time_is
    assert read(write(tmp_path, dump_document(timings), "ingested.json")).jobs == timings.jobs
    job, back = only(timings), only(read(table))
    assert (back.reading, back.size_cap) == (job.reading, job.size_cap)
    for runs in (back.runs, alone.runs):
        assert [(r.batch_size, r.servers, r.throughput, r.service.mean) for r in runs] == [
            (r.batch_size, r.servers, r.throughput, r.service.mean) for r in job.runs
        ]


def test_a_stated_total_also_applies_to_stored_timings(tmp_path):
    source = TABLES / "total-rising.csv"
    stored = write(tmp_path, dump_document(read(source)), "a.json")
    table = write(tmp_path, timings_table(read(source)), "b.csv")
    for path in (source, stored, table):
        job = only(read(path, time_is="total", items=595))
        assert (best(job), job.reading.settled, job.reading.items) == (1, True, 595)
        assert job.runs[1].throughput == pytest.approx(595 / 4.72)
        assert job.runs[1].service.mean == pytest.approx(4.72 / 119)


def test_totals():
    job = only(read(TABLES / "decorated.md"))
    assert job.reading.items == 500_000
    assert job.by_size()[1000].mean == pytest.approx(1833.22 / 500)
    timings = read(TABLES / "runs-across.csv")
    assert codes(timings) == {"unit-assumed"}
    runs = [run for run in only(timings).runs if run.batch_size == 10]
    assert [1 / run.throughput for run in runs] == pytest.approx([7.953, 8.64, 8.672])
    assert len({run.run for run in runs}) == 3
    run = only(read(TABLES / "total-falling.md", items="1k")).runs[3]
    assert (run.service.mean, run.service.variance**0.5) == pytest.approx((0.04082, 0.001988))


def test_load_tests():
    job = only(read(TABLES / "server-sweep.csv", columns={"service_time": "predict_mean_ms"}))
    assert (job.reading.time_is, job.reading.load_test, job.reading.clients) == ("batch", True, 10)
    run = job.runs[1]
    assert (run.servers, run.throughput, run.service.mean) == (4, 3261.31, pytest.approx(0.00145))
    runs = only(read(TABLES / "two-settings.csv")).runs
    assert [(r.servers, r.throughput) for r in runs[:2]] == [(4, 2345.99), (8, 3444.57)]


@pytest.mark.parametrize(
    ("text", "time_is", "seconds"),
    [
        ("k,service_time_s\n1,9\n10,2", "batch", 2),
        ("k,ms/row\n1,9\n10,2", "item", 0.02),
        ("k,workers,rows/min\n1,2,60\n10,2,300", "rate", 4),
        ("k,batches/s\n1,9\n10,4", "rate", 0.25),
        ("k,throughput\n1,900 rows/s\n10,2.5k rows/s", "rate", 0.004),
        ("k,latency_s,throughput\n1,1,1\n10,2,5", "batch", 2),
        ("k,time_s,rows/s\n1,10,100\n10,20,50", "rate", 0.2),
        ("k,time_s,ops/s\n1,1,1\n10,2,0.5", None, 2),
        ("k,time_s,s/row\n1,1,1\n10,2,0.2", "batch", 2),
        ("k,time_s,rows\n1,4,100\n10,5,100", "total", 0.5),
        ("k,calls,total_time_s\n1,7,7\n10,3,6", "batch", 2),
        ("k,time_s\n1,1\n10,25", "batch", 25),
        ("k,time_s\n1,5\n2,1\n10,2\n20,3", None, 2),
        ("k,time_s\n" + "1,1\n" * 20 + "10,2\n" * 20, "batch", 2),
        ("k,run1,run2,avg rows/s\n1,1,1,1\n10,5,5,5", "rate", 2),
        (
            "job,run,batch_size,servers,count,mean_service_s,stddev_service_s\na,1,10,2,9,3,1",
            "batch",
            3,
        ),
        ("job,run,batch_size,servers,total_time_s\na,1,1,2,0.1\na,2,10,2,3", "total", 60),
        ("job,run,batch_size,servers,total_time_s,items\na,1,10,2,3,100", "total", 0.6),
    ],
)
def test_readings(tmp_path, text, time_is, seconds):
    timings = read(write(tmp_path, text))
    reading = only(timings).reading
    assert (reading.time_is if reading.settled else None, reading.load_test) == (time_is, False)
    assert (means(timings)[10], timings.warnings) == (pytest.approx(seconds), ())


@pytest.mark.parametrize(
    ("size", "time", "expected"),
    [
        ("1k", "2m 30s", {1000: 150}),
        ("1.5M", "1h 1min", {1_500_000: 3660}),
        ("10,000 rows", "1.2 ± 0.1 s", {10_000: 1.2}),
        ("`64`[^1]", "**~12 ms** (best) ✅", {64: 0.012}),
        ("_8_†", "1.5 s ± 20 ms", {8: 1.5}),
        ("500¹", "12 (ms)*", {500: 0.012}),
    ],
)
def test_cells_in_a_page(tmp_path, size, time, expected):
    page = (
        "# Notes\n\nBatch size, time and more.\n\n| Part | Version |\n|--|--|\n| db | 15 |\n\n"
        f"| **flush size** | service time |\n|:-|-:|\n| {size} | {time} |\n\nSo, a | b | c.\n"
    )
    assert means(read(write(tmp_path, page))) == pytest.approx(expected)


def test_a_page_with_two_tables_is_asked_about(tmp_path):
    table = "## {}\n\nk | service_ms\n--|--\n8 | {}\n\n"
    path = write(tmp_path, table.format("COPY", 1) + table.format("INSERT", 2))
    with pytest.raises(InputError, match=r'several tables.*2 "INSERT"'):
        read(path)
    assert means(read(path, sheet="insert")) == means(read(path, sheet="2")) == {8: 0.002}


@pytest.mark.parametrize(
    ("heading", "values", "variants"),
    [
        ("method", "COPY COPY INSERT INSERT", {"method = COPY", "method = INSERT"}),
        ("timeout_ms", "5 5 50 50", {"timeout_ms = 5", "timeout_ms = 50"}),
        ("fsync", "on on off off", {"fsync = on", "fsync = off"}),
        ("db", "pg pg my my", {"db = pg", "db = my"}),
        ("shard count", "4 4 8 8", {"shard count = 4", "shard count = 8"}),
        ("method", "COPY COPY copy COPY", {None}),
        ("iteration", "1 1 2 2", {None}),
        ("host", "a a b b", {None}),
        ("peak memory", "5 5 6 6", {None}),
        ("pages", "17 48 19 51", {None}),
    ],
)
def test_settings(tmp_path, heading, values, variants):
    rows = [f"{k},{k},{value}\n" for k, value in zip((1, 8, 1, 8), values.split(), strict=True)]
    timings = read(write(tmp_path, [f"k,service_ms,{heading}\n", *rows]))
    assert {job.variant for job in timings.jobs} == variants
    assert len(counts(timings)) == len(variants)
    again = read(write(tmp_path, timings_table(timings), "again.csv"))
    assert [(j.name, j.variant) for j in again.jobs] == [(j.name, j.variant) for j in timings.jobs]


def test_what_may_be_a_setting_or_a_counter_is_warned_of(tmp_path):
    rows = [f"{k},{k},{n}\n" for k in (1, 8) for n in (1, 2, 3)]
    assert codes(read(write(tmp_path, ["k,service_ms,shards\n", *rows]))) == {"rows-pooled"}


def test_a_setting_is_kept_apart_late_in_a_table_and_across_files(tmp_path):
    header, first, second = "k,time_ms,mode\n", "1,1,a\n" * 6000, "1,2,b\n" * 30
    parts = [write(tmp_path, header + first, "a.csv"), write(tmp_path, header + second, "b.csv")]
    for source in (write(tmp_path, header + first + second), parts):
        assert counts(read(source)) == {"mode_a": {1: 6000}, "mode_b": {1: 30}}


@pytest.mark.parametrize(
    ("rows", "cap", "sizes"),
    [
        ("1,1,\n8,2,\n64,OOM,\n512,timed out,", 8, [1, 8]),
        ("1,timeout,\n8,2,\n64,3,", None, [8, 64]),
        ("1,1,ok\n8,2,ok\n64,0.1,crashed", 8, [1, 8]),
        ("1,1,\n8,>60 s,", 1, [1]),
        ("1,1,\n" + "8,2,\n" * 30 + "8,,error", None, [1, 8]),
    ],
)
def test_failures(tmp_path, rows, cap, sizes):
    timings = read(write(tmp_path, f"k,service_ms,status\n{rows}"))
    assert (only(timings).size_cap, list(means(timings))) == (cap, sizes)
    assert codes(timings) == {"size-failed"}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("k,rows/s\n1,0", {}, "line 2.*must be a rate"),
        ("k,total_s\n1,0", {}, "line 2.*no throughput"),
        ("k,run1,run2\n1,,", {}, "line 2: run1 is empty"),
        ("k,time_s\n1,OOM", {}, r"size 1 \(OOM\) failed"),
        ("k,time_s\n1,0.5\n1.000,2.5", {}, "line 3.*thousands"),
        ("k,time_s\n10³,1", {}, "whole number"),
        ("k,time\n1,1\n2,1.1", {}, "no unit"),
        ("k,time_s\n1,1", {"items": "1.5"}, "whole number"),
        ("k,time_s\n1,1", {"time_is": "rate"}, "batch, item or total"),
        ('{\n"data": {"a": 1}\n}', {}, "is JSON, but not"),
        ('{"results": [{"command": "a"}]}', {}, "hyperfine, but 'mean' is missing"),
    ],
)
def test_faults(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, text), **options)


def test_unlike_readings_are_not_merged():
    with pytest.raises(InputError, match="Read them apart"):
        read([TABLES / "one-loader.csv", TABLES / "hyperfine.csv"])


def test_a_log_has_no_reading():
    assert {job.reading for job in read(LOGS / "pg_stderr.log", items="500,000").jobs} == {None}
    with pytest.raises(InputError, match="time of each batch"):
        read(LOGS / "pg_stderr.log", time_is="total")


@settings(derandomize=True, max_examples=30, deadline=None)
@given(
    st.dictionaries(st.integers(1, 10**5), st.floats(1e-4, 1), min_size=1, max_size=5),
    st.integers(1, 8),
    st.integers(1, 10**5),
)
def test_every_way_to_state_a_measurement_gives_its_time_per_batch(times, workers, items):
    rates = [size * workers / seconds for size, seconds in times.items()]
    for heading, figures in {
        "service_time_s": list(times.values()),
        "rows/s": rates,
        "time per row (s)": [1 / rate for rate in rates],
        "total (s)": [items / rate for rate in rates],
    }.items():
        frame = pd.DataFrame({"batch_size": list(times), "workers": workers, heading: figures})
        assert means(read(frame, items=items)) == pytest.approx(times)
