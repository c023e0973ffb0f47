"""Which sizes a validation runs, and under which load."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from batchopt.measure import Workload
from batchopt.measure.campaign import check_sizes
from batchopt.model.errors import InputError, Notice
from batchopt.model.sizes import AllowedSizes, allowed_sizes, largest_common_size
from batchopt.optimize import Goal, Recommendation

__all__ = ["Choice", "Contest", "plan_contest"]

#: One size per job type.
Choice = tuple[int, ...]

_NEIGHBOURS = (0.5, 0.75, 0.9, 1.1, 1.25, 1.5)


@dataclass(frozen=True)
class Contest:
    """The ``checked`` sizes among all ``choices``, in the order of the recommendation's jobs.

    ``expectation`` is the recommendation under the load that the ``workload`` runs.
    """

    workload: Workload
    checked: Choice
    choices: tuple[Choice, ...]
    expectation: Recommendation | None = None


def plan_contest(
    workload: Workload,
    recommendation: Recommendation | None = None,
    *,
    batch_sizes: Sequence[int] = (),
    rivals: AllowedSizes = None,
    current: int | None = None,
    exhaustive: bool = False,
    max_batch: int | None = None,
    load: Mapping[str, Any] | None = None,
) -> Contest:
    """What to run: the recommended ``batch_sizes``, size 1, the ``current`` size, and others.

    The others are the ``rivals``, or if ``exhaustive`` every allowed size, or else the
    neighbours. ``load`` overrules the recommendation's clients, servers or think time.
    """
    goal, types = recommendation.goal if recommendation else Goal(), len(workload.jobs)
    if recommendation:
        workload, recommendation = _matched(workload, recommendation, load or {})
    else:
        workload = workload.reconciled("", {}, load)
    current = current or goal.current
    given = batch_sizes or (recommendation.batch_sizes if recommendation else [current or 0])
    if not any(given):
        raise InputError(
            "there is no recommendation to check. Run `batchopt tune` first, name its file with "
            "--result, or give the size with --batch-size."
        )
    if rivals and exhaustive:
        raise InputError("--sizes and --exhaustive both say what to run. Give one.")
    if isinstance(rivals, str):
        rivals = allowed_sizes(rivals, largest_common_size(workload.load.clients, types)).tolist()
    checked = tuple(given) * (types if len(given) == 1 else 1)
    choices = [checked, *((size,) * types for size in (1, current, *(rivals or ())) if size)]
    check_sizes(workload, choices)
    if not rivals:
        clients = workload.load.clients
        fits = recommendation.fit.jobs if recommendation and recommendation.fit else ()
        caps = (clients, max_batch, goal.max_batch, *(fit.size_cap for fit in fits))
        allowed = allowed_sizes(goal.sizes, min(cap for cap in caps if cap)).tolist()
        others = [(size,) * types for size in allowed] if exhaustive else []
        others += _neighbours(checked, allowed)
        choices += [sizes for sizes in others if sum(sizes) - types < clients]
    return Contest(workload, checked, tuple(sorted(set(choices))), recommendation)


def _neighbours(sizes: Choice, allowed: list[int]) -> Iterator[Choice]:
    def moved(size: int, factor: float) -> int:
        side = [other for other in allowed if (other - size) * (factor - 1) > 0]
        return min(side, key=lambda other: abs(other - size * factor), default=size)

    for factor in _NEIGHBOURS:
        yield tuple(moved(size, factor) for size in sizes)
    if len(set(sizes)) > 1:
        for index, size in enumerate(sizes):
            for factor in (0.75, 1.25):
                yield (*sizes[:index], moved(size, factor), *sizes[index + 1 :])


def _matched(
    workload: Workload, recommendation: Recommendation, flags: Mapping[str, Any]
) -> tuple[Workload, Recommendation]:
    """Both under one load, with a warning for each other way in which they differ."""
    system, goal = recommendation.system, recommendation.goal
    ours, theirs = [job.name for job in workload.jobs], [job.name for job in system.jobs]
    if len(system.servers) > 1:
        raise InputError("the result has several service stages, but a workload has one.")
    if sorted(ours) != sorted(theirs) and len(ours) + len(theirs) > 2:
        raise InputError(
            f"{workload.source} has the jobs {', '.join(ours)}, but the result is for "
            f"{', '.join(theirs)}. Give them the same names."
        )
    modelled = {
        "clients": system.clients,
        "servers": system.servers[0],
        "think_time": system.think_time,
    }
    workload = workload.reconciled("The result", modelled, flags)
    load, shares = workload.load, {job.name: job.share for job in workload.jobs}
    if not math.isclose(load.think_time, system.think_time, rel_tol=0.1):
        system = replace(system, think_time=load.think_time)
    system = replace(system, clients=load.clients, servers=(load.servers,))
    doubts = {
        "lists the jobs in another order of priority than the workload": (
            len(ours) > 1 and ours != theirs
        ),
        "has other shares than the workload": any(
            abs(job.share - shares.get(job.name, 1.0)) > 0.02 for job in system.jobs
        ),
        "assumes a batch timeout, but the runs send only full batches": goal.timeout,
        "was chosen for a latency limit or a range of loads, but the regret counts only "
        "throughput at one load": goal.max_latency or goal.max_p99 or goal.client_range,
    }
    notices = [Notice("result-differs", f"The result {how}.") for how, so in doubts.items() if so]
    workload = replace(workload, warnings=(*workload.warnings, *notices))
    return workload, replace(recommendation, system=system)
