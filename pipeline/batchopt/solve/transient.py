"""How fast the exact chain forgets the start at which all clients are active."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from batchopt.model.checks import require_count, require_positive
from batchopt.model.durations import format_duration
from batchopt.model.errors import InputError, Notice, TooLargeError
from batchopt.model.result import Result
from batchopt.model.system import System
from batchopt.solve.exact import state_count
from batchopt.solve.exact.steady import chain_of, stationary_of
from batchopt.solve.loads import Loads
from batchopt.solve.methods import live_sizes

__all__ = ["TRANSIENT_LIMIT", "Transient", "solve_transient"]

#: The most states.
TRANSIENT_LIMIT = 200_000


@dataclass(frozen=True, repr=False)
class Transient(Result):
    """How fast a system forgets the start at which all clients are active.

    Attributes:
        times: Seconds from the start.
        distances: At each, the most by which any event's probability differs from its steady one.
        warm_up_time: The seconds until that has fallen to the tolerance.
        tolerance: The one that was asked for.
        warnings: What to know about the figures.

    Example:
        >>> import batchopt
        >>> job = batchopt.JobType("read", batchopt.LinearCurve(0.001, 0.0))
        >>> path = batchopt.solve_transient(batchopt.System(1, 1, "1ms", [job]), 1)
        >>> round(path.distances[0], 3)  # the client is active half of the time
        0.5
    """

    times: tuple[float, ...]
    distances: tuple[float, ...]
    warm_up_time: float
    tolerance: float
    warnings: tuple[Notice, ...] = ()

    def _headline(self) -> str:
        return f"The warm-up takes {format_duration(self.warm_up_time)}."

    def records(self) -> list[dict[str, Any]]:
        """A row per time."""
        pairs = zip(self.times, self.distances, strict=True)
        return [{"time": time, "distance": distance} for time, distance in pairs]


def solve_transient(
    system: System,
    batch_sizes: int | Sequence[int],
    *,
    tolerance: float = 0.01,
    until: float | None = None,
    points: int = 101,
) -> Transient:
    """The exact chain's distance ``sum |P_t - pi| / 2`` from its steady state, over time.

    Args:
        system: Clients whose batches wait until they are full.
        batch_sizes: One size for all job types, or one for each.
        tolerance: The distance at which the warm-up is over.
        until: The last time, in seconds. By default, one and a half warm-up times.
        points: How many evenly spaced times to give.

    Example:
        >>> import batchopt
        >>> job = batchopt.JobType("read", batchopt.LinearCurve(0.001, 0.0))
        >>> path = batchopt.solve_transient(batchopt.System(1, 1, "1ms", [job]), 1)
        >>> round(path.warm_up_time, 5)  # where exp(-2000 t) / 2 is 0.01
        0.00196
    """
    sizes = live_sizes(system, batch_sizes)
    require_count("points", points, least=2)
    if not 1e-6 <= tolerance < 1:
        raise InputError(f"the tolerance is {tolerance!r}, but must be from 1e-6 to below 1.")
    if until is not None:
        require_positive("until", until)
    if state_count(system, sizes) > TRANSIENT_LIMIT:
        raise TooLargeError(
            f"the exact chain has more than {TRANSIENT_LIMIT:,} states, which is the limit for "
            "transients. Use the mean-field trajectory (--trajectory) instead."
        )
    from batchopt.solve.exact.evolution import Evolution

    loads = Loads.at(system, [sizes])
    chain = chain_of(system, sizes, loads)
    steady = stationary_of(system, chain, loads).probabilities
    distance = Evolution(chain, steady).distance

    # The distance never rises, so growing steps and then bisection find the first crossing.
    early = late = 0.0
    while distance(late) > tolerance:
        early, late = late, 1.25 * late or 1 / chain.rates.max()
    while late - early > 1e-6 * late:
        middle = (early + late) / 2
        early, late = (middle, late) if distance(middle) > tolerance else (early, middle)
    times = np.linspace(0, until or 1.5 * late or system.think_time, points).tolist()
    return Transient(tuple(times), tuple(map(distance, times)), float(late), tolerance)
