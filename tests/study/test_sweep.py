import csv
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from batchopt.files.documents import load_document
from batchopt.model.curves import LinearCurve
from batchopt.model.errors import InputError, RunError, TooLargeError
from batchopt.model.system import JobType, System
from batchopt.solve.simulation import Distribution, SimulationOptions
from batchopt.study import sweep as module
from batchopt.study.sweep import Sweep, save_sweep, sweep
from support.systems import one_type, two_types

UNIT = LinearCurve(1, 0)


def machine_repair(clients, servers, think):
    """Throughput at size 1 and a service time of 1 s, from the birth-death chain."""
    weights = [1.0]
    for jobs in range(clients):
        weights.append(weights[-1] * (clients - jobs) / think / min(jobs + 1, servers))
    return sum(min(jobs, servers) * weight for jobs, weight in enumerate(weights)) / sum(weights)


def test_rates_may_be_an_array_but_not_empty():
    system = System(servers=1, rate=0.3, jobs=[JobType("job", UNIT)])
    result = sweep(system, rate=np.array([0.5, 0.2, 0.5]), sizes=[1], workers=1)
    assert [row.rate for row in result.rows] == [0.2, 0.5]
    # M/M/1
    assert [row.latency for row in result.rows] == approx([1 / 0.8, 1 / 0.5], rel=0.02)
    with pytest.raises(InputError, match="rate is empty"):
        sweep(system, rate=[], sizes=[1])


def test_each_combination_is_one_row_in_order():
    system = System(1, 1, 5.0, [JobType("job", UNIT)])
    result = sweep(system, clients=[20, 5, 10, 5], servers=range(1, 3), sizes=[1])
    places = [(clients, servers) for clients in (5, 10, 20) for servers in (1, 2)]
    assert [(row.clients, row.servers) for row in result.rows] == places
    expected = [machine_repair(*place, 5.0) for place in places]
    assert [row.throughput for row in result.rows] == approx(expected)
    assert [row.busy_servers for row in result.rows] == approx(expected)
    assert {(row.method, row.proven_optimal) for row in result.rows} == {("exact", None)}


@pytest.mark.parametrize(
    ("settings", "size", "throughput", "proven"),
    [
        ({}, 59, 68_345.3017054, True),
        ({"method": "mean-field"}, 71, 4 * 71 / (3.6e-4 + 71 * 5.2e-5), False),
        ({"max_batch": 5}, 5, 4 * 5 / (3.6e-4 + 5 * 5.2e-5), True),
    ],
)
def test_without_sizes_a_row_holds_the_optimum(settings, size, throughput, proven):
    (row,) = sweep(one_type(), **settings).rows
    assert (row.clients, row.servers, row.batch_sizes) == (300, 4, (size,))
    assert (row.throughput, row.proven_optimal) == (approx(throughput), proven)


def test_a_size_per_type_does_better_than_one_for_all():
    (shared,), (own,) = (sweep(two_types(30), per_type=flag).rows for flag in (False, True))
    assert own.batch_sizes[0] < own.batch_sizes[1]
    assert own.throughput > shared.throughput
    assert own.job_throughputs == approx((0.2 * own.throughput, 0.8 * own.throughput))


def test_the_servers_of_one_stage_vary():
    system = System(60, [3, 1], 1e-3, [JobType("job", [UNIT, UNIT])])
    rows = sweep(system, servers=[1, 2, 6], stage=2, sizes=[1]).rows
    assert [row.throughput for row in rows] == approx([1, 2, 3], rel=1e-6)
    assert [row.bottleneck for row in rows] == [2, 2, 1]


def test_what_cannot_be_solved_is_a_row_that_says_why():
    jobs = [JobType("write", LinearCurve(-1, 1), 0.5), JobType("read", UNIT, 0.5)]
    result = sweep(System(9, 2, 1, jobs), clients=[10, 10**5], sizes=[1, 5, 6, 11], method="exact")
    assert [row.status for row in result.rows] == [
        *("invalid", "ok", "deadlock", "deadlock"),
        *("invalid", "too-large", "too-large", "too-large"),
    ]
    for row in result.rows:
        assert (row.throughput is None) == bool(row.note) == (row.status != "ok")
    messages = {notice.code: notice.message for notice in result.warnings}
    assert list(messages) == ["sweep-invalid", "sweep-deadlock", "sweep-too-large"]
    assert messages["sweep-too-large"].startswith("In 3 of 8 row(s), first at 100,000 clients")


def test_left_to_the_default_a_large_system_falls_back_and_says_so():
    result = sweep(two_types(), clients=[20, 10**5], sizes=[5])
    assert [row.method for row in result.rows] == ["exact", "mean-field"]
    assert [bool(row.note) for row in result.rows] == [False, True]
    assert len(result.warnings) == 1


def test_a_solver_that_fails_costs_one_row(monkeypatch):
    solve = module.solve_system

    def failing(system, *arguments, **settings):
        if system.clients == 20:
            raise RunError("the residual is off.")
        return solve(system, *arguments, **settings)

    monkeypatch.setattr(module, "solve_system", failing)
    result = sweep(one_type(), clients=[10, 20, 30], sizes=[2], workers=1)
    assert [row.status for row in result.rows] == ["ok", "failed", "ok"]
    assert "the residual is off" in result.warnings[0].message


def test_a_timeout_is_simulated_and_makes_any_size_legal():
    options = SimulationOptions(timeout=2.0, service=Distribution("constant"), batches=2000)
    (row,) = sweep(System(1, 1, 1.0, [JobType("job", UNIT)]), sizes=[9], simulation=options).rows
    assert (row.method, row.throughput, row.latency_p99) == (
        "simulate",
        approx(0.25, 0.003),
        approx(3),
    )
    assert row.throughput_interval[0] < 0.25 < row.throughput_interval[1]


GRID = {"clients": [20, 40], "servers": [2, 3], "sizes": [1, 4, 30], "method": "mean-field"}


def test_worker_processes_give_the_same_rows_and_report_progress(monkeypatch):
    expected, steps = sweep(one_type(), **GRID, workers=1), []
    monkeypatch.setattr(module, "_MOST_TASKS", 3)
    assert sweep(one_type(), **GRID, workers=2, progress=lambda *at: steps.append(at)) == expected
    assert steps == [(0, 12), (4, 12), (8, 12), (12, 12)]


def test_workers_take_over_where_a_slow_start_left_off(monkeypatch):
    expected, handed = sweep(one_type(), **GRID, workers=1), []

    def spread(function, tasks, **_):
        handed.extend(tasks)
        return map(function, tasks)

    clock = type("Clock", (), {"monotonic": iter([0, 0, 1, 60]).__next__})
    monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(module, "parallel_map", spread)
    assert sweep(one_type(), **GRID) == expected
    assert len(handed) == 10


def test_a_dask_cluster_gives_the_same_rows():
    from distributed import LocalCluster

    grid = {**GRID, "method": "simulate", "simulation": SimulationOptions(seed=3, batches=2000)}
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster:
        result = sweep(one_type(), **grid, scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks >= 2
    assert result == sweep(one_type(), **grid, workers=1)


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"clients": []}, InputError, "clients is empty"),
        ({"servers": [0]}, InputError, "servers is 0"),
        ({"sizes": [2.5]}, InputError, "sizes is 2.5"),
        ({"sizes": [2], "per_type": True}, InputError, "Leave one out"),
        ({"sizes": [8], "max_batch": 4}, InputError, "above `max_batch`"),
        ({"stage": 2}, InputError, "only 1 stage"),
        ({"method": "exakt"}, InputError, 'Did you mean "exact"'),
        ({"method": "exact", "simulation": SimulationOptions(timeout=1)}, InputError, "a timeout"),
        ({"clients": range(1, 1000), "sizes": range(1, 1000)}, TooLargeError, "998,001 comb"),
    ],
)
def test_bad_input_is_refused_before_any_work(settings, error, words):
    with pytest.raises(error, match=words):
        sweep(one_type(), **settings, progress=lambda *_: pytest.fail("work began"))


def test_with_several_stages_the_stage_must_be_named():
    with pytest.raises(InputError, match="`stage`"):
        sweep(System(5, [1, 1], 1, [JobType("job", [UNIT, UNIT])]), servers=[1, 2])


def test_the_files_hold_the_rows_and_no_formula(tmp_path):
    write, read = two_types().jobs
    jobs = [replace(write, name="=1+1;@SUM(A1)"), replace(read, name="$\\frac$ 読")]
    result = sweep(replace(two_types(), jobs=jobs), clients=[10], sizes=[2, 6])
    paths = save_sweep(result, tmp_path)
    assert load_document(Sweep, paths["json"]) == result
    assert paths["plot"].read_bytes().startswith(b"\x89PNG")
    lines = paths["csv"].read_text(encoding="utf-8").splitlines()
    for delimiter in ",;":
        cells = [cell for row in csv.reader(lines, delimiter=delimiter) for cell in row]
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    solved, stuck = csv.DictReader(lines)
    assert float(solved["throughput"]) == result.rows[0].throughput
    assert float(solved["latency[$\\frac$ 読]"]) == result.rows[0].job_latencies[1]
    assert (stuck["batch_size"], stuck["status"], stuck["throughput"]) == ("6", "deadlock", "")
    assert result.to_frame()["status"].tolist() == ["ok", "deadlock"]
