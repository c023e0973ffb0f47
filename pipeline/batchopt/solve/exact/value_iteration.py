"""Two job types at one stage: a proof that sizes fall short of a throughput, without solving.

With preemption and instantaneous batching, the state is x active clients and a jobs of the first
type under way. Let h(x, a) be the busy server time, less a target g a second, that is expected
until t more batches have finished. One sweep takes t to t + 1. Once a sweep lowers h in every
state, each later one does, so fewer than g servers are busy on average. See docs/model.md.

States with the same x do not depend on each other, so a sweep runs in vector registers.
"""

import numpy as np
from numpy.typing import NDArray

from batchopt.compiled import vectorised
from batchopt.model.curves import Floats
from batchopt.model.system import System
from batchopt.solve.loads import Loads

__all__ = ["falls_short"]

#: So many sweeps cost about a third of a solve.
_MOST_SWEEPS = 300
#: A fall by less than this share may be rounding.
_ROUNDING = 1e-12


def falls_short(system: System, loads: Loads, throughput: float) -> tuple[NDArray[np.bool_], int]:
    """Which rows of sizes are proven to give less than ``throughput``, and the sweeps that took."""
    clients, sweeps = system.clients, 0
    values = np.empty((clients + 1, clients + 2 + int(loads.sizes[:, 0].max())))
    submitting, short = loads.shares / system.think_time, np.zeros(len(loads.sizes), dtype=np.bool_)
    jobs, targets = np.arange(clients + 1), throughput * loads.demand[:, 0]
    servers = float(min(system.servers[0], clients))
    for row, (first, second) in enumerate(loads.sizes.tolist()):
        batches = np.array([np.minimum(jobs // first, servers), jobs[::-1] // second])
        rates = (*submitting, *(1 / loads.service[row, :, 0]))
        values.fill(0.0)
        for _ in range(_MOST_SWEEPS):
            sweeps += 1
            held = _sweep(values, batches, servers, first, second, rates, targets[row])
            if held in (0, (clients + 1) * (clients + 2) // 2):
                break
        short[row] = not held
    return short, sweeps


@vectorised
def _sweep(
    values: Floats,
    batches: Floats,
    servers: float,
    first: int,
    second: int,
    rates: tuple[float, ...],
    target: float,
) -> int:
    """Update h(x, a), which is ``values[x, first + a]``; count the states where it did not fall.

    ``batches[0, a]`` of the first type are in service, and ``batches[1, x + a]`` of the second are
    present. A move that would leave the states has the rate 0, and reads any finite number.
    """
    clients, held = len(values) - 1, 0
    for x in range(clients + 1):
        own, serving, present = values[x, first:], batches[0], batches[1, x:]
        gains_first, gains_second = values[x - 1, first + 1 :], values[x - 1, first:]
        ends_first = values[min(x + first, clients)]
        ends_second = values[min(x + second, clients), first:]
        to_first, to_second = x * rates[0], x * rates[1]
        for a in range(clients - x + 1):
            others = min(servers - serving[a], present[a])
            from_first, from_second = serving[a] * rates[2], others * rates[3]
            value = serving[a] + others - target
            value += to_first * gains_first[a] + to_second * gains_second[a]
            value += from_first * ends_first[a] + from_second * ends_second[a]
            value /= to_first + to_second + from_first + from_second
            held += not value + _ROUNDING * abs(value) < own[a]
            own[a] = value
    return held
