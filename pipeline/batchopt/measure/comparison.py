"""Throughput at several sizes, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from batchopt.files import layout
from batchopt.measure.campaign import (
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
from batchopt.measure.workload import Load, Workload
from batchopt.model.errors import Notice
from batchopt.model.progress import Progress, no_progress
from batchopt.model.settings import Settings

__all__ = ["Comparison", "compare_sizes"]


@dataclass(frozen=True)
class Comparison:
    """For each choice of sizes, its run in each round.

    A choice above one of the target's caps is left out, and the cap stands in its place. The
    ``journal`` lets the same call resume until the caller removes it.
    """

    runs: dict[Settings, tuple[Run, ...]]
    journal: Path
    warnings: tuple[Notice, ...]


def compare_sizes(
    workload: Workload,
    choices: Sequence[Settings],
    folder: str | Path,
    *,
    repeats: int,
    pace: Pace,
    seed: int = 0,
    allow_writes: bool = False,
    restart: bool = False,
    progress: Progress = no_progress,
) -> Comparison:
    """Run every choice once in each of ``repeats`` rounds."""
    check_settings(workload, choices)
    plan = rounds(choices, repeats, seed, "round")
    path = (Path(folder) / layout.VALIDATION).with_suffix(".runs.json")
    with Session(workload, pace, allow_writes=allow_writes) as session:
        notices = set_aside(Path(folder), [path]) if restart else []
        journal = Journal(
            path, {**conditions(session.target), "sizes": digest(fingerprint(choices, workload))}
        )
        carry_out(session, plan, journal, progress)
    stored = journal.runs
    runs: dict[Settings, tuple[Run, ...]] = {}
    for index, settings in enumerate(choices):
        series = tuple(stored[f"round.{number}.{index}"] for number in range(repeats))
        if len({run.batch_sizes for run in series}) == 1:
            runs.setdefault(replace(settings, sizes=series[0].batch_sizes), series)
    notices += [*workload.warnings, *session.warnings, *cap_notices(journal.caps)]
    notices += cautions(stored.values())
    if workload.load.clients:
        notices += _unsteady(runs, workload.load)
    return Comparison(runs, path, tuple(notices))


def _unsteady(runs: dict[Settings, tuple[Run, ...]], load: Load) -> list[Notice]:
    """A warning if Little's law, which holds in a steady state, is off by more than chance."""
    for settings, series in runs.items():
        jobs = sum(run.throughput * run.seconds for run in series)
        seen = sum(run.throughput * (run.think_time + run.latency) for run in series) / len(series)
        if abs(seen / load.clients - 1) > 0.15 + 3 / jobs**0.5:
            message = (
                f"At size {max(settings.sizes)} the runs ended before the system had settled: "
                f"throughput and latency account for {seen:,.0f} of the {load.clients:,} clients. "
                "Raise --warmup to several times a client's think time plus latency."
            )
            return [Notice("not-steady", message)]
    return []
