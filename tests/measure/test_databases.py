"""``measure`` on real SQLite, PostgreSQL and MariaDB."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pytest

from batchopt.measure import Pace, measure_workload, read_workload
from batchopt.measure.targets import target_for
from batchopt.model.errors import InputError, RunError
from support.servers import MARIADBD, MariaDB, Postgres
from support.workloads import (
    KEY,
    QUICK,
    QUICK_FLAGS,
    SHIPPED,
    design,
    design_file,
    sizes_by_run,
    table_rows,
    workload_file,
)

SERVERS = ["postgresql", "mariadb"]
INSERT = {
    "statement": "INSERT INTO t VALUES {(:id, :note)}",
    "values": {
        "id": {"kind": "sequence", "after": "SELECT max(id) FROM t"},
        "note": {"kind": "choice", "of": ["'); DROP TABLE t; -- %s ? $1 {é}"]},
    },
}


@dataclass
class Database:
    kind: str
    url: str
    connect: object
    server: object = None

    def ask(self, sql):
        with closing(self.connect()) as connection:
            cursor = connection.cursor()
            cursor.execute(sql)
            return [tuple(row) for row in cursor.fetchall()] if cursor.description else None


@pytest.fixture(scope="module")
def postgresql():
    with Postgres() as server:
        yield Database("postgresql", server.url, server.connect, server)


@pytest.fixture(scope="module")
def mariadb():
    if not MARIADBD:
        pytest.skip("MariaDB is not installed (Debian: apt-get install mariadb-server)")
    with MariaDB() as server:
        url = f"mysql://root@/test?unix_socket={server.socket}"
        yield Database("mariadb", url, server.connect, server)


@pytest.fixture
def sqlite(tmp_path):
    path = tmp_path / "a b?.db"
    return Database("sqlite", f"sqlite:{path}", lambda: sqlite3.connect(path, isolation_level=None))


@pytest.fixture(params=["sqlite", *SERVERS])
def database(request, tmp_path, monkeypatch):
    """A database with an empty table t, and no credentials but those that a test sets."""
    database = request.getfixturevalue(request.param)
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("PGPASSWORD", "MYSQL_PWD"):
        monkeypatch.delenv(name, raising=False)
    database.ask("DROP TABLE IF EXISTS t")
    database.ask("CREATE TABLE t (id BIGINT PRIMARY KEY, note VARCHAR(60))")
    return database


def measure(database, folder, job, *sizes, pace=QUICK, allow_writes=True, **keys):
    workload = read_workload(workload_file(folder, job, connection=database.url, **keys))
    return measure_workload(
        workload, design(*sizes), folder, repeats=1, pace=pace, allow_writes=allow_writes
    )


def wait_for_runs(folder, count):
    journal, deadline = folder / "data" / "measurements.runs.json", time.monotonic() + 60
    while not (journal.exists() and len(json.loads(journal.read_text())["entries"]) >= count):
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("name", ["reads", "mixed", "inserts"])
def test_shipped_workloads(database, tmp_path, name):
    workload = replace(read_workload(SHIPPED / f"{name}.toml"), connection=database.url, cleanup=())
    options = {"repeats": 1, "pace": QUICK, "allow_writes": True}
    result = measure_workload(workload, design(30), tmp_path, **options)
    assert {row["job"] for row in table_rows(tmp_path)} == {job.name for job in workload.jobs}
    table = {"reads": "subscriber", "mixed": "forwarding", "inserts": "call"}[name]
    ((rows,),) = database.ask(f"SELECT count(*) FROM batchopt_{table}")
    if name == "inserts":
        assert rows % 30 == 0
        assert rows > 30 * result.runs[0].batches[0]
    else:
        assert rows == 10_000


def test_arrivals_are_written_in_batches_of_any_size(database, tmp_path):
    keys = {"clients": None, "think_time": None, "rate": 2000, "rule": "pickup", "timeout": "2ms"}
    measure(database, tmp_path, INSERT, 12, pace=Pace(0.2), **keys)
    sizes = [int(row["batch_size"]) for row in table_rows(tmp_path)]
    ((rows, keys),) = database.ask("SELECT count(*), count(DISTINCT id) FROM t")
    assert rows == keys > sum(sizes)
    assert max(sizes) <= 12


@pytest.mark.parametrize("keys", [{}, {"prepare": False}])
def test_values_are_bound_and_committed(database, tmp_path, keys):
    measure(database, tmp_path, INSERT, 2, 5, **keys)
    (text,) = INSERT["values"]["note"]["of"]
    ((note, count),) = database.ask("SELECT note, count(*) FROM t GROUP BY note")
    assert note == text
    assert count >= sum(int(row["batch_size"]) for row in table_rows(tmp_path))


WIDE = {
    "integer": {"kind": "integer", "max": 100_000},
    "past-32-bits": {"kind": "integer", "min": -(2**32), "max": 2**32},
    "zipf": {"kind": "zipf", "max": 1_000_000},
    "sequence": {"kind": "sequence", "min": 32_700},
    "numbers": {"kind": "choice", "of": [1, 2.5, 70_000]},
    "nulls": {"kind": "choice", "of": [1, None]},
}


def send(database, folder, job, size, batches, **keys):
    """A connection of the target, before and after it has executed the batches."""
    workload = read_workload(workload_file(folder, job, connection=database.url, **keys))
    target, (job,) = target_for(workload, allow_writes=True), workload.jobs
    values, merge = job.values["id"].stream(np.random.default_rng(1)), target.merger(job, size)
    with closing(target.connect()) as connection:
        yield connection
        for _ in range(batches):
            connection.execute(merge({"id": list(islice(values, size))}))
        yield connection


@pytest.mark.parametrize("size", [1, 150])
@pytest.mark.parametrize("values", WIDE)
@pytest.mark.parametrize("where", ["IN ({:id})", "= ANY(:id)"])
@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_postgresql_prepares_once_at_every_size(database, tmp_path, where, values, size):
    job = {"statement": f"SELECT * FROM t WHERE id {where}", "values": {"id": WIDE[values]}}
    uses = "SELECT array_agg(generic_plans + custom_plans) FROM pg_prepared_statements"
    assert [one.step(uses) for one in send(database, tmp_path, job, size, 80)] == [None, [80]]


@pytest.mark.parametrize("size", [1, 150])
@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_postgresql_gets_nothing_but_the_batches(database, tmp_path, size):
    job = {"statement": "SELECT * FROM t WHERE id IN ({:id})", "values": {"id": WIDE["integer"]}}
    # Whatever a backend is sent outside a transaction takes the next of these numbers.
    number = "SELECT split_part(virtualxid, '/', 2)::int FROM pg_locks WHERE pid = pg_backend_pid()"
    sent = send(database, tmp_path, job, size, 120)
    before, after = (one.step(f"{number} AND locktype = 'virtualxid'") for one in sent)
    assert after - before == 120 + 2  # One to prepare, and one to ask.


@pytest.mark.parametrize("database", ["postgresql"], indirect=True)
def test_postgresql_still_passes_integers_to_functions(database, tmp_path):
    job = {"statement": "SELECT {left('a', :id)}", "values": {"id": WIDE["integer"]}}
    assert measure(database, tmp_path, job, 2).runs


@pytest.mark.parametrize("prepare", [True, False])
@pytest.mark.parametrize("size", [1, 150])
@pytest.mark.parametrize("database", ["mariadb"], indirect=True)
def test_mariadb_gets_nothing_but_the_batches(database, tmp_path, size, prepare):
    job = {"statement": "SELECT * FROM t WHERE id IN ({:id})", "values": {"id": WIDE["integer"]}}
    counters = []
    for connection in send(database, tmp_path, job, size, 20, prepare=prepare):
        connection.cursor.execute("SHOW SESSION STATUS LIKE 'Com\\_%'")
        counters.append(Counter({name: int(n) for name, n in connection.cursor.fetchall()}))
    own = {"Com_show_status": 1, "Com_admin_commands": 1}  # The ping is for the first cursor.
    prepared = (
        {"Com_stmt_prepare": 1} if prepare else {"Com_stmt_prepare": 20, "Com_stmt_close": 19}
    )
    assert counters[1] - counters[0] == {"Com_select": 20, "Com_stmt_execute": 20} | prepared | own


def test_a_kill_leaves_no_temporary_database(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    words = ["measure", workload_file(tmp_path), "--design", design_file(tmp_path, 1, 3, 6)]
    command = [sys.executable, "-m", "batchopt", *words, "--duration", "100ms"]
    with subprocess.Popen(
        command, cwd=tmp_path, env=os.environ | {"TMPDIR": str(scratch)}
    ) as process:
        try:
            wait_for_runs(tmp_path, 1)
            assert list(scratch.glob("batchopt-*"))
        finally:
            process.kill()
    deadline = time.monotonic() + 60
    while list(scratch.glob("batchopt-*")):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_executemany_sends_each_job(database, tmp_path):
    job = {**INSERT, "statement": "INSERT INTO t VALUES (:id, :note)", "executemany": True}
    result = measure(database, tmp_path, job, 7, servers=1)
    ((count, top),) = database.ask("SELECT count(*), max(id) FROM t")
    assert count == top > 7 * result.runs[0].batches[0]
    assert count % 7 == 0


def test_a_batch_as_one_array(database, tmp_path):
    source = {
        "sqlite": "SELECT value, 'a' FROM json_each(:id)",
        "postgresql": "SELECT unnest(:id::bigint[]), 'a'",
        "mariadb": "SELECT v, 'a' FROM JSON_TABLE(:id, '$[*]' COLUMNS (v INT PATH '$')) j",
    }[database.kind]
    measure(database, tmp_path, {**INSERT, "statement": f"INSERT INTO t {source}"}, 7, servers=1)
    ((count, top),) = database.ask("SELECT count(*), max(id) FROM t")
    assert count == top
    assert count % 7 == 0


def test_statements_of_a_batch_fail_together(database, tmp_path):
    job = {**INSERT, "statement": [INSERT["statement"]] * 2}
    with pytest.raises(InputError, match=r'job "job" at size 2: .*stay unique'):
        measure(database, tmp_path, job, 2)
    assert database.ask("SELECT count(*) FROM t") == [(0,)]


def test_a_wrong_statement_is_named_and_cleaned_up_after(database, tmp_path):
    job = {"statement": "SELECT absent FROM t WHERE id IN ({:id})", "values": KEY}
    with pytest.raises(InputError, match=r"refused it: .*absent"):
        measure(database, tmp_path, job, 2, cleanup="INSERT INTO t VALUES (1, 'tidied')")
    assert database.ask("SELECT note FROM t") == [("tidied",)]


def test_nothing_is_written_without_leave(database, tmp_path):
    read = {"statement": "SELECT * FROM t WHERE id IN ({:id})", "values": KEY}
    hidden = {
        **read,
        "values": {"id": {"kind": "sequence", "after": "INSERT INTO t VALUES (1, '')"}},
    }
    for job, keys in ((INSERT, {}), (read, {"setup": "DROP TABLE t"}), (hidden, {})):
        with pytest.raises(InputError, match="`allow_writes=True`"):
            measure(database, tmp_path, job, 2, allow_writes=False, **keys)
    assert measure(database, tmp_path, read, 2, allow_writes=False).runs
    assert database.ask("SELECT count(*) FROM t") == [(0,)]


def test_the_parameter_limit_is_a_cap(database, tmp_path):
    limit = 65_535
    if database.kind == "sqlite":
        limit = database.connect().getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER)
    per_job = limit // 2
    job = {"statement": f"SELECT * FROM t WHERE id IN ({{{', '.join([':id'] * per_job)}}})"}
    pace = Pace(0.001, min_batches=2)
    result = measure(database, tmp_path, {**job, "values": KEY}, 4, pace=pace, servers=1, clients=4)
    assert result.timings.jobs[0].size_cap == 2
    assert sizes_by_run(tmp_path) == [2]


def test_a_stuck_statement_is_cancelled(database, tmp_path):
    endless = {
        "sqlite": "WITH RECURSIVE r(n) AS (VALUES (1) UNION ALL SELECT n FROM r) "
        "SELECT count(*) FROM r WHERE n IN ({:id})",
        "postgresql": "SELECT pg_sleep(60), {:id}",
        "mariadb": "SELECT sleep(60), {:id}",
    }[database.kind]
    threads, pace = threading.active_count(), Pace(0.02, time_limit=0.1)
    with pytest.raises(RunError, match="time limit"):
        measure(database, tmp_path, {"statement": endless, "values": KEY}, 2, pace=pace, servers=1)
    assert threading.active_count() <= threads


@pytest.mark.parametrize(
    ("database", "stop"),
    [(name, signal.SIGKILL) for name in ("sqlite", *SERVERS)]
    + [("sqlite", signal.SIGINT), ("sqlite", signal.SIGTERM)],
    indirect=["database"],
)
def test_killed_mid_run_and_resumed(database, cli, tmp_path, stop):
    path = workload_file(tmp_path, INSERT, connection=database.url, servers=1)
    words = ["measure", path, "--design", design_file(tmp_path, 1, 3, 6), "--allow-writes"]
    words += ["--repeats", "2"]
    with subprocess.Popen(
        [sys.executable, "-m", "batchopt", *words, "--duration", "200ms"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_for_runs(tmp_path, 1)
            time.sleep(0.1)
        finally:
            process.send_signal(stop)
        message = process.communicate()[1]
    if stop != signal.SIGKILL:
        assert process.returncode == 1
        assert "of 6 runs are on disk" in message
        assert "Traceback" not in message
    before, finished = table_rows(tmp_path), len(sizes_by_run(tmp_path))
    assert 1 <= finished < 6
    assert cli(*words, *QUICK_FLAGS, "--json").json["resumed"] == finished
    assert table_rows(tmp_path)[: len(before)] == before
    assert Counter(sizes_by_run(tmp_path)) == {1: 2, 3: 2, 6: 2}


@pytest.mark.parametrize("database", SERVERS, indirect=True)
def test_server_stopped_mid_run_and_resumed(database, cli, tmp_path):
    path = workload_file(tmp_path, INSERT, connection=database.url, cleanup="DELETE FROM t")
    words = ["measure", path, "--design", design_file(tmp_path, 1, 3, 6), "--allow-writes"]

    def stop_server():
        wait_for_runs(tmp_path, 1)
        time.sleep(0.1)
        database.server.stop()

    stopper = threading.Thread(target=stop_server)
    stopper.start()
    failed = cli(*words, "--duration", "400ms")
    stopper.join()
    database.server.start()
    assert failed.status == 1
    assert "the connection was lost" in failed.stderr or "cannot connect" in failed.stderr
    assert "clean-up did not finish" in failed.stderr
    before = table_rows(tmp_path)
    assert 1 <= cli(*words, *QUICK_FLAGS, "--json").json["resumed"] < 9
    assert table_rows(tmp_path)[: len(before)] == before
    assert Counter(sizes_by_run(tmp_path)) == {1: 3, 3: 3, 6: 3}


@pytest.mark.parametrize("database", SERVERS, indirect=True)
def test_passwords_come_from_the_usual_places_and_go_nowhere(database, cli, tmp_path, monkeypatch):
    secret = "0s3cret"
    if database.kind == "postgresql":
        database.ask(f"CREATE USER guest PASSWORD '{secret}'")
        rules = database.server.folder / "pg_hba.conf"
        rules.write_text("local all guest scram-sha-256\n" + rules.read_text())
        database.server.stop()
        database.server.start()
        url = f"postgresql://guest@/postgres?host={database.server.folder}"
        variable, name, text = "PGPASSWORD", ".pgpass", f"*:*:*:guest:{secret}\n"
    else:
        database.ask(f"GRANT SELECT ON test.* TO guest@localhost IDENTIFIED BY '{secret}'")
        url = database.url.replace("root", "guest", 1)
        variable, name, text = "MYSQL_PWD", ".my.cnf", f'[client]\npassword = "{secret}"\n'
    words = ["measure", workload_file(tmp_path), "--design", design_file(tmp_path, 2)]
    words += ["--connection", url, "--repeats", "1", *QUICK_FLAGS, "--json"]
    monkeypatch.setenv(variable, f"{secret}-wrong")
    outcomes = [cli(*words, "-o", "study/wrong")]
    monkeypatch.setenv(variable, secret)
    outcomes += [cli(*words, "-o", "study/variable"), cli(*words, "--dry-run")]
    monkeypatch.delenv(variable)
    (tmp_path / name).write_text(text)
    (tmp_path / name).chmod(0o600)
    outcomes.append(cli(*words, "-o", "study/file"))
    assert [outcome.status for outcome in outcomes] == [1, 0, 0, 0]
    stored = [path.read_text() for path in (tmp_path / "study").rglob("*.*")]
    assert len(stored) == 6
    assert secret not in json.dumps([stored, repr(outcomes)])
