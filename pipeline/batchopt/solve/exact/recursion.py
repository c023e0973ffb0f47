"""One job type, one stage, instantaneous batching: the exact chain in O(n).

The number x of active clients falls by one at a time, so the flow across each cut gives

    x / think * pi(x) = sum over j = x-k .. x-1 of pi(j) * rate(floor((n - j) / k))

where rate(z) is the number of batches that finish a second when z are present.
"""

import numpy as np

from batchopt.compiled import compiled, vectorised
from batchopt.model.curves import Floats
from batchopt.solve.loads import Ints

__all__ = ["IMBALANCE", "THROUGHPUT", "distribution", "steady_states"]

#: The first columns of ``steady_states``.
THROUGHPUT, IMBALANCE = 0, 1

_HUGE = 1e100
_NEGLIGIBLE = 1e-250


def steady_states(
    clients: int, servers: int, think: float, sizes: Ints, seconds: Floats, residuals: bool = False
) -> Floats:
    """A row for each size, given its mean service time.

    It holds the jobs served a second, their relative difference from the jobs produced, the mean
    jobs in the filling batch and in the queue, and if asked for the residual of the balance
    equations. Where the size or its time is unusable, the first is NaN and the rest are 0.
    """
    rows, busy = np.zeros((len(sizes), 5)), np.arange(min(servers, clients) + 1.0)
    given = np.ascontiguousarray(sizes, dtype=np.int64), np.ascontiguousarray(seconds)
    _fill(clients, think, busy, *given, residuals, np.empty(clients + 1), np.empty(clients), rows)
    return rows


def distribution(clients: int, think: float, size: int, rates: Floats) -> Floats:
    """pi(0..n), for ``rates[z]`` that never fall with z; the last one holds for every larger z."""
    weights = np.zeros(clients + 1)
    _recur(clients, think, size, rates, 1.0, weights, np.empty(size), np.empty(5))
    return np.asarray(weights / weights.sum())


@compiled
def _fill(
    clients: int,
    think: float,
    busy: Floats,
    sizes: Ints,
    seconds: Floats,
    residuals: bool,
    weights: Floats,
    earlier: Floats,
    rows: Floats,
) -> None:
    for index in range(len(sizes)):
        size, time, row = sizes[index], seconds[index], rows[index]
        row[THROUGHPUT] = np.nan
        if 1 <= size <= clients and 0 < time < np.inf:
            count = _recur(clients, think, size, busy, 1 / time, weights, earlier, row)
            if residuals:
                row[4] = _residual(clients, think, size, busy, 1 / time, weights[:count])


@vectorised
def _residual(
    clients: int, think: float, size: int, rates: Floats, speed: float, weights: Floats
) -> float:
    """The sum over states of |flow in - flow out|, as a share of the flow of submissions."""
    excess = produced = 0.0
    batches, start, stop, before = clients // size, 0, clients % size + 1, 0.0
    while start < len(weights):
        rate = speed * think * rates[min(batches, len(rates) - 1)]
        for x in range(start, stop):
            above = weights[x + 1] * (x + 1) if x + 1 < len(weights) else 0.0
            below = weights[x - size] * before if x >= size else 0.0
            excess += abs(weights[x] * (x + rate) - above - below)
            produced += weights[x] * x
        batches, start, stop, before = batches - 1, stop, stop + size, rate
    return excess / produced


@compiled
def _recur(
    clients: int,
    think: float,
    size: int,
    rates: Floats,
    speed: float,
    weights: Floats,
    earlier: Floats,
    row: Floats,
) -> int:
    """Write multiples of pi into ``weights`` until they vanish, and count them. Fill the ``row``.

    States come in blocks of k with the same number of batches. The window of the sum is a suffix
    of the last block (``earlier``) plus a prefix of this one, so nothing is ever subtracted.
    """
    batches, offset = clients // size, size - 1 - clients % size
    for place in range(size):
        earlier[place] = 0.0
    weights[0] = 1.0
    mass = active = served = queued = 0.0
    block, filling = 1.0, float(clients % size)
    x, first, alive = 1, offset + 1, 0
    while True:
        rate = speed * rates[min(batches, len(rates) - 1)]
        scale, prefix = think, block * rate
        for place in range(first, size):
            inverse = 1.0 / x
            old, gain = earlier[place] * scale * inverse, think * inverse
            weight = old + prefix * gain
            prefix = prefix * (1.0 + gain * rate) + old * rate
            weights[x] = weight
            block += weight
            active += weight * x
            filling += weight * (size - 1 - place)
            x += 1
            if weight > _HUGE:
                shrink = 1.0 / weight
                scale, prefix, block = scale * shrink, prefix * shrink, block * shrink
                mass, active, served = mass * shrink, active * shrink, served * shrink
                filling, queued = filling * shrink, queued * shrink
                if scale < _NEGLIGIBLE:
                    scale = 0.0
                while weights[alive] < _NEGLIGIBLE * weight:
                    weights[alive] = 0.0
                    alive += 1
                for state in range(alive, x):
                    weights[state] *= shrink
        mass += block
        served += block * rate
        queued += block * max(0, batches - len(rates) + 1)
        # Past 3*k*rate*think each block has at most half the mass of the one before.
        if batches == 0 or (x > 3 * size * rate * think and block * clients < 1e-18 * active):
            imbalance = abs(size * served * think / active - 1)
            row[0], row[1] = size * served / mass, imbalance if imbalance < np.inf else np.inf
            row[2], row[3] = filling / mass, size * queued / mass
            return x
        suffix = 0.0
        for place in range(size - 1, -1, -1):
            if x - size + place >= 0:
                suffix += weights[x - size + place]
            earlier[place] = suffix * rate
        batches, first, block = batches - 1, 0, 0.0
