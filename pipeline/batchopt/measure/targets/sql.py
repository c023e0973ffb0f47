"""What the database targets share: statements, transactions and the reading of errors."""

import json
from abc import abstractmethod
from contextlib import suppress
from typing import Any, ClassVar

from batchopt.measure.statement import Columns, Statement, may_write
from batchopt.measure.targets.base import Connection, Merge, Target
from batchopt.measure.workload import Job, Workload
from batchopt.model.errors import BatchoptError, InputError, RunError

__all__ = ["SqlConnection", "SqlTarget", "duplicate_key", "lost", "read_only"]


def lost(error: object) -> RunError:
    """The error for a connection that broke."""
    return RunError(f"the connection was lost: {error}")


def read_only(error: object) -> InputError:
    """The error for a write that the statement's text did not give away."""
    return InputError(f"{error}. A workload that writes needs --allow-writes.")


def duplicate_key(error: object) -> InputError:
    """The error for a value that is already in a unique index."""
    return InputError(
        f'{error}. For keys that stay unique, use {{ kind = "sequence", after = "SELECT max(id) '
        'FROM the_table" }.'
    )


class SqlConnection(Connection):
    """A DB-API connection in autocommit mode. A batch of several calls is one transaction."""

    def __init__(self, raw: Any, cursor: Any) -> None:
        self.raw, self.cursor = raw, cursor

    @abstractmethod
    def explain(self, error: Exception) -> BatchoptError:
        """The driver's error as one of ours."""

    def call(self, sql: str, parameters: list[Any], many: bool) -> None:
        """Send a statement with its values bound, and fetch all its rows."""
        if many:
            self.cursor.executemany(sql, parameters)
        elif self.cursor.execute(sql, parameters).description:
            self.cursor.fetchall()

    def execute(self, batch: list[tuple[str, list[Any], bool]]) -> None:
        explicit = len(batch) > 1 or batch[0][2]
        try:
            if explicit:
                self.cursor.execute("BEGIN")
            for call in batch:
                self.call(*call)
            if explicit:
                self.cursor.execute("COMMIT")
        except Exception as error:
            explained = self.explain(error)
            if explicit:
                with suppress(Exception):
                    self.cursor.execute("ROLLBACK")
            raise explained from error

    def step(self, text: str) -> Any:
        try:
            self.cursor.execute(text)
            rows = self.cursor.fetchall() if self.cursor.description else []
        except Exception as error:
            raise self.explain(error) from error
        return rows[0][0] if rows and rows[0] else None

    def close(self) -> None:
        with suppress(Exception):
            self.raw.close()


class SqlTarget(Target):
    """A database. Unless writes are allowed, its sessions must be read-only."""

    placeholder: ClassVar[str] = "?"
    backslashes: ClassVar[bool] = False
    #: Whether batchopt made the database, so that setting it up harms nothing.
    scratch = False

    def __init__(self, workload: Workload, allow_writes: bool) -> None:
        super().__init__(workload, allow_writes)
        self._statements = {job.name: self._parse(job) for job in workload.jobs}

    def _parse(self, job: Job) -> list[Statement]:
        place = f'{self.workload.source}, the statement of job "{job.name}"'
        try:
            parsed = [
                Statement(sql, job.values, backslashes=self.backslashes) for sql in job.statement
            ]
        except InputError as error:
            raise InputError(f"{place}: {error.message}") from None
        if job.executemany and any(statement.repeats for statement in parsed):
            raise InputError(f"{place}: executemany sends it once per job. Remove the braces.")
        copies = any(self.copies(sql) for sql in job.statement)
        if copies and not job.values:
            raise InputError(f"{place}: COPY sends the job's values, in their order. Add them.")
        if not (copies or any(statement.repeats or statement.names for statement in parsed)):
            raise InputError(
                f"{place}: has no place for the batch. Mark it, as in WHERE id IN ({{:id}}) or "
                "VALUES {(:id, :note)}."
            )
        return parsed

    @staticmethod
    def copies(sql: str) -> bool:
        """Whether the statement takes a stream of rows, each with all of a job's values."""
        return False

    @staticmethod
    def array(values: list[Any]) -> Any:
        """A whole batch's values as one parameter."""
        return json.dumps(values, default=str)

    def show(self, job: Job, size: int) -> list[str]:
        return [statement.text(size, self.placeholder) for statement in self._statements[job.name]]

    def merger(self, job: Job, size: int) -> Merge:
        calls = [
            (
                sql,
                statement,
                list(job.values) if self.copies(sql) else statement.names * job.executemany,
            )
            for sql, statement in zip(self.show(job, size), self._statements[job.name], strict=True)
        ]

        def merge(columns: Columns) -> list[tuple[str, list[Any], bool]]:
            return [
                (sql, list(zip(*(columns[name] for name in per_job), strict=True)), True)
                if per_job
                else (sql, statement.parameters(columns, self.array), False)
                for sql, statement, per_job in calls
            ]

        return merge

    def writers(self) -> list[str]:
        workload = self.workload
        parts = {f'job "{job.name}"': list(job.statement) for job in workload.jobs}
        if not self.scratch:
            parts |= {
                key: self.steps(getattr(workload, key)) for key in ("setup", "reset", "cleanup")
            }
        found = [
            part
            for part, texts in parts.items()
            if any(may_write(sql, backslashes=self.backslashes) for sql in texts)
        ]
        return list(dict.fromkeys(super().writers() + found))
