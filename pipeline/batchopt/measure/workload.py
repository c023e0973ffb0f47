"""The workload file: what to run, where, and under which load."""

import math
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import unquote

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from batchopt.files.arrivals import read_arrivals
from batchopt.files.schema import Duration, Rate, Section, check, read_mapping
from batchopt.files.system_file import DISPLACED
from batchopt.measure.values import GeneratorKey
from batchopt.model.batchers import rule_in_force
from batchopt.model.checks import listed, require_count, require_kind, require_positive
from batchopt.model.durations import format_duration
from batchopt.model.errors import InputError, Notice, TooLargeError
from batchopt.model.jobs import check_mix
from batchopt.model.recorded import RecordedArrivals
from batchopt.model.traffic import Arrivals, Clients, require_rate_or_clients

__all__ = ["MOST", "Job", "Load", "Step", "Workload", "read_workload", "require_workload"]

#: A set-up, reset or clean-up step: one text, or a text for each kind of database.
Step = str | dict[str, str]

_PASSWORD = re.compile(r"^[\w+]*:/*[^/@]*:.+@|(password|passwd|pwd)\s*=", re.I | re.S)
MOST = {"clients": 1_000_000, "servers": 1_000}
_HIGHEST_RATE = 1e6
_ACTIONS = ("statement", "function", "command")


def _words(value: Any) -> Any:
    return shlex.split(value) if isinstance(value, str) else value


def _without_password(connection: str) -> str:
    if not connection.lower().startswith("sqlite") and _PASSWORD.search(unquote(connection)):
        raise InputError(
            "the connection holds a password. Take it out, and put it where the driver looks: "
            "PGPASSWORD or ~/.pgpass for PostgreSQL, MYSQL_PWD or ~/.my.cnf for MySQL."
        )
    return connection


_Steps = Annotated[tuple[Step, ...], BeforeValidator(listed)]


class Job(Section):
    """One job type, with exactly one of ``statement``, ``function`` and ``command``."""

    name: str = Field(default="job", min_length=1)
    share: float = Field(default=1.0, gt=0, le=1)
    statement: Annotated[tuple[str, ...], BeforeValidator(listed)] = ()
    executemany: bool = False
    function: Any = None
    command: Annotated[tuple[str, ...], BeforeValidator(_words)] = ()
    too_large_status: int | None = Field(default=None, ge=1)
    writes: bool = False
    values: dict[str, GeneratorKey] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if sum(bool(getattr(self, key)) for key in _ACTIONS) != 1:
            raise InputError("needs exactly one of the keys statement, function and command.")
        for key, action in (("executemany", "statement"), ("too_large_status", "command")):
            if getattr(self, key) and self.action != action:
                raise InputError(f"{key} applies only to a {action}. Remove it.")
        if self.values and self.command:
            raise InputError("a command is given only the batch size. Remove values.")
        return self

    @property
    def action(self) -> str:
        """Which of the three keys it has."""
        return next(key for key in _ACTIONS if getattr(self, key))


class _File(Section):
    connection: Annotated[str, AfterValidator(_without_password)] | None = None
    prepare: bool = True
    clients: int | None = Field(default=None, ge=1)
    servers: int | None = Field(default=None, ge=1)
    think_time: Annotated[Duration, Field(gt=0)] | None = None
    rate: Rate | None = None
    arrivals: str | None = None
    rule: str | None = None
    batcher: str | None = None
    timeout: Annotated[Duration, Field(ge=0)] | None = None
    setup: _Steps = ()
    reset: _Steps = ()
    cleanup: _Steps = ()
    bulk: bool = False
    items: int | None = Field(default=None, ge=1)
    time_is: Literal["batch", "total"] = "total"
    jobs: Annotated[tuple[Job, ...], BeforeValidator(listed)]


@dataclass(frozen=True)
class Load:
    """``clients`` that think for ``think_time`` on average, and ``servers`` connections.

    A bulk load has no clients. Nor have jobs that come at a ``rate``, at random or as recorded in
    ``arrivals``. Without a ``rule``, batches are sealed.
    """

    clients: int
    servers: int
    think_time: float
    rate: float | None = None
    arrivals: RecordedArrivals | None = None
    rule: str | None = None


@dataclass(frozen=True)
class Workload:
    """What to run on a live system, where, and under which load. Get one from ``read_workload``.

    Attributes:
        source: Its file's name, for messages.
        folder: Where its relative paths start.
        jobs: The job types, from the highest priority down.
        connection: The database's URL, with no password. None is a temporary SQLite database.
        prepare: Whether prepared statements are reused. If not, each batch is compiled anew.
        clients: The callers that each wait for their result. If None, a design's or result's.
        servers: The connections, or a bulk load's workers. If None, a design's or result's.
        think_time: The mean seconds from a client's result to its next job.
        setup: Untimed steps before the first run, also after resuming.
        reset: Untimed steps before each run.
        cleanup: Untimed steps after the last run, also after a failure.
        warnings: Where its load differs from that of a design or result.
        bulk: Whether the servers are workers that send batch after batch.
        items: The rows in a bulk load, if known.
        time_is: Whether a bulk load's command runs the whole load ("total") or one batch ("batch").
        rate: The jobs that arrive a second, in place of clients.
        arrivals: Real arrivals, which each run replays from their start.
        rule: When a partial batch leaves, as for a ``System``.
        batcher: A known batcher, whose rule the runs follow.
        timeout: The seconds after which a partial batch leaves. If None, only full batches do.

    Example:
        >>> import batchopt
        >>> workload = batchopt.read_workload("data/workloads/reads.toml")
        >>> workload.clients, workload.servers, workload.think_time, workload.jobs[0].name
        (100, 1, 0.002, 'read')
    """

    source: str
    folder: Path
    jobs: tuple[Job, ...]
    connection: str | None = None
    prepare: bool = True
    clients: int | None = None
    servers: int | None = None
    think_time: float | None = None
    setup: tuple[Step, ...] = ()
    reset: tuple[Step, ...] = ()
    cleanup: tuple[Step, ...] = ()
    warnings: tuple[Notice, ...] = ()
    bulk: bool = False
    items: int | None = None
    time_is: Literal["batch", "total"] = "total"
    rate: float | None = None
    arrivals: RecordedArrivals | None = None
    rule: str | None = None
    batcher: str | None = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        _without_password(self.connection or "")
        try:
            self._check_traffic()
            self._check_jobs()
        except InputError as error:
            raise InputError(f"{self.source}: {error.message}") from None

    def _check_traffic(self) -> None:
        arriving, rule = self.rate or self.arrivals, self._rule
        if self.bulk and (arriving or rule or self.timeout is not None):
            raise InputError("a bulk load has no rate, rule or timeout.")
        require_rate_or_clients(arriving, self.clients or self.think_time)

    def _check_jobs(self) -> None:
        if not self.jobs:
            raise InputError("has no job. Add a [[jobs]] table.")
        check_mix([(job.name, job.share) for job in self.jobs])
        if len({job.action for job in self.jobs}) > 1:
            raise InputError("its jobs mix statements, functions and commands. Use one kind.")
        if self.bulk and len(self.jobs) > 1:
            raise InputError("a bulk load has one job. Measure each on its own.")

    @property
    def _rule(self) -> str | None:
        default = Arrivals.rule if self.rate or self.arrivals else None
        rule = rule_in_force(self.rule, self.batcher, default)
        return rule.name if rule else None

    @property
    def whole_command(self) -> bool:
        """Whether a run is one call of a command that does the whole load."""
        return self.bulk and self.jobs[0].action == "command" and self.time_is == "total"

    def fills(self, sizes: Sequence[int]) -> bool:
        """Whether batches of these ``sizes``, one per job type, always fill."""
        load = self.load
        return not load.clients or Clients(load.clients, load.think_time).fills(sizes)

    @property
    def load(self) -> Load:
        """The clients, servers and think time, which must all be known by now."""
        if self.bulk:
            return Load(0, self.servers or 1, 0.0)
        if rate := self.rate or (self.arrivals and self.arrivals.rate):
            if rate > _HIGHEST_RATE:
                raise TooLargeError(f"a run can have {_HIGHEST_RATE:,.0f} jobs a second. Lower it.")
            return Load(0, self.servers or 1, 0.0, rate, self.arrivals, self._rule)
        for key in ("clients", "servers", "think_time"):
            if getattr(self, key) is None:
                flag = key.replace("_", "-")
                raise InputError(
                    f'{self.source}: the key "{key}" is missing. Add it, or give --{flag}.'
                    " For arrivals, give --rate; for a bulk load, --bulk."
                )
        counts = [require_count(key, getattr(self, key)) for key in MOST]
        for (key, most), count in zip(MOST.items(), counts, strict=True):
            if count > most:
                raise TooLargeError(f"{key} is {count:,}, but a run can have {most:,}. Lower it.")
        think_time = require_positive("think_time", self.think_time)
        return Load(counts[0], counts[1], think_time, rule=self._rule)

    def overridden(self, flags: Mapping[str, Any] | None) -> "Workload":
        """This workload with the ``flags`` that are not None in place of its keys."""
        return self.reconciled("", {}, flags)

    def reconciled(
        self, other: str, theirs: Mapping[str, Any], flags: Mapping[str, Any] | None = None
    ) -> "Workload":
        """This workload under the load of a design or result, which ``other`` names.

        ``flags`` come first, then ``theirs``, then the file. Overruling ``theirs``, or the file
        by anything but a flag, adds a warning. Think times within a tenth count as the same,
        since a measured one is never exact.
        """
        chosen = {key: value for key, value in (flags or {}).items() if value is not None}
        notices, flagged = [], list(chosen)
        for key, value in theirs.items():
            ours = chosen.get(key, getattr(self, key))
            slack, show = (0.1, format_duration) if key == "think_time" else (0, str)
            displaced = any(key in DISPLACED.get(flag, ()) for flag in flagged)
            if (
                not value
                or displaced
                or ours == value
                or (ours and slack and math.isclose(ours, value, rel_tol=slack))
            ):
                continue
            if key in chosen:
                message = f"{other} is for {key} = {show(value)}, but the runs use {show(ours)}."
            else:
                chosen[key] = value
                if ours is None:
                    continue
                message = (
                    f"{other} is for {key} = {show(value)}, which the runs use, but {self.source} "
                    f"has {show(ours)}. To choose, give --{key.replace('_', '-')}."
                )
            notices.append(Notice("load-differs", message))
        dropped: dict[str, Any] = {key: None for own in chosen for key in DISPLACED.get(own, ())}
        return replace(self, **dropped | chosen, warnings=(*self.warnings, *notices))


def require_workload(workload: object) -> None:
    """For a caller who passes the file or the mapping itself."""
    require_kind("workload", workload, Workload, "Pass it through read_workload first.")


def read_workload(source: str | Path | Mapping[str, Any]) -> Workload:
    """The workload in a TOML or JSON file, or in a mapping. Nothing is contacted or run.

    Its keys are the attributes of ``Workload`` but source, folder and warnings. Times may have
    units, as in "2ms", and ``arrivals`` is a file. Each of its ``jobs`` has one of three keys:

    ``statement`` is SQL in which ``{...}`` is written once for each job of a batch, and ``:name``
    binds one of the job's ``values``. ``function`` is "file.py:name", "package.module:name" or in a
    mapping the callable itself, and gets a list with a dict of values for each job. ``command`` is
    a command line with ``{k}`` for the size.

    Each of the ``values`` has a ``kind``: integer, zipf, float, sequence, text, choice or uuid.
    With several jobs, each needs a ``name`` and a ``share``.

    Args:
        source: The file's path, or a mapping with the same keys.

    Example:
        >>> import batchopt
        >>> lookup = {
        ...     "statement": "SELECT * FROM product WHERE id IN ({:id})",
        ...     "values": {"id": {"kind": "integer", "min": 1, "max": 1000}},
        ... }
        >>> load = {"clients": 300, "servers": 4, "think_time": "2ms"}
        >>> batchopt.read_workload({**load, "jobs": [lookup]}).think_time
        0.002
    """
    if isinstance(source, Mapping):
        name, folder, table = "the workload", Path.cwd(), dict(source)
    else:
        name, folder, table = str(source), Path(source).resolve().parent, read_mapping(Path(source))
    keys = dict(check(_File, table, name))
    keys["arrivals"] = keys["arrivals"] and read_arrivals(folder / keys["arrivals"])
    return Workload(name, folder, **keys)
