"""From the summaries of all sources to jobs: which list is the batch, and the runs' names."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from batchopt.ingest import reasons
from batchopt.ingest.executions import DOUBTS
from batchopt.ingest.meaning import common_reading
from batchopt.ingest.runs import Cell, Lengths
from batchopt.ingest.summary import Group, Kind, Summary
from batchopt.ingest.tally import Tally
from batchopt.model.timings import JobTimings, Moments, RunTimings

__all__ = ["Candidate", "Merger", "resolved_totals"]


@dataclass(frozen=True)
class Candidate:
    """A job that may be chosen, and the warnings that apply if it is: code -> the rest of it."""

    kind: Kind
    job: JobTimings
    doubts: dict[str, str] = field(default_factory=dict)
    failures: Counter[tuple[int, str]] = field(default_factory=Counter)


def _batch_list(kind: Kind, seen: Collection[Lengths]) -> tuple[int | None, bool]:
    """Which list is the batch (None if nothing tells), and whether another could be too."""
    columns = list(zip(*seen, strict=True))
    distinct = [len(set(column)) for column in columns]
    varying = {column: i for i, column in reversed(list(enumerate(columns))) if distinct[i] > 1}
    if len(varying) > 1:
        first, second = sorted(varying.values(), key=distinct.__getitem__, reverse=True)[:2]
        return first if distinct[first] > distinct[second] else None, True
    if varying:
        column, index = varying.popitem()
        return index, max(column) < max(map(max, columns))
    rows = [i for i, name in enumerate(kind.lists) if name == "values" and columns[i][0] > 1]
    index = max(rows or range(len(columns)), key=lambda i: columns[i][0])
    return index, len({column[0] for column in columns} - {1}) > 1


def _count(cell: Cell) -> int:
    moments = cell.service.moments()
    return moments.count if moments else 0


def resolved_totals(summary: Summary) -> dict[int, tuple[int, float]]:
    """Per size, the count and total time of a source's batches: its fingerprint.

    Statements that never had two items are left out, as they are from a stored file.
    """
    totals: dict[int, tuple[int, float]] = {}
    for kind, group in summary.groups.items():
        parts = [(run.batch_size, run.service) for run in group.stored]
        if group.cells:
            index, _ = _batch_list(kind, {lengths for lengths, _ in group.cells})
            for (lengths, _), cell in group.cells.items():
                if index is not None and (moments := cell.service.moments()):
                    parts.append((lengths[index], moments))
        for size, moments in parts:
            if (
                size > 1
                or (size == 1 and len({size for size, _ in parts}) > 1)
                or not kind.statement
            ):
                count, total = totals.get(size, (0, 0.0))
                totals[size] = count + moments.count, total + moments.count * moments.mean
    return totals


class Merger:
    """Takes summaries one at a time, so that a fleet's worth need not be held at once."""

    def __init__(self, several: bool) -> None:
        self.skipped: Counter[str] = Counter()
        self._several = several
        self._groups: dict[Kind, Group] = {}

    def add(self, summary: Summary) -> None:
        """Merge a source. Its runs keep their own names, and the rest is pooled by size."""
        self.skipped.update(summary.skipped)
        prefix = f"{summary.series or summary.name}: " if self._several else ""
        for kind, group in summary.groups.items():
            merged = self._groups.setdefault(kind, Group(reading=group.reading))
            merged.reading = common_reading(kind.name, merged.reading, group.reading)
            merged.variant = merged.variant or group.variant
            merged.failures.update(group.failures)
            for (lengths, run), cell in group.cells.items():
                key = (lengths, run and prefix + run)
                if (kept := merged.cells.setdefault(key, cell)) is not cell:
                    kept.merge(cell)
            # Stored entries cannot be pooled exactly, so each source's stand as a run.
            merged.stored += tuple(
                replace(run, run=prefix + (run.run or "all")) if prefix else run
                for run in group.stored
            )
            merged.doubts.update(group.doubts)
            caps = [cap for cap in (merged.size_cap, group.size_cap) if cap]
            merged.size_cap = min(caps, default=None)

    def candidates(self) -> tuple[list[Candidate], list[Kind]]:
        """The jobs, and the kinds in which no one list is the batch."""
        found, unclear = [], []
        for kind, group in self._groups.items():
            total = sum(map(_count, group.cells.values()))
            doubts = {
                code: f"{count:,} of its {total:,} batches {DOUBTS[code]}"
                for code, count in group.doubts.items()
            }
            runs = list(group.stored)
            if group.cells:
                index, is_doubtful = _batch_list(kind, {lengths for lengths, _ in group.cells})
                if index is None:
                    self.skipped[reasons.AMBIGUOUS] += total
                    unclear.append(kind)
                    continue
                if is_doubtful:
                    doubts["batch-list-assumed"] = (
                        f"more than one of its lists could be the batch. List {index + 1} "
                        f"({kind.lists[index].upper()}) was taken: the one that varies most, or "
                        "else the longest. If that is wrong, add a /* batch_size=K */ tag."
                    )
                runs += self._runs(group, index)
            if runs or group.failures:
                runs.sort(key=lambda run: run.batch_size)
                job = JobTimings(
                    kind.name,
                    tuple(replace(r, servers=kind.servers) if kind.servers else r for r in runs),
                    kind.statement,
                    group.size_cap,
                    group.reading,
                    group.variant,
                )
                found.append(Candidate(kind, job, doubts, group.failures))
        return self._batched(found), unclear

    def _runs(self, group: Group, index: int) -> list[RunTimings]:
        cells: dict[tuple[int, str | None], Cell] = {}
        for (lengths, run), cell in group.cells.items():
            if lengths[index] == 0:
                self.skipped[reasons.EMPTY_BATCH] += _count(cell)
            elif (kept := cells.setdefault((lengths[index], run), cell)) is not cell:
                kept.merge(cell)
        return [
            RunTimings(
                size,
                service,
                run,
                _of(cell.batching),
                _of(cell.think),
                cell.service.sample(),
                cell.think.sample() if cell.think and size == 1 else (),
            )
            for (size, run), cell in cells.items()
            if (service := cell.service.moments())
        ]

    def _batched(self, candidates: list[Candidate]) -> list[Candidate]:
        """Without the statements that never had two items, like most single-row INSERTs."""
        kept = []
        for candidate in candidates:
            is_sql = candidate.kind.lists not in (("size",), ("tag",))
            if is_sql and candidate.job.runs[-1].batch_size == 1:
                self.skipped[reasons.ONE_ITEM] += candidate.job.job_count
            else:
                kept.append(candidate)
        return kept


def _of(tally: Tally | None) -> Moments | None:
    return tally.moments() if tally else None
