"""The batch timeout to set with a size."""

import math
from collections.abc import Iterator, Sequence

from batchopt.model.durations import format_duration
from batchopt.model.errors import Notice
from batchopt.optimize.landscape import NEAR
from batchopt.optimize.recommendation import TimeoutAdvice
from batchopt.optimize.trials import Trials

__all__ = ["advise_timeout", "timeout_warnings"]

#: At the stated load, the recommended timeout sends off at most this share of batches early.
_EARLY_SHARE = 0.01
_ROUND = (1, 1.5, 2, 3, 5, 7)


def advise_timeout(trials: Trials, sizes: Sequence[int], own: float | None) -> TimeoutAdvice | None:
    """The shortest round timeout that hardly ever fires at this load, and the ``own`` one."""
    if max(sizes) == 1 or not trials.wanted:
        return None
    free = trials.run_with(None, sizes)
    jobs = trials.system.jobs
    filling = max(
        (k - 1) / (job.share * free.throughput) for job, k in zip(jobs, sizes, strict=True)
    )
    trial = next(
        trial
        for timeout in _round_values(filling)
        if (trial := trials.run_with(timeout, sizes)).timed_out_share <= _EARLY_SHARE
    )
    recommended = trial.timeout or filling
    if own is None:
        return TimeoutAdvice(recommended, trial)
    given = trials.run_with(own, sizes)
    return TimeoutAdvice(recommended, trial, given, 1 - given.throughput / free.throughput)


def timeout_warnings(advice: TimeoutAdvice | None) -> Iterator[Notice]:
    if advice and advice.given and advice.given_cost and advice.given_cost > NEAR:
        given = advice.given
        yield Notice(
            "timeout-too-short",
            f"Your timeout of {format_duration(given.timeout or 0)} sends off "
            f"{given.timed_out_share:.0%} of the batches early, at a mean size of "
            f"{given.mean_batch_size:.1f}, and costs {advice.given_cost:.0%} of the throughput: "
            f"expect {given.throughput:,.0f} jobs a second with it. "
            f"Raise it to {format_duration(advice.recommended)}.",
        )


def _round_values(least: float) -> Iterator[float]:
    exponent = math.floor(math.log10(least))
    while True:
        values = (float(f"{digits}e{exponent}") for digits in _ROUND)
        yield from (value for value in values if value >= least)
        exponent += 1
