"""Real drivers and ORMs send known sizes to real servers, and the logs give them back."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pandas as pd
import psycopg2.extras
import pymysql
import pytest
import sqlalchemy
from sqlalchemy import orm

from support.logs import Capture, codes, counts, read, total, write
from support.servers import MARIADBD, MariaDB, Postgres

SIZES = (1, 3, 8, 21)
TABLE = "CREATE TABLE item (id serial PRIMARY KEY, qty int, note text)"
INSERT = "INSERT INTO item (qty, note) VALUES (%s, %s)"

#: Django's settings are global, so it runs in a process of its own.
DJANGO = """
import json, sys
import django
from django.conf import settings
settings.configure(DATABASES={"default": json.loads(sys.argv[1])})
django.setup()
from django.db import models

class Item(models.Model):
    qty, note = models.IntegerField(), models.TextField()
    class Meta:
        app_label, db_table = "shop", "item"

for size in json.loads(sys.argv[2]):
    items = Item.objects.bulk_create([Item(qty=1, note="a") for _ in range(size)], batch_size=10)
    Item.objects.bulk_update(items, ["qty", "note"], batch_size=10)
"""


class Base(orm.DeclarativeBase):
    pass


class Item(Base):
    __tablename__ = "item"
    id: orm.Mapped[int] = orm.mapped_column(primary_key=True)
    qty: orm.Mapped[int]
    note: orm.Mapped[str]


def rows(size):
    return [(number, f"it's ({number}); ?") for number in range(size)]


def add_all(engine, size):
    with orm.Session(engine) as session:
        session.add_all(Item(qty=qty, note=note) for qty, note in rows(size))
        session.commit()


def to_sql(engine, size, **options):
    frame = pd.DataFrame(rows(size), columns=["qty", "note"])
    frame.to_sql("item", engine, if_exists="append", index=False, **options)


def with_cursor(call):
    def send(engine, size):
        with closing(engine.raw_connection()) as connection:
            call(connection.cursor(), rows(size))
            connection.commit()

    return send


CALLS = {
    "add_all": add_all,
    "to_sql": to_sql,
    "to_sql_multi": lambda engine, size: to_sql(engine, size, method="multi", chunksize=10),
    "executemany": with_cursor(lambda cursor, rows: cursor.executemany(INSERT, rows)),
    # By rising key, so that two connections lock in one order and cannot deadlock.
    "updates": with_cursor(
        lambda cursor, rows: cursor.executemany(
            "UPDATE item SET note = %s WHERE id = %s", [(note, key) for key, note in rows]
        )
    ),
    "execute_values": with_cursor(
        lambda cursor, rows: psycopg2.extras.execute_values(
            cursor, "INSERT INTO item (qty, note) VALUES %s", rows, page_size=5
        )
    ),
    "execute_batch": with_cursor(
        lambda cursor, rows: psycopg2.extras.execute_batch(cursor, INSERT, rows, page_size=5)
    ),
}


def send(url, call, connect):
    """Two connections at once each send every size twice."""
    engine = sqlalchemy.create_engine(url, creator=connect)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda size: CALLS[call](engine, size), SIZES * 4))
    engine.dispose()


@pytest.fixture(scope="module")
def postgresql():
    with Postgres(**Capture.SETTINGS) as server:
        with server.connect() as connection:
            connection.execute(TABLE)
        yield server


@pytest.fixture(scope="module")
def mariadb():
    if not MARIADBD:
        pytest.skip("MariaDB is not installed (Debian's mariadb-server)")
    with MariaDB(slow_query_log=1, long_query_time=0, innodb_flush_log_at_trx_commit=0) as server:
        with server.connect() as connection:
            connection.cmd_query(TABLE)
        yield server


@pytest.mark.parametrize(
    ("driver", "call"),
    [("psycopg", call) for call in list(CALLS)[:5]]
    + [("psycopg2", call) for call in ("add_all", "execute_values", "execute_batch")],
)
def test_postgresql(postgresql, tmp_path, driver, call):
    log = Capture(postgresql, tmp_path)

    def connect():
        return sys.modules[driver].connect(postgresql.url, options=Capture.EVERYTHING)

    send(f"postgresql+{driver}://", call, connect)
    timings = log.read()
    assert list(counts(timings).values()) == [dict.fromkeys(SIZES, 4)]
    assert codes(timings) <= {"idle-in-transaction"}


def test_django(postgresql, tmp_path):
    log = Capture(postgresql, tmp_path)
    database = {
        "ENGINE": "django.db.backends.postgresql",
        "NAME": "postgres",
        "USER": "postgres",
        "HOST": str(postgresql.folder),
        "OPTIONS": {"options": Capture.EVERYTHING},
    }
    arguments = json.dumps(database), json.dumps(SIZES * 2)
    subprocess.run([sys.executable, "-c", DJANGO, *arguments], check=True)
    each = dict.fromkeys(SIZES, 2)
    assert counts(log.read()) == {"insert_item": each, "update_item": each}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"log_statement": "all"},
        {"log_statement": "all", "log_duration": "on", "log_min_duration_statement": -1},
    ],
    ids=["together", "separate", "bare-durations"],
)
def test_a_transaction_has_the_time_of_all_its_records(postgresql, tmp_path, settings):
    log = Capture(postgresql, tmp_path)
    with log.connect(**settings) as connection:
        connection.autocommit = False
        for size in SIZES:
            connection.execute("SELECT 1 FROM item WHERE id = %s", [size])
            with connection.transaction():  # A savepoint.
                connection.cursor().executemany(INSERT, rows(size))
            connection.commit()
    timings = log.read()
    assert counts(timings) == {"insert_item": dict.fromkeys(SIZES, 1)}
    assert total(timings) == pytest.approx(log.logged_seconds())


@pytest.mark.parametrize("call", list(CALLS)[:5])
def test_mariadb(mariadb, tmp_path, call):
    def connect():
        return pymysql.connect(unix_socket=str(mariadb.socket), user="root", database="test")

    path = tmp_path / "slow.log"
    with closing(connect()) as admin:
        admin.query(f"SET GLOBAL slow_query_log_file = '{path}'")
        send("mysql+pymysql://", call, connect)
        # The server logs a statement after it has answered, but before its connection goes.
        others = "SELECT 1 FROM information_schema.processlist WHERE id <> connection_id()"
        while admin.cursor().execute(others):
            pass
    timings = read(write(tmp_path, path.read_bytes()))
    assert list(counts(timings).values()) == [dict.fromkeys(SIZES, 4)]
    assert codes(timings) <= {"maybe-failed"}
