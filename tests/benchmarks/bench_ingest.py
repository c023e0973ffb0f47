"""Speed and memory of `batchopt ingest` on one core, beside pgBadger and pt-query-digest.

--megabytes N sets the size of the logs (100), and --no-large leaves out those ten times as large.
"""

import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

from support.benchmarks import publish

WORDS = ("alpha", "it''s", "a,b", "(x)", "order", "café", "line", "user@example.org", "42")


def statements(rng):
    """(SQL, size, parameters): batches of 1 to 64 among statements that are not batches."""
    while True:
        size = rng.choice((1, 2, 4, 8, 16, 32, 64)) if rng.random() < 0.5 else rng.randint(1, 64)
        ids = [str(rng.randrange(10**7)) for _ in range(size)]
        kind, tenant = rng.random(), rng.randrange(10**4)
        if kind < 0.25:
            where = f"tenant_id = {tenant} AND id IN ({', '.join(ids)})"
            yield f"SELECT id, name, price FROM items WHERE {where}", size, None
        elif kind < 0.4:
            rows = ",".join(
                f"({key},'{rng.choice(WORDS)} {rng.randrange(10**5)}',"
                f"{rng.choice(('NULL', f'{rng.uniform(-99, 99):.2f}'))})"
                for key in ids
            )
            yield f"INSERT INTO events (id, note, amount)\nVALUES {rows}", size, None
        elif kind < 0.5:
            yield "SELECT qty FROM stock WHERE id = ANY($1)", size, ids
        elif kind < 0.8:
            yield f"SELECT name FROM users WHERE id = {ids[0]} AND team = 't{tenant}'", 0, None
        elif kind < 0.9:
            yield f"UPDATE stock SET qty = qty - {size} WHERE id = {ids[0]}", 0, None
        else:
            yield None, 0, None  # its connection begins or commits a transaction


def postgres_record(rng, now, connection, sql, ids):
    prefix = f"{now:%Y-%m-%d %H:%M:%S.%f}"[:-3] + f" UTC [{4000 + connection}] app@shop "
    sql = sql.replace("\n", "\n\t")

    def line(what):
        return f"{prefix}LOG:  duration: {rng.lognormvariate(-1, 1):.3f} ms  {what}: {sql}\n"

    if ids is None:
        return line("statement")
    detail = f"{prefix}DETAIL:  parameters: $1 = '{{{','.join(ids)}}}'\n"
    phases = [line(f"{phase} <unnamed>") for phase in ("parse", "bind", "execute")]
    return phases[0] + phases[1] + detail + phases[2] + detail


def mariadb_record(rng, now, connection, sql, ids, size):
    sql = sql.replace("= ANY($1)", f"IN ({','.join(ids or ())})")
    affected = size if sql.startswith("INSERT") else 0
    return (
        f"# User@Host: app[app] @ localhost []\n"
        f"# Thread_id: {connection}  Schema: shop  QC_hit: No\n"
        f"# Query_time: {rng.lognormvariate(-8, 1):.6f}  Lock_time: 0.000021  "
        f"Rows_sent: {size - affected}  Rows_examined: {size - affected}\n"
        f"# Rows_affected: {affected}  Bytes_sent: {11 + 40 * size}\n"
        f"SET timestamp={now.timestamp():.0f};\n{sql};\n"
    )


def write_log(path, engine, megabytes):
    """Write a log, and return how many batches of each size it holds."""
    rng, now, sizes, length = random.Random(1), datetime(2025, 3, 1), Counter(), 0
    in_transaction = set()
    with path.open("w", encoding="utf-8") as file:
        for number, (sql, size, ids) in enumerate(statements(rng)):
            now += timedelta(milliseconds=1)
            connection = rng.randrange(16)
            if sql is None:
                sql = "COMMIT" if connection in in_transaction else "BEGIN"
                in_transaction ^= {connection}
            if engine == "PostgreSQL":
                record = postgres_record(rng, now, connection, sql, ids)
            else:
                clock = "" if number % 1000 else f"# Time: {now:%y%m%d %H:%M:%S}\n"
                record = clock + mariadb_record(rng, now, connection, sql, ids, size)
            length += file.write(record)
            sizes[size] += size > 0
            if length >= megabytes * 10**6:
                break
    return +sizes


def run(command, folder):
    """CPU seconds and peak megabytes of a command on one core, and its output."""
    core = {min(os.sched_getaffinity(0))}
    with (folder / "output").open("w+") as output:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdout=output,
            stderr=subprocess.DEVNULL,
            preexec_fn=lambda: os.sched_setaffinity(0, core),
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{command} failed")
        output.seek(0)
        return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000, output.read()


def ingest(log, expected):
    command = [sys.executable, "-m", "batchopt", "ingest", log, "--json"]
    seconds, megabytes, output = run(command, log.parent)
    found = Counter()
    for group in json.loads(output)["groups"]:
        if group["batch_unit"] == "statement":  # some transactions hold only single updates
            found.update({row["batch_size"]: row["count"] for row in group["sizes"]})
    if found != expected:
        raise SystemExit(f"{log.name} was misread")
    return seconds, megabytes


BASELINES = {
    "PostgreSQL": (5, ["pgbadger", "-q", "-f", "stderr", "-p", "%m [%p] %q%u@%d ", "-o", "r.txt"]),
    "MariaDB": (3, ["pt-query-digest", "--no-version-check"]),
}


def main():
    size = int(sys.argv[sys.argv.index("--megabytes") + 1]) if "--megabytes" in sys.argv else 100
    if missing := [command[0] for _, command in BASELINES.values() if not shutil.which(command[0])]:
        raise SystemExit(f"{missing[0]} is missing: install Debian's pgbadger and percona-toolkit")
    speed, memory = [], []
    with tempfile.TemporaryDirectory() as name:
        log = Path(name) / "server.log"
        for engine, (target, command) in BASELINES.items():
            expected = write_log(log, engine, size)
            seconds, megabytes = min(ingest(log, expected) for _ in range(2))
            baseline, baseline_megabytes, _ = run([*command, log], log.parent)
            times = (f"{seconds:.1f} s", command[0], f"{baseline:.1f} s")
            speed.append(
                (f"{engine}, {size} MB", *times, f"{baseline / seconds:.1f}×", f"{target}×")
            )
            beside = f"{baseline_megabytes:.0f} MB"
            memory.append(
                (f"{engine}, {size} MB", f"{seconds:.1f} s", f"{megabytes:.0f} MB", beside)
            )
            if "--no-large" not in sys.argv:
                seconds, megabytes = ingest(log, write_log(log, engine, 10 * size))
                memory.append(
                    (f"{engine}, {10 * size:,} MB", f"{seconds:.1f} s", f"{megabytes:.0f} MB", "")
                )
        rows = size * 10**6 // 2 // 28
        with log.open("w") as file:
            file.write("2025-03-01 00:00:00.000 UTC [1] LOG:  duration: 9000.000 ms  statement: ")
            file.write("INSERT INTO events VALUES ")
            file.writelines(f"({row + 10**7},'it''s, (x)',1.5)," for row in range(rows - 1))
            file.write("(0,'',NULL)\n")
        seconds, megabytes = ingest(log, {rows: 1})
        memory.append(
            (f"one INSERT of {size // 2} MB", f"{seconds:.1f} s", f"{megabytes:.0f} MB", "")
        )
    page = "benchmarks/ingest"
    publish(page, "speed", ("log", "batchopt", "baseline", "its time", "ratio", "target"), speed)
    publish(page, "memory", ("log", "time", "peak memory", "baseline's"), memory)


if __name__ == "__main__":
    main()
