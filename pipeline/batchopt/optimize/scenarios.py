"""How an answer holds up under other loads, and what other numbers of servers would give."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Literal

import numpy as np

from batchopt.model.errors import InputError
from batchopt.model.system import System
from batchopt.optimize.evaluate import Evaluator
from batchopt.optimize.limits import meets_limits
from batchopt.optimize.recommendation import Capacity, Scenario
from batchopt.optimize.scope import Scope
from batchopt.optimize.trials import Trials
from batchopt.solve import Solution

__all__ = ["fewest_servers", "scenarios"]

#: A search is taken to be about this many solves; a scenario gets this many seconds.
_SOLVES_PER_SEARCH = 20
_SECONDS_EACH = 0.5


def scenarios(
    system: System, scope: Scope, evaluator: Evaluator, solution: Solution
) -> Iterator[Scenario]:
    """The recommended sizes against the best ones, with one input changed at a time."""
    sizes = solution.batch_sizes
    for change, variant in _variants(system, solution.bottleneck - 1):
        with suppress(InputError):  # so few clients that no allowed size fills: nothing to show
            way = _affordable(evaluator, variant, scope, sizes, _SECONDS_EACH)
            best = way.best(variant, scope.trusted(variant), scope.goal.per_type)
            value = float(way.throughputs(variant, np.array([sizes]))[0])
            top, top_sizes = max((best.throughput, best.batch_sizes), (value, sizes))
            yield Scenario(
                change,
                variant.clients,
                variant.servers,
                variant.think_time,
                value,
                top_sizes,
                top,
                1 - value / top,
                way.method,
            )


def _variants(
    system: System, stage: int
) -> Iterator[tuple[Literal["clients", "think_time", "servers"], System]]:
    for clients in sorted({round(system.clients * factor) for factor in (0.5, 0.75, 0.9, 1.25, 2)}):
        if clients not in (0, system.clients):
            yield "clients", replace(system, clients=clients)
    for factor in (0.5, 2, 10):
        yield "think_time", replace(system, think_time=factor * system.think_time)
    now = system.servers[stage]
    for count in sorted({now // 2, now - 1, now + 1, 2 * now} - {0}):
        yield "servers", replace(system, servers=_with(system.servers, stage, count))


def fewest_servers(
    system: System,
    scope: Scope,
    evaluator: Evaluator,
    trials: Trials,
    sizes: Sequence[int],
    target: float,
) -> Capacity:
    """Bisect on the servers, at the best sizes for each count; with stages, one after another."""
    evaluator = _affordable(evaluator, system, scope, sizes, 2.0)

    @cache
    def best(servers: tuple[int, ...]) -> Solution:
        variant = replace(system, servers=servers)
        return evaluator.best(variant, scope.trusted(variant), scope.goal.per_type)

    def reaches(servers: tuple[int, ...], stage: int, count: int) -> bool:
        variant = replace(system, servers=_with(servers, stage, count))
        found = best(variant.servers)
        return found.throughput >= target and meets_limits(variant, scope.goal, trials, found)

    servers = (system.clients,) * len(system.servers)
    if reached := reaches(servers, 0, system.clients):
        for stage in range(len(servers)):
            counts = range(1, system.clients + 1)
            enough = bisect_left(counts, True, key=partial(reaches, servers, stage))
            servers = _with(servers, stage, counts[enough])
    found = best(servers)
    return Capacity(target, reached, servers, found.batch_sizes, found.throughput, evaluator.method)


def _affordable(
    evaluator: Evaluator, system: System, scope: Scope, sizes: Sequence[int], seconds: float
) -> Evaluator:
    """Judged at a quarter of the sizes, since smaller sizes make larger chains."""
    solves = _SOLVES_PER_SEARCH ** (2 if scope.goal.per_type and len(sizes) > 1 else 1)
    probe = np.clip(np.array([sizes]) // 4, 1, system.clients // len(sizes) or 1)
    return evaluator.within(seconds / solves, system, probe)


def _with(servers: tuple[int, ...], stage: int, count: int) -> tuple[int, ...]:
    return (*servers[:stage], count, *servers[stage + 1 :])
