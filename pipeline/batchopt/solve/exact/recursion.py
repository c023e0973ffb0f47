"""One job type, one stage, instantaneous batching: the exact chain in O(n).

The number x of active clients falls by one at a time, so the flow across each cut gives

    x / think * pi(x) = sum over j = x-k .. x-1 of pi(j) * rate(floor((n - j) / k))

where rate(z) is the number of batches that finish a second when z are present.
"""

import numpy as np

from batchopt.compiled import compiled
from batchopt.model.curves import Floats
from batchopt.solve.loads import Ints

__all__ = ["distribution", "throughputs"]

_HUGE = 1e100
_NEGLIGIBLE = 1e-250


def throughputs(clients: int, servers: int, think: float, sizes: Ints, seconds: Floats) -> Floats:
    """Jobs a second at each size, given its mean service time; NaN where either is unusable."""
    sizes = np.ascontiguousarray(sizes, dtype=np.int64)
    return _throughputs(clients, min(servers, clients), think, sizes, np.array(seconds))


def distribution(clients: int, think: float, size: int, rates: Floats) -> Floats:
    """pi(0..n), for ``rates[z]`` that never fall with z; the last one holds for every larger z."""
    weights = np.zeros(clients + 1)
    _recur(clients, think, size, rates, 1.0, weights, np.empty(size))
    return np.asarray(weights / weights.sum())


@compiled
def _throughputs(clients: int, servers: int, think: float, sizes: Ints, seconds: Floats) -> Floats:
    result, busy = np.empty(len(sizes)), np.empty(servers + 1)
    weights, earlier = np.empty(clients + 1), np.empty(clients)
    for count in range(servers + 1):
        busy[count] = count
    for index in range(len(sizes)):
        size, time = sizes[index], seconds[index]
        result[index] = np.nan
        if 1 <= size <= clients and 0 < time < np.inf:
            produced, served = _recur(clients, think, size, busy, 1 / time, weights, earlier)
            result[index] = served if abs(produced - served) <= 1e-9 * served else -1.0
    return result


@compiled
def _recur(
    clients: int,
    think: float,
    size: int,
    rates: Floats,
    speed: float,
    weights: Floats,
    earlier: Floats,
) -> tuple[float, float]:
    """Write multiples of pi into ``weights``; return jobs produced and jobs served a second.

    States come in blocks of k with the same number of batches. The window of the sum is a suffix
    of the last block (``earlier``) plus a prefix of this one, so nothing is ever subtracted.
    """
    batches, offset = clients // size, size - 1 - clients % size
    for place in range(size):
        earlier[place] = 0.0
    weights[0] = 1.0
    mass = active = served = 0.0
    block = 1.0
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
            x += 1
            if weight > _HUGE:
                shrink = 1.0 / weight
                scale, prefix, block = scale * shrink, prefix * shrink, block * shrink
                mass, active, served = mass * shrink, active * shrink, served * shrink
                if scale < _NEGLIGIBLE:
                    scale = 0.0
                while weights[alive] < _NEGLIGIBLE * weight:
                    weights[alive] = 0.0
                    alive += 1
                for state in range(alive, x):
                    weights[state] *= shrink
        mass += block
        served += block * rate
        # Past 3*k*rate*think each block has at most half the mass of the one before.
        if batches == 0 or (x > 3 * size * rate * think and block * clients < 1e-18 * active):
            return active / think / mass, size * served / mass
        suffix = 0.0
        for place in range(size - 1, -1, -1):
            if x - size + place >= 0:
                suffix += weights[x - size + place]
            earlier[place] = suffix * rate
        batches, first, block = batches - 1, 0, 0.0
