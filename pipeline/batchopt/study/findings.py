"""What the runs of a validation say against the recommendation."""

import math
from collections.abc import Iterator

from batchopt.model.aims import Aim
from batchopt.model.durations import format_duration
from batchopt.model.errors import Notice
from batchopt.model.observations import Observation
from batchopt.model.sizes import describe_choice
from batchopt.optimize import Recommendation
from batchopt.study.regret import Regret
from batchopt.study.validation_plan import ValidationPlan

__all__ = ["findings", "missed_latency", "missed_throughput"]

_TOLERATED_ERROR = 0.15
_TOLERATED_REGRET = 0.02
_NOISY = 0.1


def missed_latency(checked: Observation, aim: Aim, plan: ValidationPlan) -> Iterator[Notice]:
    size, seen = checked.describe(), format_duration(checked.latency)
    if checked.overloaded:
        yield Notice(
            "overload-observed",
            f"At size {size} the queue kept growing. Measure again, and tune anew.",
        )
        return
    if aim.excess(checked.latency, checked.p99 or 0.0) > 1:
        yield Notice(
            "limit-missed",
            f"Size {size} missed your limit, with a mean latency of {seen} and a p99 of "
            f"{format_duration(checked.p99 or 0)}. Tune with a lower limit, for a margin.",
        )
    if (
        checked.predicted_latency
        and abs(checked.predicted_latency / checked.latency - 1) > _TOLERATED_ERROR
    ):
        yield Notice(
            "prediction-missed",
            f"At size {size} the mean latency was {seen}, and not the predicted "
            f"{format_duration(checked.predicted_latency)}. Measure the times of batches again, "
            "at this load; or raise --duration.",
        )
    if plan.workload.arrivals:
        yield Notice(
            "replay-from-start",
            "Each run replays the arrivals from their start, and the predictions are for all of "
            "them. The two compare only if --duration is as long as the record.",
        )


def findings(checked: Observation, best: Observation, regret: Regret) -> Iterator[Notice]:
    size, better = checked.describe(), best.describe()
    if regret.interval is None:
        yield Notice(
            "no-repeats",
            "One run of each size cannot tell a difference from noise. Give --repeats 3 or more.",
        )
    elif regret.interval[0] > _TOLERATED_REGRET:
        yield Notice(
            "better-size-observed",
            f"Size {better} beat size {size} by more than noise explains: "
            f"{size} loses at least {regret.interval[0]:.0%}. Check around the better size with "
            f"--batch-size {describe_choice(best.batch_sizes)}"
            f"{'' if best.timeout is None else f' --timeout {best.timeout:g}'}.",
        )
    if regret.noise is not None and regret.noise > _NOISY:
        yield Notice(
            "noisy-runs",
            f"Repeats of one size differ by {regret.noise:.0%}, which hides small differences "
            "between sizes. Raise --repeats or --duration, or quieten the system.",
        )


def missed_throughput(checked: Observation, expectation: Recommendation | None) -> Iterator[Notice]:
    """A warning for a prediction that is far off, with the service times as the first suspect."""
    if not (expectation and checked.predicted):
        return
    if abs(error := checked.predicted / checked.observed - 1) <= _TOLERATED_ERROR:
        return
    miss = f"At size {checked.describe()} the prediction is {abs(error):.0%} "
    miss += f"{'above' if error > 0 else 'below'} the observed throughput."
    if not expectation.system.traffic.queues:
        yield Notice("prediction-missed", f"{miss} The system differs from the one measured.")
        return
    times = [
        (job.name, job.service[0](size), seen)
        for job, size, seen in zip(
            expectation.system.jobs, checked.batch_sizes, checked.service_times, strict=True
        )
    ]
    name, fitted, seen = max(times, key=lambda row: abs(math.log(row[1] / row[2])))
    cause = (
        f'A batch of job "{name}" took {format_duration(seen)}, where its curve gives '
        f"{format_duration(fitted)}: the system has changed since it was measured, or the curve "
        "misses this size. Measure again, with this size in the design."
        if abs(fitted / seen - 1) > _TOLERATED_ERROR / 2
        else "The service times are as fitted, so look at the runs: a longer --duration and "
        "--warmup, on a quiet machine."
    )
    yield Notice("prediction-missed", f"{miss} {cause}")
