"""Which settings a validation runs, and under which load."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from batchopt.measure import Workload
from batchopt.measure.campaign import check_settings
from batchopt.model.errors import InputError, Notice
from batchopt.model.settings import Settings
from batchopt.model.sizes import AllowedSizes, allowed_sizes, largest_common_size, round_sizes
from batchopt.optimize import Goal, Recommendation

__all__ = ["Contest", "plan_contest"]

#: The neighbours of a size, as multiples of it: among waiting clients, and for a bulk load.
_NEIGHBOURS = {False: (0.5, 0.75, 0.9, 1.1, 1.25, 1.5), True: (0.1, 0.5, 2, 10)}


@dataclass(frozen=True)
class Contest:
    """The ``checked`` settings among all ``choices``, in the order of the recommendation's jobs.

    ``expectation`` is the recommendation under the load that the ``workload`` runs.
    """

    workload: Workload
    checked: Settings
    choices: tuple[Settings, ...]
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
    """What to run: the recommended ``batch_sizes``, no batching, the ``current`` size, and others.

    The others are the ``rivals``, or if ``exhaustive`` every allowed size, or else the neighbours,
    in the number of workers too if that was chosen. ``load`` overrules the recommendation's.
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
    checked = Settings(tuple(given) * (types if len(given) == 1 else 1), (workload.load.servers,))
    fits = recommendation.fit.jobs if recommendation and recommendation.fit else ()
    # A bulk load may take hours at size 1, and has no natural largest size.
    least = min(fit.sizes[0] for fit in fits) if workload.bulk and fits else 1
    most = workload.load.clients or max([10 * given[0], *(fit.sizes[-1] for fit in fits)])
    if isinstance(rivals, str):
        rivals = allowed_sizes(rivals, largest_common_size(most, types)).tolist()
    choices = [checked, *(checked.resized(k) for k in (least, current, *(rivals or ())) if k)]
    check_settings(workload, choices)
    if not rivals:
        caps = (most, max_batch, goal.max_batch, workload.items, *(fit.size_cap for fit in fits))
        top = min(cap for cap in caps if cap)
        usual = round_sizes(top) if workload.bulk and not goal.sizes else None
        allowed = (allowed_sizes(goal.sizes, top) if usual is None else usual).tolist()
        others = [checked.resized(size) for size in allowed] if exhaustive else []
        others += _neighbours(checked, allowed, _NEIGHBOURS[workload.bulk])
        choices += [one for one in others if workload.fills(one.sizes)]
        low, high = goal.server_range or checked.servers * 2
        counts = {max(low, checked.servers[0] - 1), min(high, checked.servers[0] + 1)}
        choices += [checked.with_servers(0, count) for count in counts]
    ordered = sorted(set(choices), key=lambda one: (one.sizes, one.servers))
    return Contest(workload, checked, tuple(ordered), recommendation)


def _neighbours(
    centre: Settings, allowed: list[int], factors: Sequence[float]
) -> Iterator[Settings]:
    def moved(size: int, factor: float) -> int:
        side = [other for other in allowed if (other - size) * (factor - 1) > 0]
        return min(side, key=lambda other: abs(other - size * factor), default=size)

    for factor in factors:
        yield replace(centre, sizes=tuple(moved(size, factor) for size in centre.sizes))
    if len(set(centre.sizes)) > 1:
        for job, size in enumerate(centre.sizes):
            for factor in (0.75, 1.25):
                yield centre.resized(moved(size, factor), job)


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
    if system.load_test:
        return workload.reconciled("", {}, flags), recommendation
    if system.bulk:
        theirs_too = {"bulk": True, "servers": system.servers[0], "items": system.items}
        workload = workload.reconciled("", {}, theirs_too).reconciled("", {}, flags)
        if system.whole_loads != (workload.whole_command and not workload.items):
            raise InputError(
                "the result and the workload count in different ways, one in rows and one in whole "
                "loads. Give --items, the rows in the load, both here and when you tune."
            )
        return workload, recommendation
    if workload.bulk or flags.get("bulk"):
        raise InputError("the result is for clients that wait. Tune with --bulk first.")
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
