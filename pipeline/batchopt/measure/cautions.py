"""What a user should know before trusting live runs."""

from collections.abc import Callable, Iterable

import numpy as np

from batchopt.measure.records import Run
from batchopt.model.errors import Notice
from batchopt.model.sizes import describe_choice

__all__ = ["cautions"]

_FEW_BATCHES = 10
_MOST_OVERHEAD = 0.25
_MOST_LOAD = 0.85


def cautions(runs: Iterable[Run]) -> list[Notice]:
    """Warnings about runs that may say more about the driver, or chance, than about the target."""
    by_size: dict[tuple[int, ...], list[Run]] = {}
    for run in runs:
        by_size.setdefault(run.batch_sizes, []).append(run)

    def where(figure: Callable[[Run], float], limit: float) -> tuple[str, float]:
        means = {sizes: np.mean([figure(run) for run in same]) for sizes, same in by_size.items()}
        found = sorted(sizes for sizes, mean in means.items() if mean > limit)
        names = [describe_choice(sizes) for sizes in found]
        listed = ", ".join(names if len(names) <= 6 else [*names[:4], "...", names[-1]])
        label = f"At size{'s' if len(names) > 1 else ''} {listed}" if names else ""
        return label, float(max(means.values(), default=0.0))

    checks: list[tuple[str, Callable[[Run], float], float, str]] = [
        (
            "driver-overhead",
            lambda run: run.overhead,
            _MOST_OVERHEAD,
            "up to {:.0%} of the service time is the driver's own delay in starting a batch, so "
            "the driver, not the target, may be the bottleneck and batching look better than it "
            "is. Measure on an idle machine, or tune from your application's log.",
        ),
        (
            "driver-bound",
            lambda run: run.driver_load,
            _MOST_LOAD,
            "the driver, not the target, is the bottleneck: it uses up to {:.0%} of the one core "
            "that Python gives it. The times hold for a Python client like it; for a faster "
            "client, tune from that client's log.",
        ),
        (
            "few-batches",
            lambda run: -min(run.batches),
            -_FEW_BATCHES,
            f"the time limit left a run with fewer than {_FEW_BATCHES} batches of a job, so its "
            "figures are rough. Raise --time-limit.",
        ),
        (
            "batches-retried",
            lambda run: run.retries,
            0,
            "batches were rolled back after a deadlock or lock conflict and sent again. Their "
            "service time includes every attempt.",
        ),
    ]
    if any(run.servers for runs in by_size.values() for run in runs):
        # A bulk run needs no least number of batches, and its overhead is the making of values.
        message = (
            "up to {:.0%} of a batch's time went into making its values. A loader that has its "
            "rows ready is faster, and may gain a little more from larger batches."
        )
        checks = [check for check in checks if check[0] not in ("driver-overhead", "few-batches")]
        checks.append(("values-overhead", lambda run: run.overhead, _MOST_OVERHEAD, message))
    notices = []
    for code, figure, limit, message in checks:
        label, worst = where(figure, limit)
        if label:
            notices.append(Notice(code, f"{label}, {message.format(worst)}"))
    return notices
