"""The output of benchmark tools. tests/data/tools/README.md says what each real file timed."""

import pytest

from batchopt.model.errors import InputError
from support import DATA
from support.logs import codes, means, read, write

TOOLS = DATA / "tools"


@pytest.mark.parametrize("suffix", ["json", "csv", "md", "txt"])
def test_hyperfine(suffix):
    timings = read(TOOLS / f"hyperfine.{suffix}", items=1)
    totals = {size: mean / size for size, mean in means(timings).items()}
    assert totals == pytest.approx({1: 0.2319, 10: 0.0506, 100: 0.0351}, abs=1e-4)
    assert (timings.jobs[0].reading.time_is, timings.warnings) == ("total", ())
    assert len(timings.jobs[0].runs) == (9 if suffix == "json" else 3)


def test_hyperfine_with_failures_and_a_second_parameter():
    jobs = read(TOOLS / "hyperfine-failed.json").jobs
    assert {job.variant: job.size_cap for job in jobs} == {"mode = copy": 100, "mode = insert": 100}


@pytest.mark.parametrize("path", sorted(TOOLS.glob("[cgp]*")), ids=lambda path: path.name)
def test_a_sleep_per_batch(path):
    timings = read(path)
    assert list(means(timings)) == [1, 8, 64]
    for size, mean in means(timings).items():
        assert 0 < mean - (0.002 + size * 50e-6) < 0.0011  # A sleep overshoots.
    (job,) = timings.jobs
    failed = "failed" in path.name
    assert (job.size_cap, codes(timings)) == ((64, {"size-failed"}) if failed else (None, set()))
    assert (job.reading.time_is, job.reading.settled) == ("batch", path.name == "criterion.txt")


def test_jmh_in_throughput_mode_with_a_profiler(tmp_path):
    text = """Benchmark  (batchSize)  (driver)   Mode  Cnt    Score   Error   Units
A.run                 1        pg  thrpt    5  500,000 ± 1,000   ops/s
A.run:gc.count        1        pg  thrpt    5    3,000          counts
A.run                 8        pg  thrpt    5  250,000 ± 1,000   ops/s
A.run                 8        my  thrpt       125,000           ops/s
"""
    jobs = read(write(tmp_path, text)).jobs
    assert {job.variant: {k: m.mean for k, m in job.by_size().items()} for job in jobs} == {
        "driver = pg": {1: 0.002, 8: 0.004},
        "driver = my": {8: 0.008},
    }


def test_benchmarkdotnet_with_two_methods_and_a_failure(tmp_path):
    text = """| Method | Rows | BatchSize | Mean | Error | Allocated |
|------- |----- |---------- |-----:|------:|----------:|
| **Copy** | **1000** | **10** | **2,000.0 ms** | **NA** | **1 KB** |
| Insert | 1000 | 10 | 4,000.0 ms | 9.1 ms | 2 KB |
|        |      |    |      |       |      |
| Copy | 1000 | 100 | 500.0 ms | 1.0 ms | 1 KB |
| Insert | 1000 | 100 | NA | NA | NA |
"""
    jobs = read(write(tmp_path, text)).jobs
    assert {job.variant: (job.size_cap, [r.throughput for r in job.runs]) for job in jobs} == {
        "benchmark = Copy": (None, [500, 2000]),
        "benchmark = Insert": (10, [250]),
    }


def test_two_unnamed_numbers_are_asked_about(tmp_path):
    lines = [f"BenchmarkPut/{a}/{b}-4 \t10\t{a * b} ns/op\n" for a in (1, 2) for b in (10, 30)]
    path = write(tmp_path, lines)
    with pytest.raises(InputError, match=r"several parameters .*arg1, arg2"):
        read(path)
    jobs = read(path, columns={"batch_size": "arg2"}).jobs
    assert [list(job.by_size()) for job in jobs] == [[10, 30], [10, 30]]


def test_a_row_of_totals_and_colours_are_no_results(tmp_path):
    table = (TOOLS / "hyperfine.csv").read_text() + "Total,1,0,0,0,0,0,0,111\n"
    assert list(means(read(write(tmp_path, table)))) == [1, 10, 100]
    text = "\x1b[32mput/8\x1b[0m  time:   [1 ms \x1b[1m2 ms\x1b[0m 3 ms]\n"
    assert means(read(write(tmp_path, text))) == {8: 0.002}


def test_benchmarkdotnet_with_its_columns_reversed(tmp_path):
    text = "StdDev,Error,Mean,BatchSize,Method\n1 s,2 s,9 s,1,Load\n3 s,4 s,5 s,10,Load\n"
    assert means(read(write(tmp_path, text), items=10)) == pytest.approx({1: 0.9, 10: 5})
