"""Write this folder's logs again with Debian's PostgreSQL 15. Run it as root."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg

HERE = Path(__file__).parent
BIN = Path("/usr/lib/postgresql/15/bin")
LOCALES = {"de": "de_DE", "fr": "fr_FR", "ja": "ja_JP", "ru": "ru_RU"}


@contextmanager
def session(folder, name, **settings):
    """A connection with these settings, whose part of the server's log becomes a file."""
    options = " ".join(f"-c {key.replace('__', '.')}={value}" for key, value in settings.items())
    start = (folder / "log").stat().st_size
    with psycopg.connect(host=str(folder), user="postgres", options=options) as connection:
        connection.autocommit = True
        yield connection
    if name:
        (HERE / name).write_bytes((folder / "log").read_bytes()[start:])


def batches(connection):
    """Size 1 once, size 2 twice and size 3 three times, in three statements."""
    for size in (1, 2, 2, 3, 3, 3):
        keys = list(range(size))
        connection.execute(f"SELECT *\nFROM items WHERE id IN ({str(keys)[1:-1]})")
        connection.execute("SELECT id FROM items WHERE id = ANY(%s)", [keys], prepare=False)
        rows = ", ".join(f"({key}, 'a),(b')" for key in keys)
        connection.execute(f"INSERT INTO items VALUES {rows}")


def export(connection, name):
    query = "SELECT * FROM pg_stat_statements WHERE query LIKE '%items%' ORDER BY query"
    with connection.cursor().copy(f"COPY ({query}) TO STDOUT WITH (FORMAT csv, HEADER)") as copy:
        (HERE / name).write_bytes(b"".join(copy))


def capture(folder):
    with session(folder, None) as connection:
        connection.execute("CREATE EXTENSION pg_stat_statements")
        connection.execute("CREATE TABLE items (id int, note text)")
        batches(connection)
        export(connection, "pg_stat_statements_earlier.csv")
        batches(connection)
        batches(connection)
        export(connection, "pg_stat_statements.csv")
    timed, explained = {"log_min_duration_statement": 0}, {"auto_explain__log_min_duration": 0}
    logs = {
        "auto_explain.log": timed | explained,
        "auto_explain_only.log": explained,
        "auto_explain_only_json.log": explained | {"auto_explain__log_format": "json"},
        **{
            f"{code}.log": timed | {"lc_messages": f"{name}.UTF-8"}
            for code, name in LOCALES.items()
        },
    }
    for name, settings in logs.items():
        with session(folder, name, **settings) as connection:
            batches(connection)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.chown(folder, "postgres")
        for locale in LOCALES.values():
            target = folder / f"{locale}.UTF-8"
            subprocess.run(["localedef", "-i", locale, "-f", "UTF-8", target], check=True)

        def run(program, *arguments):
            environment = {**os.environ, "LOCPATH": name, "PGDATA": f"{name}/data"}
            command = [BIN / program, *arguments]
            subprocess.run(command, check=True, user="postgres", env=environment, cwd=folder)

        run("initdb", "--encoding=UTF8", "--locale=de_DE.UTF-8", "--lc-messages=C", "--no-sync")
        libraries = "-c shared_preload_libraries=auto_explain,pg_stat_statements"
        run("pg_ctl", "start", "-l", "log", "-o", f"-k {name} -h '' {libraries}")
        try:
            capture(folder)
        finally:
            run("pg_ctl", "stop")


if __name__ == "__main__":
    main()
