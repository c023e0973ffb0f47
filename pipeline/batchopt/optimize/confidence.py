"""The fit's uncertainty, carried through to the answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from batchopt.model.aims import Figures
from batchopt.model.curves import Floats
from batchopt.model.fitted import JobFit
from batchopt.model.settings import Settings
from batchopt.model.sizes import Sizes
from batchopt.model.system import System
from batchopt.optimize.deciding import Decision
from batchopt.optimize.next_sizes import most_telling
from batchopt.optimize.parts import Confidence
from batchopt.optimize.predictors import Predictor, screen_for
from batchopt.optimize.problem import Problem
from batchopt.optimize.ranking import check
from batchopt.optimize.thresholds import UNSETTLED_LOSS

__all__ = ["Doubt", "Resample", "doubt"]

#: For a job's fit, some sizes and the servers at each: a row per resampled curve, of its service
#: time over the fitted one.
Resample = Callable[[JobFit, Sizes, Sizes], Floats]

_SLOWDOWNS = np.array([0.3, 0.55, 0.75, 0.9, 1.0, 1.1, 1.3, 1.8, 3.0])
_OVERLOAD = 10.0
_INTERVAL = (0.05, 0.95)
#: A size may be best if it is within the first share of the best for the second of the curves.
_TIED, _OFTEN = 1e-3, 0.02


@dataclass(frozen=True)
class Doubt:
    """The confidence in a decision, and the 90% interval of throughput on its lines."""

    confidence: Confidence
    intervals: dict[Settings, tuple[float, float]]


def doubt(
    decision: Decision, resample: Resample, runs: int = 3, tolerance: float = UNSETTLED_LOSS
) -> Doubt:
    """Judge the candidates under each resampled curve; plan ``runs`` if the loss is too high."""
    problem, chosen = decision.problem, decision.standings[decision.settings]
    jobs = {one: job or 0 for job, line in decision.surveyed for one in line}
    jobs = dict.fromkeys(decision.timeout_line if problem.timed else (), 0) | jobs
    candidates, standings = list(jobs), [decision.standings[one] for one in jobs]
    place = candidates.index(chosen.settings)
    served = [_as_served(problem, one) for one in candidates]
    slowdown = _slowdowns(problem, served, resample)
    throughput_ratio, score_ratio = _responses(problem, candidates, slowdown)

    # What a limit or the rule of no gain gives up is no lack of measurements.
    merits = np.array(
        [min(one.merit, chosen.merit) if one.offered else one.merit for one in standings]
    )
    merits[[one.excess > max(1.0, chosen.excess) for one in standings]] = 0.0
    outcomes = merits * score_ratio
    losses = 1 - outcomes / outcomes.max(axis=1, keepdims=True)
    expected = float(losses[:, place].mean())

    often = (losses <= _TIED).mean(axis=0) >= _OFTEN
    contenders = (check(problem, standings[at], chosen.merit / 2) for at in np.flatnonzero(often))
    may_be_best = {one.settings for one in contenders if one.checked and one.excess <= 1}

    further: list[int] = []
    if expected > tolerance:
        fits = problem.scope.fitted
        noise = float(np.median([point.noise for fit in fits for point in fit.points]))
        # Only sizes that are as sure as measured ones can stand out.
        sure = [one.offered and problem.scope.is_measured(one.settings.sizes) for one in standings]
        usable = np.array(sure) | (np.arange(len(sure)) == place)
        further = most_telling(losses, slowdown, usable, noise, runs, problem.goal.seed)

    throughput = problem.predictor.figures(problem.system, candidates).throughput
    bounds = np.quantile(throughput_ratio, _INTERVAL, axis=0) * throughput
    factors = np.quantile(slowdown[:, place], _INTERVAL).tolist()
    bounds[:, place] = [
        _slowed(problem.predictor, problem.system, [chosen.settings], factor).throughput[0]
        for factor in factors[::-1]
    ]
    lows, highs = np.minimum(bounds[0], throughput), np.maximum(bounds[1], throughput)
    intervals = dict(zip(candidates, zip(lows.tolist(), highs.tolist(), strict=True), strict=True))
    best = decision.spans(
        may_be_best | (decision.near_best if problem.timed else {chosen.settings})
    )
    sizes = tuple(served[at].sizes[jobs[candidates[at]]] for at in further)
    servers = tuple(served[at].servers[0] for at in further if problem.goal.server_range)
    confidence = Confidence(intervals[chosen.settings], best, expected, sizes, servers)
    if problem.timed:
        confidence = _with_latency(confidence, problem, chosen.settings, factors)
    return Doubt(confidence, intervals)


def _as_served(problem: Problem, settings: Settings) -> Settings:
    """With the sizes whose times matter. Under a rule, most batches may be far from full."""
    if not problem.timed:
        return settings
    sizes = np.round(problem.predictor.solve(problem.system, settings).served_sizes)
    return replace(settings, sizes=tuple(problem.system.padded(sizes.astype(int)).tolist()))


def _with_latency(
    confidence: Confidence, problem: Problem, settings: Settings, factors: list[float]
) -> Confidence:
    """With the latencies at the least and the greatest slowdown."""
    own, ends = problem.outcome(settings), []
    for factor in factors:
        load, (quicker,) = _on_slower_clock(problem.system, [settings], factor)
        found = problem.outcome(quicker, load)
        ends.append([seconds and seconds * factor for seconds in (found.latency, found.p99)])
    latency, p99 = (
        (min(low or middle, middle), high and max(high, middle))
        for low, middle, high in zip(
            ends[0], (own.latency or 0, own.p99 or 0), ends[1], strict=True
        )
    )
    return replace(confidence, latency_interval=latency, p99_interval=p99)


def _slowdowns(problem: Problem, candidates: Sequence[Settings], resample: Resample) -> Floats:
    """Each resampled curve's service time over the fitted one; a column per candidate.

    With several job types it is their mean, weighted by server time.
    """
    system = problem.system
    columns = np.minimum([one.sizes for one in candidates], system.traffic.largest_batch).T
    servers = np.array([one.servers[0] for one in candidates])
    drawn = expected = np.zeros(len(candidates))
    for job, fit, sizes in zip(system.jobs, problem.scope.fits, columns, strict=True):
        seconds = sum(curve(sizes) for curve in job.service)
        expected = expected + job.share * seconds / sizes
        drawn = drawn + job.share * seconds / sizes * (resample(fit, sizes, servers) if fit else 1)
    return drawn / expected


def _responses(
    problem: Problem, candidates: Sequence[Settings], slowdown: Floats
) -> tuple[Floats, Floats]:
    """By what factors those slowdowns change the throughput and the score.

    The screen solves a few slowdowns. The inverse of a figure is linear in the slowdown at both
    light and heavy load, so it is interpolated between them.
    """
    screen = screen_for(problem.system, problem.predictor)
    full = [one if problem.timed else replace(one, timeout=None) for one in candidates]
    figures = [_slowed(screen, problem.system, full, factor) for factor in _SLOWDOWNS]
    left = np.clip(np.searchsorted(_SLOWDOWNS, slowdown) - 1, 0, len(_SLOWDOWNS) - 2)

    def response(values: Floats) -> Floats:
        unchanged = values[np.searchsorted(_SLOWDOWNS, 1.0)]
        # Sizes that need their timeout are taken to respond in proportion; overload is far worse.
        paces = np.repeat(_SLOWDOWNS[:, None], len(full), axis=1)
        paces[(values == 0) & (unchanged > 0)] = _OVERLOAD
        np.divide(unchanged, values, out=paces, where=(values > 0) & (unchanged > 0))
        slopes = np.diff(paces, axis=0) / np.diff(_SLOWDOWNS)[:, None]
        pace = np.take_along_axis(paces, left, axis=0)
        pace += np.take_along_axis(slopes, left, axis=0) * (slowdown - _SLOWDOWNS[left])
        # Nothing gains more than in proportion from faster service.
        return np.asarray(1 / np.maximum(pace, np.minimum(slowdown, 1.0)))

    return (
        response(np.array([one.throughput for one in figures])),
        response(np.array([problem.aim.score(one) for one in figures])),
    )


def _slowed(
    predictor: Predictor, system: System, candidates: Sequence[Settings], factor: float
) -> Figures:
    figures = predictor.figures(*_on_slower_clock(system, candidates, factor))
    return Figures(figures.throughput / factor, figures.latency * factor, figures.utilization)


def _on_slower_clock(
    system: System, candidates: Sequence[Settings], factor: float
) -> tuple[System, list[Settings]]:
    """Slower service is the same as all else being faster, on a clock that runs so much slower."""
    quicker = [replace(one, timeout=one.timeout and one.timeout / factor) for one in candidates]
    faster = system.under(system.traffic.faster(factor))
    return replace(faster, overhead=system.overhead / factor), quicker
