"""Which settings a validation runs, and under which load."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from batchopt.measure import Workload
from batchopt.measure.campaign import check_settings
from batchopt.model.errors import InputError
from batchopt.model.fitted import JobFit
from batchopt.model.settings import Settings
from batchopt.model.sizes import (
    LARGEST_SIZE,
    AllowedSizes,
    allowed_sizes,
    checked_sizes,
    largest_common_size,
    round_sizes,
)
from batchopt.optimize import Goal, Recommendation
from batchopt.study.matching import matched

__all__ = ["ValidationPlan", "plan_validation", "sort_key"]

#: The neighbours of a size, as multiples of it.
_NEIGHBOURS = (0.5, 0.75, 0.9, 1.1, 1.25, 1.5)
_BULK_NEIGHBOURS = (0.1, 0.5, 2, 10)
_RULE_NEIGHBOURS = (0.5, 2)
#: The same for the size of one job type alone.
_OWN_NEIGHBOURS = (0.75, 1.25)


@dataclass(frozen=True)
class ValidationPlan:
    """The ``checked`` settings among all ``choices``, in the order of the recommendation's jobs.

    ``expectation`` is the recommendation under the load that the ``workload`` runs.
    """

    workload: Workload
    checked: Settings
    choices: tuple[Settings, ...]
    expectation: Recommendation | None = None


def plan_validation(
    workload: Workload,
    recommendation: Recommendation | None = None,
    *,
    batch_sizes: Sequence[int] = (),
    rivals: AllowedSizes = None,
    current: int | None = None,
    exhaustive: bool = False,
    max_batch: int | None = None,
    load: Mapping[str, Any] | None = None,
) -> ValidationPlan:
    """What to run: the recommended ``batch_sizes``, no batching, the ``current`` size, and others.

    The others are the ``rivals``, or if ``exhaustive`` every allowed size, or else the neighbours,
    in the number of workers too if that was chosen. ``load`` overrules the recommendation's.
    """
    if recommendation:
        workload, recommendation = matched(workload, recommendation, load or {})
    else:
        workload = workload.overridden(load)
    current = current or (recommendation.goal.current if recommendation else None)
    sizes = batch_sizes or (recommendation.batch_sizes if recommendation else [current or 0])
    if not any(sizes):
        raise InputError(
            "there is no recommendation to check. Run `batchopt tune` first, name its file with "
            "--result, or give the size with --batch-size."
        )
    if (rivals := checked_sizes(rivals)) and exhaustive:
        raise InputError("--sizes and --exhaustive both say what to run. Give one.")
    sizes = tuple(sizes) * (len(workload.jobs) if len(sizes) == 1 else 1)
    given = Settings(sizes, (workload.load.servers,), workload.timeout)

    planner = _Planner(workload, recommendation, current, rivals, exhaustive, max_batch)
    if workload.load.rule:
        choices = planner.under_rule(given, named=bool(batch_sizes))
    else:
        choices = planner.with_full_batches(given)
    ordered = tuple(sorted(set(choices), key=sort_key))
    return ValidationPlan(workload, choices[0], ordered, recommendation)


def sort_key(settings: Settings) -> tuple[Any, ...]:
    """By sizes, servers and timeout. No timeout is the longest."""
    timeout = math.inf if settings.timeout is None else settings.timeout
    return settings.sizes, settings.servers, timeout


@dataclass(frozen=True)
class _Planner:
    """Its two public methods give the settings to run, with those to check first."""

    workload: Workload
    result: Recommendation | None
    current: int | None
    rivals: AllowedSizes
    exhaustive: bool
    max_batch: int | None

    @property
    def _goal(self) -> Goal:
        return self.result.goal if self.result else Goal()

    @property
    def _fits(self) -> tuple[JobFit, ...]:
        return self.result.fit.jobs if self.result and self.result.fit else ()

    def with_full_batches(self, checked: Settings) -> list[Settings]:
        workload, fits, rivals = self.workload, self._fits, self.rivals
        # A bulk load may take hours at size 1, and has no natural largest size.
        least = min(fit.sizes[0] for fit in fits) if workload.bulk and fits else 1
        measured = (fit.sizes[-1] for fit in fits)
        most = workload.load.clients or max([10 * checked.sizes[0], *measured])
        if isinstance(rivals, str):
            rivals = allowed_sizes(rivals, largest_common_size(most, len(workload.jobs))).tolist()
        named = (least, self.current, *(rivals or ()))
        choices = [checked, *(checked.resized(size) for size in named if size)]
        check_settings(workload, choices)
        if rivals:
            return choices
        return [*choices, *self._other_sizes(checked, most), *self._other_workers(checked)]

    def _other_sizes(self, checked: Settings, most: int) -> list[Settings]:
        workload, goal = self.workload, self._goal
        caps = [most, self.max_batch, goal.max_batch, workload.items]
        top = min(filter(None, [*caps, *(fit.size_cap for fit in self._fits)]))
        if workload.bulk and not goal.sizes:
            allowed = round_sizes(top).tolist()
        else:
            allowed = allowed_sizes(goal.sizes, top).tolist()
        others = [checked.resized(size) for size in allowed] if self.exhaustive else []
        others += _neighbours(checked, allowed, _BULK_NEIGHBOURS if workload.bulk else _NEIGHBOURS)
        return [one for one in others if one.timeout is not None or workload.fills(one.sizes)]

    def _other_workers(self, checked: Settings) -> list[Settings]:
        """One fewer and one more, within the range that the recommendation chose from."""
        (count,) = checked.servers
        low, high = self._goal.server_range or (count, count)
        return [checked.with_servers(0, one) for one in (max(low, count - 1), min(high, count + 1))]

    def under_rule(self, given: Settings, *, named: bool) -> list[Settings]:
        """The workload's timeout goes with sizes that were ``named``, and else with today's."""
        checked = given
        if given.timeout is None or not named:
            checked = replace(given, timeout=self._timeout_of("recommended", given.timeout))
        others = []
        if self.current:
            today = given.timeout
            if today is None:
                today = self._timeout_of("today", checked.timeout)
            others.append(replace(given, timeout=today).resized(self.current))
        if self.rivals or self.exhaustive:
            top = self.max_batch or 2 * max(given.sizes)
            listed = not isinstance(self.rivals, str | None)
            sizes = allowed_sizes(self.rivals, LARGEST_SIZE if listed else top).tolist()
        else:
            others += [replace(checked, timeout=one) for one in self._timeouts_near(checked)]
            sizes = self._sizes_near(max(checked.sizes))
        others += map(checked.resized, sizes)
        most = self.max_batch or math.inf
        choices = [checked, *(one for one in others if max(one.sizes) <= most)]
        check_settings(self.workload, choices)
        return choices

    def _timeout_of(self, label: str, default: float | None) -> float | None:
        """The timeout of one of the settings that the recommendation compared."""
        compared = self.result.outlook.compared if self.result and self.result.outlook else {}
        return compared[label].timeout if label in compared else default

    def _timeouts_near(self, checked: Settings) -> list[float]:
        """Shorter and longer ones; where it does not wait, fractions of a batch's time."""
        least, own = self._timeout_of("no wait", None) or 0.0, checked.timeout or 0.0
        service = self.result.solution.latency_parts.service if self.result else 0.0
        timeouts = (least, own / 2, 2 * own) if own > least else (service / 4, service)
        return [max(least, float(f"{one:.2g}")) for one in timeouts]

    def _sizes_near(self, size: int) -> list[int]:
        """None is above the measured sizes, unless this one is."""
        caps = [self._goal.max_batch or LARGEST_SIZE, *(fit.sizes[-1] for fit in self._fits)]
        return [min(max(size, min(caps)), math.ceil(size * by)) for by in _RULE_NEIGHBOURS]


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
            for factor in _OWN_NEIGHBOURS:
                yield centre.resized(moved(size, factor), job)
