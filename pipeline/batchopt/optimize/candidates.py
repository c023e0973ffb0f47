"""The settings to compare: lines along which one size varies, or the size of all job types."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from batchopt.model.settings import Settings
from batchopt.model.sizes import Sizes, SizeSet, between, in_both, rounded_up, spaced
from batchopt.optimize.predictors.joint_search import sizes_worth_trying
from batchopt.optimize.problem import Problem
from batchopt.optimize.thresholds import LINE_SECONDS, NEAR_BEST

__all__ = ["affordable_points", "axes", "halfway", "line_through", "on_line", "timeouts_through"]

_FEWEST_POINTS, _MOST_POINTS = 8, 400
_SCANNED = 1000
_NEARBY = (0.25, 0.5, 0.7, 0.85, 0.93, 1.07, 1.2, 1.5, 2)
#: Sizes within this share of each other are not worth telling apart.
_ALIKE = 0.005


def axes(problem: Problem) -> list[int | None]:
    """The job type whose size each line varies; None stands for all types together."""
    jobs = len(problem.system.jobs)
    return [*range(jobs)] if problem.goal.per_type and jobs > 1 else [None]


def on_line(candidates: Iterable[Settings], centre: Settings, job: int | None) -> list[Settings]:
    """The candidates that differ from the centre in that size alone, by rising size."""

    def rest(one: Settings) -> tuple[object, ...]:
        others = len(set(one.sizes)) == 1 if job is None else one.sizes[:job] + one.sizes[job + 1 :]
        return (others, one.servers, one.timeout)

    same = rest(centre.resized(1, job))
    line = (one for one in candidates if rest(one) == same)
    return sorted(line, key=lambda one: one.sizes)


def affordable_points(problem: Problem, centre: Settings) -> int:
    """How many settings a line can have, judged by the cost of a few."""
    system, predictor, size = problem.system, problem.predictor, min(centre.sizes)
    probes = _runnable(
        problem, [centre, centre.resized(size // 2 + 1), centre.resized(size // 4 + 1)]
    )
    each = float(np.mean([predictor.cost(system, one) for one in probes or [centre]]))
    if problem.aim.max_p99:
        each += predictor.tail_cost(system, centre)
    return int(np.clip(LINE_SECONDS / each / len(axes(problem)), _FEWEST_POINTS, _MOST_POINTS))


def line_through(problem: Problem, centre: Settings, job: int | None) -> list[Settings]:
    """Every size if that is affordable; else landmarks, contenders and a spread for the plots."""
    sizes, count = problem.space.measurable(problem.system), affordable_points(problem, centre)
    if problem.under_rule:  # a size need not fill
        rungs = sizes_worth_trying(problem.system, sizes, problem.aim.longest_wait)
        rungs += [
            k
            for fit in problem.space.fitted
            for k in in_both(sizes, spaced(np.array(fit.sizes), 12))
        ]
        return _runnable(problem, [centre.resized(int(size), job) for size in rungs])
    if len(sizes) > count:
        sizes = _thinned(problem, centre, job, sizes, count)
    line = [centre.resized(int(size), job) for size in sizes]
    return _runnable(problem, [one for one in line if problem.system.traffic.fills(one.sizes)])


def timeouts_through(problem: Problem, centre: Settings) -> list[Settings]:
    """The centre with other timeouts, from no wait to a few times its own or its latency."""
    timeouts, own = problem.timeouts, centre.timeout or 0.0
    service = problem.predictor.solve(problem.system, centre).latency_parts.service
    line = [*timeouts.ladder(service / 20, 2 * service), *timeouts.around(own, _NEARBY)]
    return _runnable(problem, [replace(centre, timeout=one) for one in line])


def halfway(
    problem: Problem, line: list[Settings], job: int | None, marked: set[Settings], centre: Settings
) -> Iterator[Settings]:
    """New settings in the gaps beside the centre, and in those where the marked ones end."""
    sizes = problem.space.measurable(problem.system)
    for pair in pairwise(line):
        low, high = pair[0].sizes[job or 0], pair[1].sizes[job or 0]
        if high <= max(low + 1, (1 + _ALIKE) * low):
            continue
        open_end = centre in pair or (pair[0] in marked) != (pair[1] in marked)
        if open_end and len(gap := between(sizes, low + 1, high - 1)):
            yield from _runnable(problem, [centre.resized(int(gap[len(gap) // 2]), job)])


def _runnable(problem: Problem, candidates: list[Settings]) -> list[Settings]:
    return problem.predictor.within_reach(problem.system, candidates)


def _thinned(
    problem: Problem, centre: Settings, job: int | None, sizes: SizeSet, count: int
) -> Sizes:
    system, predictor, size = problem.system, problem.predictor, centre.sizes[job or 0]
    scan = np.union1d(spaced(sizes, _SCANNED), rounded_up(sizes, [size]))
    ceiling = np.nan_to_num(
        predictor.ceiling(system, [centre.resized(k, job) for k in scan.tolist()])
    )
    reached = min(predictor.solve(system, centre).throughput, ceiling.max())
    contenders = scan[ceiling >= (1 - NEAR_BEST) * reached]
    steps = np.array(system.traffic.steps_near(size, count // 16), dtype=np.int64)
    measured = [k for fit in problem.space.fitted for k in spaced(np.array(fit.sizes), count // 4)]
    spread = spaced(between(sizes, 1, max(contenders[-1], 2.5 * size)), count // 3)
    wanted = np.r_[steps, steps + 1, measured, spread, spaced(contenders, count // 2)]
    return rounded_up(sizes, wanted)
