"""Carrying out a design: the timing table, and its companion for ``ingest``."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from batchopt.files import layout
from batchopt.files.atomic import write_files
from batchopt.files.documents import dump_document
from batchopt.measure.campaign import (
    REPEATS,
    cap_notices,
    carry_out,
    check_settings,
    conditions,
    fingerprint,
    rounds,
)
from batchopt.measure.cautions import cautions
from batchopt.measure.journal import Journal, digest, set_aside
from batchopt.measure.pace import Pace
from batchopt.measure.records import Run
from batchopt.measure.session import Session
from batchopt.measure.workload import Workload, require_workload
from batchopt.model.checks import require_kind
from batchopt.model.errors import InputError, Notice
from batchopt.model.plan import Design
from batchopt.model.progress import Progress, no_progress
from batchopt.model.result import Result
from batchopt.model.settings import Settings
from batchopt.model.sizes import size_cell
from batchopt.model.timings import JobTimings, Reading, Timings

__all__ = ["Measurement", "Recorder", "measure_workload", "planned_settings", "recording"]


@dataclass(frozen=True, repr=False)
class Measurement(Result):
    """What ``measure_workload`` ran and stored.

    Attributes:
        table: The path of the timing table, a CSV file that ``tune`` reads.
        timings: That table summarised, ready for ``tune_workload``.
        runs: Each run in the table, with its ``batch_sizes``, its ``throughput`` in jobs a second
            and its mean ``latency`` in seconds.
        resumed: How many of the runs were on disk already.
        warnings: What to know before you act on it, each a ``Notice``.

    Example:
        >>> import batchopt
        >>> import time
        >>> job = {"function": lambda batch: time.sleep(0.002)}
        >>> workload = batchopt.read_workload({"bulk": True, "jobs": [job]})
        >>> design = batchopt.plan_design(bulk=True, sizes=[1, 10, 1000], runs=3)
        >>> quick = {"repeats": 1, "pace": batchopt.Pace(duration=0.02)}
        >>> measured = batchopt.measure_workload(workload, design, "study", **quick)
        >>> measured.table.as_posix(), len(measured.runs), measured.resumed
        ('study/data/measurements.csv', 3, 0)
        >>> batchopt.measure_workload(workload, design, "study", **quick).resumed
        3
    """

    table: Path
    timings: Timings
    runs: tuple[Run, ...]
    resumed: int
    warnings: tuple[Notice, ...] = ()

    def _headline(self) -> str:
        return f"{len(self.runs)} runs in {self.table}."

    def records(self) -> list[dict[str, Any]]:
        """A row per run."""
        figures = ("throughput", "latency", "utilization", "overhead")
        return [
            {"batch_size": size_cell(run.batch_sizes)}
            | ({"servers": run.servers} if run.servers else {})
            | {key: getattr(run, key) for key in figures}
            for run in self.runs
        ]


class Recorder:
    """Adds the runs of one design after another to a study's timing table."""

    def __init__(self, session: Session, folder: Path, restart: bool) -> None:
        self._session = session
        self._table = folder / layout.MEASUREMENTS
        self._companion = self._table.with_suffix(".json")
        path = self._table.with_suffix(".runs.json")
        files = (self._table, self._companion, path)
        if Path(session.workload.source).resolve() in [file.resolve() for file in files]:
            raise InputError(f"{session.workload.source} would be overwritten. Rename it.")
        self._notices = set_aside(folder, files) if restart else []
        if self._companion.exists() and not (path.exists() or self._table.exists()):
            self._notices += set_aside(folder, [self._companion])
        self._journal = Journal(path, conditions(session.target), self._table)
        self._resumed = set(self._journal.runs)
        self._asked: set[str] = set()

    def measure(
        self,
        design: Design,
        *,
        repeats: int = REPEATS,
        seed: int = 0,
        progress: Progress = no_progress,
    ) -> Timings:
        """Make the design's runs that are not on disk; return the timings of all designs so far.

        Runs that this recorder was not asked for are left out, so that a search which resumes
        sees what it saw before, and takes the same steps.
        """
        workload = self._session.workload
        choices = sorted(planned_settings(workload, design), key=lambda s: (s.sizes, s.servers))
        name = digest([fingerprint(choices, workload), sorted(design.measured), len(self._asked)])
        plan = rounds(choices, repeats, seed, name)
        carry_out(self._session, plan, self._journal, progress, self._companion_file)
        self._asked |= plan.keys()
        return self._timings(self._asked.__contains__)

    def result(self) -> Measurement:
        """The whole table."""
        write_files(self._companion_file())  # A kill may have left it a run behind.
        runs, timings = self._journal.runs, self._timings()
        notices = [*self._session.workload.warnings, *self._notices, *self._session.warnings]
        if others := len(runs.keys() - self._asked):
            message = (
                f"The table also holds {others} earlier run(s) of the same workload and load, "
                "which this plan does not name. To leave them out, give --restart."
            )
            notices.append(Notice("earlier-runs", message))
        if self._asked <= self._resumed:
            message = "Every run was on disk already. To measure again, give --restart."
            notices.append(Notice("nothing-to-run", message))
        warnings = tuple(dict.fromkeys((*notices, *timings.warnings)))
        return Measurement(self._table, timings, tuple(runs.values()), len(self._resumed), warnings)

    def _companion_file(self) -> dict[Path, str]:
        timings = replace(self._timings(), sources=(self._table.name,))
        return {self._companion: dump_document(timings)}

    def _timings(self, wanted: Callable[[str], bool] = bool) -> Timings:
        entries = [entry for entry in self._journal.entries if wanted(entry.slot)]
        caps, workload = self._journal.caps, self._session.workload
        whole = Reading("total", "a whole command was timed", items=workload.items)
        jobs = tuple(
            JobTimings(
                job.name,
                tuple(
                    one
                    for entry in entries
                    for own, one in zip(entry.kinds or count(), entry.timings, strict=False)
                    if own == kind
                ),
                size_cap=caps[job.name].size if job.name in caps else None,
                reading=whole if workload.whole_command else None,
            )
            for kind, job in enumerate(workload.jobs)
        )
        warnings = (*cap_notices(caps), *cautions(entry.run for entry in entries if entry.run))
        return Timings(jobs, (str(self._table),), warnings=warnings)


def planned_settings(workload: Workload, design: Design) -> list[Settings]:
    """The settings of a design's runs, checked against the workload."""
    choices = design.settings(len(workload.jobs), workload.load.servers, workload.timeout)
    check_settings(workload, choices)
    return choices


@contextmanager
def recording(
    workload: Workload,
    folder: str | Path,
    *,
    pace: Pace | None = None,
    allow_writes: bool = False,
    restart: bool = False,
) -> Iterator[Recorder]:
    """A recorder for several designs between one set-up and one clean-up."""
    with Session(workload, pace or Pace(), allow_writes=allow_writes) as session:
        yield Recorder(session, Path(folder), restart)


def measure_workload(
    workload: Workload,
    design: Design,
    folder: str | Path = ".",
    *,
    repeats: int = REPEATS,
    pace: Pace | None = None,
    seed: int = 0,
    allow_writes: bool = False,
    restart: bool = False,
    progress: Progress = no_progress,
) -> Measurement:
    """Put a live system under load, and time its batches at the sizes of a design.

    It loads the system as hard as real clients would, so point it at a copy of production. Each run
    is stored at once, and the same call made again makes only those that are missing.

    Args:
        workload: What to run, from ``read_workload``. Where it has no clients, servers or rate,
            those of the design are used.
        design: The runs to make, from ``plan_design``.
        folder: The study's folder. The timings go to ``data/measurements.csv`` in it.
        repeats: The number of rounds. Each makes every run once, in a new random order.
        pace: How long each run is. By default it warms up for 0.5 s and records for 2 s.
        seed: Another seed gives other orders.
        allow_writes: Let the workload change its database. Without it, one that writes is refused
            before anything is contacted, and sessions are read-only.
        restart: Move the earlier runs to ``earlier/`` in the folder, and begin anew.
        progress: Called with the runs done and the number of runs to make.

    Example:
        >>> import batchopt
        >>> import time
        >>> job = {"function": lambda batch: time.sleep(0.002)}
        >>> workload = batchopt.read_workload({"bulk": True, "jobs": [job]})
        >>> design = batchopt.plan_design(bulk=True, sizes=[1, 10, 1000], runs=3)
        >>> quick = {"repeats": 1, "pace": batchopt.Pace(duration=0.02)}
        >>> measured = batchopt.measure_workload(workload, design, "study", **quick)
        >>> sorted(run.batch_sizes for run in measured.runs)
        [(1,), (10,), (1000,)]
    """
    require_workload(workload)
    require_kind("design", design, Design, "Get one from plan_design or load.")
    ours = {key: getattr(workload, key) for key in ("clients", "servers", "rate", "arrivals")}
    ours["bulk"] = design.bulk or None
    planned = {"clients": design.clients, "servers": design.servers, "rate": design.rate}
    workload = workload.reconciled("The design", planned, ours)
    planned_settings(workload, design)
    with recording(
        workload, folder, pace=pace, allow_writes=allow_writes, restart=restart
    ) as recorder:
        recorder.measure(design, repeats=repeats, seed=seed, progress=progress)
    return recorder.result()
