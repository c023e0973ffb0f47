"""SQLite: ``sqlite:PATH``, or without a connection a temporary database."""

import sqlite3
from pathlib import Path

from batchopt.files.scratch import ScratchFolder
from batchopt.measure.targets.base import BatchTooLargeError, ConflictError
from batchopt.measure.targets.sql import SqlConnection, SqlTarget, duplicate_key, read_only
from batchopt.measure.workload import Workload
from batchopt.model.errors import BatchoptError, InputError, RunError

__all__ = ["TARGET"]

_LIMITS = ("too many SQL variables", "too many terms", "tree is too large", "too big", "too large")
_FAILURES = ("SQLITE_IOERR", "SQLITE_FULL", "SQLITE_NOMEM", "SQLITE_CORRUPT", "SQLITE_INTERRUPT")


class _Connection(SqlConnection):
    raw: sqlite3.Connection

    def explain(self, error: Exception) -> BatchoptError:
        code = getattr(error, "sqlite_errorname", None) or ""
        if isinstance(error, sqlite3.Error) and any(limit in str(error) for limit in _LIMITS):
            return BatchTooLargeError(str(error))
        if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            return ConflictError(str(error))
        if code.startswith(_FAILURES):
            return RunError(f"SQLite failed: {error}")
        if code.startswith("SQLITE_READONLY"):
            return read_only(error)
        if code in ("SQLITE_CONSTRAINT_PRIMARYKEY", "SQLITE_CONSTRAINT_UNIQUE"):
            return duplicate_key(error)
        return InputError(f"SQLite refused it: {error}")

    def cancel(self) -> None:
        self.raw.interrupt()


class _Sqlite(SqlTarget):
    name = "sqlite"
    embedded = True

    def __init__(self, workload: Workload, allow_writes: bool) -> None:
        super().__init__(workload, allow_writes)
        path = (workload.connection or "").partition(":")[2].removeprefix("//")
        if path.lstrip("/") == ":memory:":
            raise InputError(
                f"{workload.source}: connections cannot share :memory:. Leave the connection out "
                "to get a temporary database."
            )
        self.scratch = not path
        self._path = (workload.folder / Path(path).expanduser()).resolve()
        self._temporary: ScratchFolder | None = None

    @property
    def place(self) -> str:
        return "a temporary SQLite database" if self.scratch else f"SQLite at {self._path}"

    def connect(self) -> _Connection:
        if self.scratch and not self._temporary:
            self._temporary = ScratchFolder()
            self._path = self._temporary.path / "scratch.db"
        creates = self.scratch or (self.allow_writes and self.workload.setup)
        mode = "rwc" if creates else "rw" if self.allow_writes else "ro"
        try:
            raw = sqlite3.connect(
                f"{self._path.as_uri()}?mode={mode}",
                uri=True,
                isolation_level=None,
                check_same_thread=False,
                cached_statements=128 if self.workload.prepare else 0,
            )
        except sqlite3.Error as error:
            raise InputError(f"{self._path}: {error}. Check the connection's path.") from error
        return _Connection(raw, raw.cursor())

    def close(self) -> None:
        if self._temporary:
            self._temporary.remove()


TARGET = _Sqlite
