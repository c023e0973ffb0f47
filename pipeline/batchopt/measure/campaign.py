"""Many runs, in random order, each stored at once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from batchopt.measure.driver import Pace
from batchopt.measure.journal import Cap, Entry, Journal, digest
from batchopt.measure.records import summarise, table_rows, timings_of
from batchopt.measure.session import Session, SizeRejectedError
from batchopt.measure.targets.base import Target
from batchopt.measure.workload import Workload
from batchopt.model.checks import require_count
from batchopt.model.errors import BatchoptError, InputError, Notice
from batchopt.model.progress import Progress
from batchopt.model.sizes import largest_common_size

__all__ = ["REPEATS", "Plan", "cap_notices", "carry_out", "check_sizes", "conditions", "rounds"]

REPEATS = 3

#: Each run's name, which is the same when the command is given again -> a size per job type.
Plan = dict[str, tuple[int, ...]]


def check_sizes(workload: Workload, choices: Sequence[tuple[int, ...]]) -> None:
    """Refuse sizes at which a run could wait for ever."""
    clients, types = workload.load.clients, len(workload.jobs)
    if not choices:
        raise InputError("there is no batch size to run. Give at least one.")
    for sizes in choices:
        if len(sizes) != types:
            raise InputError(f"{len(sizes)} batch sizes were given for {types} job type(s).")
        if sum(require_count("the batch size", size) - 1 for size in sizes) >= clients:
            most = largest_common_size(clients, types)
            raise InputError(
                f"at size {max(sizes)}, all {clients} clients can end up in batches that never "
                f"fill (a deadlock). Use sizes of at most {most}, as --max-batch {most} plans."
            )


def rounds(choices: Sequence[tuple[int, ...]], repeats: int, seed: int, name: str) -> Plan:
    """Every choice once per round, each round in a new random order, so that drift hits all."""
    random = np.random.default_rng(seed)
    return {
        f"{name}.{number}.{index}": choices[index]
        for number in range(require_count("repeats", repeats))
        for index in random.permutation(len(choices)).tolist()
    }


def conditions(target: Target) -> dict[str, Any]:
    """All that timings depend on, under names fit for a message. Runs that share it may mix."""
    workload, load = target.workload, target.workload.load
    jobs = [
        [
            job.name,
            job.share,
            job.executemany,
            target.show(job, 1),
            {name: kind.model_dump() for name, kind in job.values.items()},
        ]
        for job in workload.jobs
    ]
    return {
        "connection": target.place,
        "clients": load.clients,
        "servers": load.servers,
        "think_time": load.think_time,
        "jobs": digest([jobs, workload.prepare, target.revision()]),
        "setup or reset": digest([target.steps(workload.setup), target.steps(workload.reset)]),
    }


def cap_notices(caps: Mapping[str, Cap]) -> list[Notice]:
    """A warning for each job whose size the target limits."""
    return [
        Notice(
            "size-cap",
            f'Job "{cap.job}" is rejected above size {cap.size} ({cap.reason}). '
            f"Larger sizes were run at {cap.size} instead.",
        )
        for cap in caps.values()
    ]


def carry_out(
    session: Session,
    plan: Plan,
    journal: Journal,
    progress: Progress,
    beside: Callable[[], Mapping[Path, str]] = dict,
) -> None:
    """Make the runs of the plan that the journal lacks. Sizes above a cap are run at the cap."""
    stored = journal.runs
    slots = [slot for slot in plan if slot not in stored]
    if slots:
        journal.check_writable()
    with _resumable(plan, journal):
        for done, slot in enumerate(slots):
            tick = _ticker(progress, done, len(slots), session.pace)
            tick(0.0)
            while True:
                entry, rows = _attempt(session, slot, plan[slot], journal, tick)
                journal.add(entry, rows, beside)
                if entry.run:
                    break
            progress(done + 1, len(slots))


def _attempt(
    session: Session,
    slot: str,
    planned: tuple[int, ...],
    journal: Journal,
    tick: Callable[[float], None],
) -> tuple[Entry, str]:
    names, caps = [job.name for job in session.workload.jobs], journal.caps
    sizes = tuple(
        min(size, caps[name].size) if name in caps else size
        for name, size in zip(names, planned, strict=True)
    )
    try:
        trace = session.run(sizes, tick)
    except SizeRejectedError as rejection:
        return Entry(cap=Cap(rejection.job, rejection.cap, rejection.reason)), ""
    run = summarise(trace, sizes, session.load.servers, embedded=session.target.embedded)
    if not journal.table:
        return Entry(slot, run), ""
    number = len(journal.runs) + 1
    return Entry(slot, run, timings_of(trace, sizes, number)), table_rows(
        trace, names, sizes, number
    )


def _ticker(progress: Progress, done: int, total: int, pace: Pace) -> Callable[[float], None]:
    return lambda seconds: progress(done + min(0.99, seconds / pace.planned), total)


@contextmanager
def _resumable(plan: Plan, journal: Journal) -> Iterator[None]:
    """Add to any failure what is safe on disk."""
    try:
        yield
    except (BatchoptError, KeyboardInterrupt) as error:
        if done := len(plan.keys() & journal.runs.keys()):
            error.add_note(
                f"{done} of {len(plan)} runs are on disk. The same command goes on from there."
            )
        raise
