"""Arguments as a notebook's user writes them: each is understood, or refused with its name."""

import numpy as np
import pytest

import batchopt
from batchopt import InputError, JobType, LinearCurve, System, TableCurve
from support import ROOT
from support.workloads import calling, design

CURVE = LinearCurve(1e-3, 1e-4)
JOBS = [JobType("job", CURVE)]
CLOSED, OPEN = System(20, 2, "1ms", JOBS), System(rate=100, jobs=JOBS)
LOADS = ROOT / "data" / "bulk-load.md"


def test_one_value_is_a_list_of_one():
    (row,) = batchopt.sweep(OPEN, rate="25", servers=2, sizes=4).rows
    assert (row.rate, row.servers, row.batch_sizes) == (25, 2, (4,))
    assert System(20, 2, "1ms", JOBS[0]) == CLOSED
    assert System(rate=100, jobs=JOBS, pad_to=8).pad_to == (8,)
    assert batchopt.plan_design(max_batch=9, runs=3, measured=5).measured == (5,)


def test_arrays_serve_as_lists():
    sizes = np.array([4, 16, 64])
    assert System(rate=100, jobs=JOBS, pad_to=sizes).pad_to == (4, 16, 64)
    assert set(batchopt.plan_design(bulk=True, sizes=sizes).runs) == {4, 16, 64}
    assert TableCurve(sizes, sizes / 2) == TableCurve((4, 16, 64), (2.0, 8.0, 32.0))
    assert CURVE([10, 20]) == pytest.approx([2e-3, 3e-3])
    assert System(20, 2, np.int64(3), JOBS).think_time == 3


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: LinearCurve("1ms", 1e-4), "intercept is '1ms'"),
        (lambda: TableCurve((1, 2), (0.1, None)), "seconds is None"),
        (lambda: JobType("read", 0.002), "needs a curve"),
        (lambda: System(20, 2, "1ms", [CURVE]), "JobType"),
        (lambda: batchopt.plan_design(bulk=True, runs=0), "runs is 0"),
        (lambda: batchopt.plan_design(bulk=True, servers=0), "servers is 0"),
        (lambda: batchopt.plan_design(bulk=True, max_batch=0), "max_batch is 0"),
        (lambda: batchopt.plan_design(bulk=True, max_latency="1s"), "Leave the others out"),
        (lambda: batchopt.plan_design(rate=50, servers=0), "servers is 0"),
        (lambda: batchopt.plan_design(rate=50, max_batch=0), "max_batch is 0"),
        (lambda: batchopt.plan_design(rate=50, clients=4), "either arrive"),
        (lambda: batchopt.plan_design(max_batch=9, seed=-1), "seed is -1"),
        (lambda: batchopt.tune(LOADS, servers=0), "servers is 0"),
        (lambda: batchopt.tune(LOADS, clients=0), "clients is 0"),
        (lambda: batchopt.fit_timings(batchopt.read_timings(LOADS), servers=0), "servers is 0"),
        (lambda: batchopt.optimize_system(CLOSED, fit="fit.json"), "fit_timings"),
        (lambda: batchopt.sweep("system.toml"), "read_system"),
        (lambda: batchopt.save(batchopt.solve_transient(CLOSED, 4), "a.json"), "to_frame"),
        (lambda: batchopt.save_study(design(1, 2)), "not a Recommendation"),
        (lambda: batchopt.measure_workload("w.toml", design(1)), "read_workload"),
        (lambda: batchopt.measure_workload(calling(len), [1, 2]), "plan_design"),
        (lambda: batchopt.measure_workload(calling(len), design(1), pace=2), "Pace"),
        (lambda: batchopt.measure_workload(calling(len), design(1), seed=-1), "seed is -1"),
        (lambda: batchopt.tune_workload("w.toml", None), "read_workload"),
        (lambda: batchopt.validate_workload(calling(len), 8), "not a Recommendation"),
        (lambda: calling(len, rule="oldest"), 'workload: the rule is "oldest"'),
    ],
)
def test_what_cannot_be_used_is_named(call, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cause):
        call()
