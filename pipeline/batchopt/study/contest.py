"""Which settings a validation runs, and under which load."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from batchopt.measure import Workload
from batchopt.measure.campaign import check_settings
from batchopt.model.errors import InputError
from batchopt.model.settings import Settings
from batchopt.model.sizes import AllowedSizes, allowed_sizes, largest_common_size, round_sizes
from batchopt.optimize import Goal, Recommendation
from batchopt.study.matching import matched

__all__ = ["Contest", "in_order", "plan_contest"]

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
        workload, recommendation = matched(workload, recommendation, load or {})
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
    sizes = tuple(given) * (types if len(given) == 1 else 1)
    checked = Settings(sizes, (workload.load.servers,), workload.timeout)
    if workload.load.rule:
        others = _under_rule(workload, recommendation, checked, current, bool(batch_sizes))
        checked, top = others[0], max_batch or 2 * max(sizes)
        if rivals or exhaustive:
            listed = allowed_sizes(rivals, top if isinstance(rivals, str | None) else 10**6)
            others = [*others[:2], *(checked.resized(size) for size in listed.tolist())]
        kept = [checked, *(one for one in others if max(one.sizes) <= (max_batch or math.inf))]
        check_settings(workload, kept)
        return Contest(workload, checked, tuple(sorted(set(kept), key=in_order)), recommendation)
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
        choices += [one for one in others if one.timeout or workload.fills(one.sizes)]
        low, high = goal.server_range or checked.servers * 2
        counts = {max(low, checked.servers[0] - 1), min(high, checked.servers[0] + 1)}
        choices += [checked.with_servers(0, count) for count in counts]
    ordered = sorted(set(choices), key=in_order)
    return Contest(workload, checked, tuple(ordered), recommendation)


def in_order(settings: Settings) -> tuple[Any, ...]:
    return (
        settings.sizes,
        settings.servers,
        math.inf if settings.timeout is None else settings.timeout,
    )


def _under_rule(
    workload: Workload,
    result: Recommendation | None,
    given: Settings,
    current: int | None,
    named: bool,
) -> list[Settings]:
    """The settings to check, today's, and then their neighbours in timeout and in size.

    The workload's timeout goes with sizes that were ``named``, and else with the current size.
    """
    seen = result.outlook.compared if result and result.outlook else {}
    checked = today = given
    if seen and not (named and given.timeout is not None):
        checked = replace(given, timeout=seen["recommended"].timeout)
    if given.timeout is None:
        today = replace(
            given, timeout=seen["today"].timeout if "today" in seen else checked.timeout
        )
    least, wait = seen["no wait"].timeout or 0.0 if seen else 0.0, checked.timeout or 0.0
    service = result.solution.latency_parts.service if result else 0.0
    waits = (least, wait / 2, 2 * wait) if wait > least else (service / 4, service)
    caps = [fit.sizes[-1] for fit in result.fit.jobs] if result and result.fit else []
    top = max(max(checked.sizes), min([*caps, (result and result.goal.max_batch) or 10**6]))
    return [
        checked,
        today.resized(current) if current else checked,
        *(replace(checked, timeout=max(least, float(f"{one:.2g}"))) for one in waits),
        *(checked.resized(min(top, math.ceil(max(checked.sizes) * by))) for by in (0.5, 2)),
    ]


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
