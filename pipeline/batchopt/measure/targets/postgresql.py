"""PostgreSQL through psycopg: ``postgresql://user@host:port/database``."""

import os
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from batchopt.measure.targets.base import BatchTooLargeError, ConflictError, Merge
from batchopt.measure.targets.sql import SqlConnection, SqlTarget, duplicate_key, lost, read_only
from batchopt.measure.workload import Job, Workload
from batchopt.model.errors import BatchoptError, InputError, RunError, missing_extra

try:
    import psycopg
    from psycopg.types.numeric import Int4, Int8, IntNumeric
except ImportError:
    raise missing_extra("Measuring PostgreSQL", "postgres") from None

__all__ = ["TARGET"]

#: What decides where libpq connects -> the variable that it reads when the URL is silent.
_ADDRESS = {
    "service": "PGSERVICE",
    "host": "PGHOST",
    "hostaddr": "PGHOSTADDR",
    "port": "PGPORT",
    "dbname": "PGDATABASE",
    "user": "PGUSER",
}
_COPY = re.compile(r"\s*COPY\s.*\sFROM\s+STDIN\b", re.IGNORECASE | re.DOTALL)
#: The server plans a prepared statement anew this often before it keeps a plan. Until then a large
#: INSERT takes twice as long.
_CUSTOM_PLANS = 5


_Column = list[Any]


def _integers(low: int, high: int, column: _Column) -> _Column:
    widest = max(high, max(column), ~low, ~min(column))
    kind = Int4 if widest < 2**31 else Int8 if widest < 2**63 else IntNumeric
    return list(map(partial(int.__new__, kind), column))


def _of_one_type(extremes: _Column) -> Callable[[_Column], _Column] | None:
    """What gives values between these one type in the server, unless they have one already.

    psycopg types each value by itself, as smallint, integer or bigint, and prepares a statement
    for each combination of types. A large batch would never meet the same one twice.
    """
    kinds = set(map(type, extremes))
    if kinds == {int}:
        low, high = min(extremes), max(extremes)
        return partial(_integers, low, high) if max(high, ~low) >= 2**15 else None
    if kinds == {int, float}:
        return lambda column: list(map(float, column))
    if len(kinds) > 1 and not kinds & {list, dict, bytes}:  # The server infers the type of text.
        return lambda column: [None if value is None else str(value) for value in column]
    return None


class _Connection(SqlConnection):
    raw: psycopg.Connection[Any]

    def call(self, sql: str, parameters: list[Any], many: bool) -> None:
        # The cursor's description is built anew at each look, which costs more than a short query.
        if many and _COPY.match(sql):
            with self.cursor.copy(sql) as copy:
                for row in parameters:
                    copy.write_row(row)
        elif many:
            self.cursor.executemany(sql, parameters)
        elif self.cursor.execute(sql, parameters, prepare=bool(parameters)).rownumber is not None:
            self.cursor.fetchall()

    def explain(self, error: Exception) -> BatchoptError:
        state = getattr(error, "sqlstate", None) or ""
        message = str(error).strip().partition("\n")[0]
        if self.raw.closed:
            return lost(message)
        if state.startswith("54") or "number of parameters must be" in message:
            return BatchTooLargeError(message)
        if state in ("40001", "40P01"):
            return ConflictError(message)
        if state == "25006":
            return read_only(message)
        if state == "23505":
            return duplicate_key(message)
        if isinstance(error, psycopg.OperationalError):
            return RunError(f"PostgreSQL failed: {message}")
        return InputError(f"PostgreSQL refused it: {message}")

    def cancel(self) -> None:
        self.raw.cancel_safe(timeout=2)


class _Postgres(SqlTarget):
    name = "postgresql"
    placeholder = "${}"

    def __init__(self, workload: Workload, allow_writes: bool) -> None:
        super().__init__(workload, allow_writes)
        try:
            self._options: dict[str, Any] = psycopg.conninfo.conninfo_to_dict(
                workload.connection or ""
            )
            if not re.fullmatch(r"[\d,]*", str(self._options.get("port", ""))):
                raise ValueError("port")
        except (psycopg.Error, ValueError):
            # libpq's own message quotes the URL, in which a mistyped password may stand.
            raise InputError(
                f"{workload.source}: the connection is not a PostgreSQL URL. Write it as "
                "postgresql://user@host:5432/database, with only libpq's parameters after a ?."
            ) from None

    @staticmethod
    def copies(sql: str) -> bool:
        return bool(_COPY.match(sql))

    @staticmethod
    def array(values: list[Any]) -> Any:
        return values

    def merger(self, job: Job, size: int) -> Merge:
        merge = super().merger(job, size)
        casts = {
            name: cast
            for name, generator in job.values.items()
            if (cast := _of_one_type(generator.extremes()))
        }
        if not casts or all(map(self.copies, job.statement)):
            return merge
        return lambda columns: merge(
            {**columns, **{name: cast(columns[name]) for name, cast in casts.items()}}
        )

    @property
    def place(self) -> str:
        known = {key: self._options.get(key) or os.getenv(name) for key, name in _ADDRESS.items()}
        address = ", ".join(f"{key} {value}" for key, value in known.items() if value)
        return f"PostgreSQL ({address or 'the local default'})"

    def connect(self) -> _Connection:
        options = {"connect_timeout": 10, "fallback_application_name": "batchopt", **self._options}
        try:
            raw = psycopg.connect(
                psycopg.conninfo.make_conninfo(**options),
                autocommit=True,
                prepare_threshold=5 if self.workload.prepare else None,
            )
        except psycopg.Error as error:
            cause = " ".join(str(error).split())
            raise RunError(f"cannot connect to {self.place}: {cause}") from error
        connection = _Connection(raw, psycopg.RawCursor(raw))
        whole = (sql for job in self.workload.jobs if not job.executemany for sql in job.statement)
        if self.workload.prepare and not all(map(self.copies, whole)):
            connection.settling = _CUSTOM_PLANS
        if not self.allow_writes:
            connection.step("SET default_transaction_read_only = on")
        return connection


TARGET = _Postgres
