"""Many runs, in random order, each stored at once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from batchopt.measure import bulk_records, records
from batchopt.measure.journal import Cap, Entry, Journal, digest
from batchopt.measure.pace import Pace
from batchopt.measure.records import RunRecord
from batchopt.measure.session import Session, SizeRejectedError
from batchopt.measure.targets.base import Target
from batchopt.measure.workload import MOST, Workload
from batchopt.model.checks import require_count
from batchopt.model.errors import BatchoptError, InputError, Notice
from batchopt.model.progress import Progress
from batchopt.model.settings import Settings
from batchopt.model.sizes import largest_common_size

__all__ = [
    "REPEATS",
    "Plan",
    "cap_notices",
    "carry_out",
    "check_settings",
    "conditions",
    "fingerprint",
    "rounds",
]

REPEATS = 3

#: Each run's name, which is the same when the command is given again -> its settings.
Plan = dict[str, Settings]


def check_settings(workload: Workload, choices: Sequence[Settings]) -> None:
    """Refuse settings at which a run could wait for ever, or that the workload cannot take."""
    types, counts = len(workload.jobs), {one.servers[0] for one in choices}
    if not choices:
        raise InputError("there is no batch size to run. Give at least one.")
    for sizes, timeout in ((one.sizes, one.timeout) for one in choices):
        if len(sizes) != types:
            raise InputError(f"{len(sizes)} batch sizes were given for {types} job type(s).")
        checked = [require_count("the batch size", size) for size in sizes]
        if timeout is None and not workload.fills(checked):
            clients = workload.load.clients
            most = largest_common_size(clients, types)
            raise InputError(
                f"at size {max(sizes)}, all {clients} clients can end up in batches that never "
                f"fill (a deadlock). Use sizes of at most {most}, as --max-batch {most} plans."
            )
    if not 1 <= min(counts) <= max(counts) <= MOST["servers"]:
        raise InputError(f"a run can have 1 to {MOST['servers']:,} servers. Change --servers.")
    if workload.whole_command and max(counts) > 1 and "{m}" not in str(workload.jobs[0].command):
        raise InputError(
            "the command has no place for the number of workers. Mark it, as in "
            '"./load.sh --batch {k} --workers {m}", or leave out --servers.'
        )


def fingerprint(choices: Sequence[Settings], workload: Workload) -> list[tuple[float, ...]]:
    """What tells choices apart in a journal. Only a bulk load's servers differ between runs."""
    waits = [() if one.timeout is None else (one.timeout,) for one in choices]
    return [
        one.sizes + one.servers * workload.bulk + t for one, t in zip(choices, waits, strict=True)
    ]


def rounds(choices: Sequence[Settings], repeats: int, seed: int, name: str) -> Plan:
    """Every choice once per round, each round in a new random order, so that drift hits all."""
    random = np.random.default_rng(require_count("the seed", seed, least=0))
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
    traffic = vars(load) | {"arrivals": load.arrivals and load.arrivals.digest}
    timed = [workload.whole_command, workload.items if workload.whole_command else None]
    return {
        "connection": target.place,
        **({"kind of load": ["bulk", *timed]} if workload.bulk else traffic),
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
    companions: Callable[[], Mapping[Path, str]] = dict,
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
                entry, record = _attempt(session, slot, plan[slot], journal, tick)
                journal.add(entry, record, companions)
                if entry.run:
                    break
            progress(done + 1, len(slots))


def _attempt(
    session: Session,
    slot: str,
    planned: Settings,
    journal: Journal,
    tick: Callable[[float], None],
) -> tuple[Entry, RunRecord | None]:
    names, caps = [job.name for job in session.workload.jobs], journal.caps
    sizes = tuple(
        min(size, caps[name].size) if name in caps else size
        for name, size in zip(names, planned.sizes, strict=True)
    )
    settings = replace(planned, sizes=sizes)
    try:
        trace = session.run(settings, tick)
    except SizeRejectedError as rejection:
        return Entry(cap=Cap(rejection.job, rejection.cap, rejection.reason)), None
    record_run = bulk_records.record_run if session.workload.bulk else records.record_run
    record = record_run(trace, settings, len(journal.runs) + 1, session.target)
    return Entry(
        slot, record.run, record.timings if journal.table else (), kinds=record.kinds
    ), record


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
