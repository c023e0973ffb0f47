"""The batch timeout to set with a size."""

import math
from collections.abc import Iterator
from dataclasses import replace

from batchopt.model.durations import format_duration
from batchopt.model.errors import Notice
from batchopt.model.settings import Settings
from batchopt.optimize.parts import TimeoutAdvice, Trial
from batchopt.optimize.problem import Problem
from batchopt.optimize.thresholds import EARLY_SHARE, TIMEOUT_EFFECT, WORTH_A_WARNING

__all__ = ["advise_timeout", "timeout_warnings"]

_ROUND = (1, 1.5, 2, 3, 5, 7)


def advise_timeout(problem: Problem, settings: Settings) -> TimeoutAdvice | None:
    """The settings' own timeout, or else one that leaves their figures as they are."""
    if problem.timed:
        return TimeoutAdvice(
            settings.timeout or 0.0, problem.predictor.trial(problem.system, settings)
        )
    if max(settings.sizes) == 1 or not problem.simulates(settings):
        return None
    system, predictor = problem.system, problem.predictor
    trial = predictor.trial(system, settings) if settings.timeout else _harmless(problem, settings)
    assert trial.timeout is not None
    if problem.goal.timeout is None:
        return TimeoutAdvice(trial.timeout, trial)
    given = replace(settings, timeout=problem.goal.timeout)
    full = problem.score(replace(settings, timeout=None))
    cost = 1 - problem.score(given) / full if full else 0.0
    return TimeoutAdvice(trial.timeout, trial, predictor.trial(system, given), cost)


def _harmless(problem: Problem, settings: Settings) -> Trial:
    """The shortest round timeout that at the stated load hardly ever fires, and changes nothing."""
    system, predictor = problem.system, problem.predictor
    ours, full = predictor.trial(system, settings), predictor.tail(system, settings)
    noise = (full.throughput_interval or (0, full.throughput))[1] / full.throughput - 1
    shares = (job.share for job in system.jobs)
    filling = max(
        (k - 1) / (share * ours.throughput)
        for k, share in zip(ours.batch_sizes, shares, strict=True)
    )

    def harmless(timed: Trial) -> bool:
        unmoved = abs(timed.throughput / full.throughput - 1) <= TIMEOUT_EFFECT + 2 * noise
        allowed = max(1.0, problem.aim.excess(0.0, ours.p99_upper))
        within = problem.aim.excess(0.0, timed.p99_upper) <= allowed
        return timed.timed_out_share <= EARLY_SHARE and unmoved and within

    trials = (predictor.trial(system, replace(settings, timeout=t)) for t in _round_values(filling))
    timed = next(one for one in trials if not one.timed_out_share or harmless(one))
    return replace(
        ours,
        timeout=timed.timeout,
        timed_out_share=timed.timed_out_share,
        mean_batch_size=timed.mean_batch_size,
    )


def timeout_warnings(advice: TimeoutAdvice | None) -> Iterator[Notice]:
    if advice and advice.given and advice.given_cost and advice.given_cost > WORTH_A_WARNING:
        given = advice.given
        remedy = f"Raise it to {format_duration(advice.recommended)}."
        if given.timeout == advice.recommended:
            remedy = "If you can change it, leave out --method."
        yield Notice(
            "timeout-too-short",
            f"Your timeout of {format_duration(given.timeout or 0)} sends off "
            f"{given.timed_out_share:.0%} of the batches early, at a mean size of "
            f"{given.mean_batch_size:.1f}, and costs {advice.given_cost:.0%} of the throughput: "
            f"expect {given.throughput:,.0f} jobs a second with it. {remedy}",
        )


def _round_values(least: float) -> Iterator[float]:
    exponent = math.floor(math.log10(least))
    while True:
        values = (float(f"{digits}e{exponent}") for digits in _ROUND)
        yield from (value for value in values if value >= least)
        exponent += 1
