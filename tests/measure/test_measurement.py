"""What is on disk, and resuming from it."""

import json
from collections import Counter
from dataclasses import replace
from statistics import fmean

import pytest

from batchopt.measure import BatchTooLargeError, measure_workload
from batchopt.model.errors import InputError, RunError
from support.workloads import QUICK, calling, design, sizes_by_run, table_rows


def measure(folder, workload=None, plan=None, **options):
    options = {"repeats": 1, "pace": QUICK, **options}
    return measure_workload(workload or calling(len), plan or design(1, 2, 3), folder, **options)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def codes(result):
    return {notice.code for notice in result.warnings}


def test_the_table_and_its_companion_agree(tmp_path):
    result = measure(tmp_path, calling(len, jobs={"name": "=1+1", "function": len}))
    rows = table_rows(tmp_path)
    header = "job,run,batch_size,service_time_s,batching_time_s,think_time_s,timestamp"
    assert ",".join(rows[0]) == header
    assert {row["job"] for row in rows} == {"'=1+1"}
    companion = json.loads(result.table.with_suffix(".json").read_text())
    assert companion["sources"] == ["measurements.csv"]
    for run in companion["jobs"][0]["runs"]:
        times = [float(row["service_time_s"]) for row in rows if row["run"] == run["run"]]
        assert run["service"]["count"] == len(times)
        assert run["service"]["mean"] == pytest.approx(fmean(times))
        assert fmean(run["sample"]) == pytest.approx(fmean(times), rel=1e-3)


def test_each_round_runs_every_size_in_an_order_of_its_own(tmp_path):
    measure(tmp_path, plan=design(1, 2, 3, 4, 5), repeats=3)
    sizes = sizes_by_run(tmp_path)
    orders = {tuple(sizes[start : start + 5]) for start in (0, 5, 10)}
    assert len(orders) > 1
    assert {tuple(sorted(order)) for order in orders} == {(1, 2, 3, 4, 5)}


def test_a_failure_keeps_the_finished_runs_and_resumes(tmp_path):
    seen, limit = set(), [2]

    def serve(batch):
        seen.add(len(batch))
        if len(seen) > limit[0]:
            raise OSError("down")

    with pytest.raises(RunError, match=r"size \d: the function raised OSError: down") as error:
        measure(tmp_path, calling(serve))
    assert "2 of 3 runs are on disk" in error.value.__notes__[0]
    before, finished = table_rows(tmp_path), set(sizes_by_run(tmp_path))
    seen.clear()
    assert measure(tmp_path, calling(serve)).resumed == 2
    assert seen == {1, 2, 3} - finished
    assert table_rows(tmp_path)[: len(before)] == before


@pytest.mark.parametrize("written", [1, 2])
def test_a_kill_between_the_files_loses_and_doubles_nothing(tmp_path, written):
    data = tmp_path / "data"
    measure(tmp_path, plan=design(2))
    earlier = files(data)
    measure(tmp_path, plan=design(2), repeats=2)
    for name in ["measurements.runs.json", "measurements.csv", "measurements.json"][written:]:
        (data / name).write_bytes(earlier[name])
    assert measure(tmp_path, plan=design(2), repeats=2).resumed == written
    assert sizes_by_run(tmp_path) == [2, 2]
    assert len(json.loads((data / "measurements.json").read_text())["jobs"][0]["runs"]) == 2


def test_finished_work_is_not_repeated(tmp_path):
    measure(tmp_path)
    before = files(tmp_path / "data")
    assert "nothing-to-run" in codes(measure(tmp_path, seed=5))
    assert files(tmp_path / "data") == before


def test_another_design_adds_its_runs_and_says_so(tmp_path):
    measure(tmp_path)
    assert "earlier-runs" in codes(measure(tmp_path, plan=design(3, 4)))
    assert Counter(sizes_by_run(tmp_path)) == {1: 1, 2: 1, 3: 2, 4: 1}


@pytest.mark.parametrize(
    ("workload", "cause"),
    [
        (calling(len, servers=3), "other servers"),
        (calling(len, think_time=0.001), "other think_time"),
        (calling(repr), "other jobs"),
    ],
)
def test_another_workload_is_refused_until_restarted(tmp_path, workload, cause):
    measure(tmp_path)
    before = files(tmp_path / "data")
    with pytest.raises(InputError, match=f"{cause}.*`restart=True`"):
        measure(tmp_path, workload)
    assert files(tmp_path / "data") == before
    assert measure(tmp_path, workload, restart=True).resumed == 0
    assert files(tmp_path / "earlier" / "1") == before


@pytest.mark.parametrize(
    ("name", "edit", "cause"),
    [
        ("measurements.csv", lambda text: text + b"mine\n", "was changed"),
        ("measurements.runs.json", lambda text: text[:-9], "damaged"),
        ("measurements.runs.json", lambda text: b"", "is not beside it"),
        (
            "measurements.runs.json",
            lambda t: t.replace(b'"version": 1', b'"version": 9'),
            "Upgrade",
        ),
    ],
)
def test_files_changed_by_hand_are_left_alone(tmp_path, name, edit, cause):
    measure(tmp_path)
    path = tmp_path / "data" / name
    path.write_bytes(edit(path.read_bytes()))
    before = files(tmp_path / "data")
    with pytest.raises(InputError, match=cause):
        measure(tmp_path, repeats=2)
    assert files(tmp_path / "data") == before


def test_two_commands_do_not_write_over_each_other(tmp_path):
    waiting = [True]

    def start_another(done, total):
        if waiting and waiting.pop():
            measure(tmp_path, plan=design(4))

    with pytest.raises(RunError, match="another command"):
        measure(tmp_path, progress=start_another)
    assert sizes_by_run(tmp_path) == [4]


def test_a_rejected_size_becomes_an_exact_cap(tmp_path):
    def serve(batch):
        if len(batch) > 6:
            raise BatchTooLargeError("out of memory")

    result = measure(tmp_path, calling(serve), design(2, 9, 12))
    assert result.timings.jobs[0].size_cap == 6
    assert sorted(sizes_by_run(tmp_path)) == [2, 6, 6]
    assert "size-cap" in {notice.code for notice in result.timings.warnings}


def test_a_design_for_another_load_is_not_passed_over(tmp_path):
    plan = design(2, clients=30, servers=2)
    assert "load-differs" in codes(measure(tmp_path / "a", plan=plan))
    assert "load-differs" not in codes(measure(tmp_path, replace(calling(len), clients=None), plan))


def test_progress_rises_to_the_number_of_runs(tmp_path):
    calls = []
    measure(tmp_path, progress=lambda *pair: calls.append(pair))
    assert calls == sorted(calls)
    assert (calls[0], calls[-1]) == ((0, 3), (3, 3))
