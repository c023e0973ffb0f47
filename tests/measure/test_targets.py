"""Functions and commands. test_databases.py has the other targets."""

import asyncio
import os
import time

import pytest

from batchopt.measure import Pace, measure_workload, read_workload
from batchopt.model.errors import InputError, RunError
from support.workloads import KEY, QUICK, calling, design, table_rows, workload_file


def measure(folder, job, *sizes, pace=QUICK, **keys):
    workload = read_workload(workload_file(folder, job, **keys))
    return measure_workload(workload, design(*sizes), folder, repeats=1, pace=pace)


async def coroutine(batch):
    await asyncio.sleep(0.003)


async def asynchronous_generator(batch):
    yield await asyncio.sleep(0.003)


def generator(batch):
    yield time.sleep(0.003)


@pytest.mark.parametrize("function", [coroutine, asynchronous_generator, generator])
def test_lazy_functions_are_run_to_their_end(tmp_path, function):
    measure_workload(calling(function), design(2), tmp_path, repeats=1, pace=QUICK)
    assert min(float(row["service_time_s"]) for row in table_rows(tmp_path)) >= 0.003


def test_a_function_in_a_file_gets_batches_between_its_steps(tmp_path):
    (tmp_path / "model.py").write_text(
        "import pathlib\n"
        "seen = {}\n"
        "def load(): seen['load'] = 1\n"
        "def serve(batch): seen[len(batch), *batch[0], 1 <= batch[-1]['id'] <= 100] = 1\n"
        "def save(): pathlib.Path(__file__).with_name('seen').write_text(repr(list(seen)))\n"
    )
    job = {"function": "model.py:serve", "values": KEY}
    steps = {"setup": "model.py:load", "cleanup": "model.py:save"}
    measure(tmp_path, job, 3, **steps)
    assert (tmp_path / "seen").read_text() == "['load', (3, 'id', True)]"
    (tmp_path / "model.py").write_text("serve = len\n")
    with pytest.raises(InputError, match="other jobs"):
        measure(tmp_path, job, 3, **steps)


@pytest.mark.parametrize("code", ["def serve(:", "import sys; sys.exit(1)", "serve = 5", "x = 1"])
def test_a_function_that_cannot_be_loaded(tmp_path, code):
    (tmp_path / "model.py").write_text(code)
    with pytest.raises(InputError, match=r"model\.py:serve"):
        measure(tmp_path, {"function": "model.py:serve"}, 2)


@pytest.mark.parametrize(("last", "seen"), [([], "3"), (["-k={k}; $HOME"], "-k=3; $HOME")])
def test_a_command_gets_the_size_and_no_shell(tmp_path, last, seen):
    measure(tmp_path, {"command": ["sh", "-c", 'printf "%s\n" "$0" >> seen', *last]}, 3)
    assert set((tmp_path / "seen").read_text().splitlines()) == {seen}


def test_a_commands_status_is_a_cap_or_a_failure(tmp_path):
    job = {"command": "sh -c 'echo too big >&2; test $0 -le 5'"}
    with pytest.raises(RunError, match="status 1: too big"):
        measure(tmp_path, job, 9)
    assert measure(tmp_path, {**job, "too_large_status": 1}, 9).timings.jobs[0].size_cap == 5


def test_a_command_past_the_time_limit_is_ended(tmp_path):
    job = {"command": "sh -c 'echo $$ > pid; exec sleep 60'"}
    with pytest.raises(RunError, match="time limit"):
        measure(tmp_path, job, 2, pace=Pace(0.02, time_limit=0.3), servers=1)
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


def test_a_missing_command_and_a_declared_write(tmp_path):
    with pytest.raises(InputError, match="cannot be started"):
        measure(tmp_path, {"command": "./absent"}, 2)
    with pytest.raises(InputError, match="`allow_writes=True`"):
        measure(tmp_path, {"command": "touch", "writes": True}, 2)
    assert not (tmp_path / "2").exists()
