"""The mean time of every batch that a simulation can form."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from batchopt.model.checks import require_count
from batchopt.model.curves import Floats
from batchopt.model.errors import DeadlockError, InputError, TooLargeError
from batchopt.model.system import System

__all__ = ["MOST_CLIENTS", "MOST_CLIENTS_BY_RULE", "BatchTimes", "batch_times"]

#: Memory grows by about 200 bytes a client, and a run must serve each client many times.
MOST_CLIENTS = 1_000_000
#: With a rule, every one of the many runs of a search is job by job.
MOST_CLIENTS_BY_RULE = 20_000

# Far beyond any real time, and narrow enough that no sum of squares overflows or vanishes.
_SHORTEST, _LONGEST = 1e-30, 1e30


@dataclass(frozen=True)
class BatchTimes:
    """``means[type, 0, size]`` to merge and ``means[type, 1 + stage, size]`` to serve a batch.

    ``sizes`` are the batch sizes as set, and ``largest`` the same, cut to the number of clients.
    ``borrowed[type, size]`` marks the sizes at which a curve is not positive: there the time is
    that of the next larger size at which it is. Without a timeout, ``timeout`` is infinite.
    """

    sizes: tuple[int, ...]
    largest: tuple[int, ...]
    means: Floats
    borrowed: NDArray[np.bool_]
    timeout: float

    @property
    def full(self) -> Floats:
        """The times of each type's largest batch: a row per type, merge first."""
        return self.means[np.arange(len(self.largest)), :, self.largest]


def batch_times(
    system: System, batch_sizes: int | Sequence[int], timeout: float | None
) -> BatchTimes:
    """Check that the system can be simulated at these sizes, and tabulate its curves."""
    if system.clients > MOST_CLIENTS:
        raise TooLargeError(
            f"{system.clients:,} clients are too many to simulate; the limit is {MOST_CLIENTS:,}. "
            "Use --method mean-field, or scale clients and servers down together."
        )
    if system.dispatch and system.clients > MOST_CLIENTS_BY_RULE:
        raise TooLargeError(
            f"with a rule, {system.clients:,} clients are too many to simulate; the limit is "
            f"{MOST_CLIENTS_BY_RULE:,}. So many act like arrivals: give their --rate instead."
        )
    if timeout == 0 and not system.dispatch:
        raise InputError(
            "a timeout of 0 means a batcher that never waits. Say which with --batcher or --rule."
        )
    sizes, largest = _checked_sizes(system, batch_sizes, timeout)
    partial = system.padded(np.arange(1, max(largest) + 1))
    means = np.zeros((len(sizes), 1 + len(system.servers), 1 + partial.size))
    borrowed = np.zeros((len(sizes), 1 + partial.size), dtype=bool)
    for kind, (job, size) in enumerate(zip(system.jobs, largest, strict=True)):
        for row, curve in enumerate((job.batching, *job.service)):
            if curve is not None:
                seconds = curve(partial[:size])
                usable = (seconds > 0) & np.isfinite(seconds)
                if not usable.all():
                    seconds = seconds[np.flatnonzero(usable)[np.cumsum(usable) - usable]]
                    borrowed[kind, 1 : size + 1] |= ~usable
                means[kind, row, 1 : size + 1] = seconds
    times = BatchTimes(sizes, largest, means, borrowed, np.inf if timeout is None else timeout)
    used = [*times.full[times.full > 0], means.max(), system.think_time or 1.0, timeout or 1.0]
    for time in (min(used), max(used)):
        if not _SHORTEST <= time <= _LONGEST:
            raise InputError(
                f"a time of {time:.3g} s cannot be simulated. Check the units of the curves, the "
                "think time and the timeout."
            )
    return times


def _checked_sizes(
    system: System, batch_sizes: int | Sequence[int], timeout: float | None
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    if timeout is None and system.clients:
        sizes = system.sizes_per_job(batch_sizes)
        if system.deadlocks(sizes):
            raise DeadlockError(
                f"batch sizes {', '.join(map(str, sizes))} deadlock: all {system.clients} clients "
                "can end up in batches that never fill. Use smaller sizes, or a --timeout."
            )
        return sizes, sizes
    given = batch_sizes if isinstance(batch_sizes, Sequence) else (batch_sizes,)
    sizes = tuple(require_count("the batch size", size) for size in given)
    most = system.traffic.largest_batch
    if max(sizes) > most and not system.clients:
        raise TooLargeError(f"a simulated batch can hold {most:,} jobs. Lower the size.")
    largest = system.sizes_per_job([min(size, most) for size in sizes])
    return sizes * (len(largest) // len(sizes)), largest
