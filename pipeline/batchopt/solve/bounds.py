"""Upper bounds on the exact throughput. docs/model.md proves each of them."""

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.system import System
from batchopt.solve.loads import Ints, Loads

__all__ = ["counting_bound", "coupling_bound", "range_bound"]


def counting_bound(system: System, loads: Loads) -> Floats:
    """The least of three bounds from Little's law, never above the mean field.

    They count the servers that whole batches can keep busy, the jobs that fit into whole batches,
    and the clients, with those who wait for a batch to fill.
    """
    from batchopt.solve.counting import fill_bounds  # Numba is slow to import.

    setting = (system.clients, np.array(system.servers), system.think_time, loads.shares)
    bounds = np.empty(len(loads.sizes))
    fill_bounds(*setting, loads.sizes, loads.service, loads.batching, bounds)
    return bounds


def coupling_bound(system: System, loads: Loads) -> Floats:
    """For one job type: the least exact throughput with one stage kept and the rest instant."""
    stages = list(zip(system.servers, loads.service[:, 0].T, strict=True))
    if system.jobs[0].batching is not None:
        stages.append((system.clients, loads.batching[:, 0]))
    alone = [_alone(system, count, loads.sizes[:, 0], seconds) for count, seconds in stages]
    return np.asarray(np.min(alone, axis=0))


def range_bound(system: System, sizes: Ints, seconds: Floats, starts: Ints) -> Floats:
    """Where ``has_recursion``: a bound for each of some rising sizes, from one solve per range.

    The ranges begin at the places ``starts``. No size in one keeps more servers busy than its
    smallest size would with its longest time.
    """
    least, longest = sizes[starts], np.maximum.reduceat(seconds, starts)
    busy = _alone(system, system.servers[0], least, longest) * longest / least
    return np.repeat(busy, np.diff(starts, append=len(sizes))) * sizes / seconds


def _alone(system: System, servers: int, sizes: Ints, seconds: Floats) -> Floats:
    """The throughput with this station alone; no bound where the recursion fails its check."""
    from batchopt.solve.exact.recursion import IMBALANCE, THROUGHPUT, steady_states

    rows = steady_states(system.clients, servers, system.think_time, sizes, seconds)
    return np.where(rows[:, IMBALANCE] < 1e-9, rows[:, THROUGHPUT], np.inf)
