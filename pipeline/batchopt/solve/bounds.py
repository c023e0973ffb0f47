"""Upper bounds on the exact throughput. docs/model.md proves each of them."""

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.system import System
from batchopt.solve.loads import Loads

__all__ = ["counting_bound", "coupling_bound"]


def counting_bound(system: System, loads: Loads) -> Floats:
    """The least of three bounds from Little's law, never above the mean field.

    They count the clients (those who wait for a batch to fill included), the jobs that fit into
    whole batches, and the servers that whole batches can keep busy.
    """
    clients, sizes = system.clients, loads.sizes
    in_batch = loads.service_time + loads.batching_time
    half = (sizes - 1) / 2
    filling = system.think_time * (half / (clients - half)).sum(axis=1)
    bound = clients / (system.think_time + filling + in_batch)

    batched = clients - clients % np.gcd.reduce(sizes, axis=1)
    bound = np.minimum(bound, batched / in_batch)

    busy = np.minimum(system.servers, clients // sizes.min(axis=1, keepdims=True))
    return np.asarray(np.minimum(bound, (busy / loads.demand).min(axis=1)))


def coupling_bound(system: System, loads: Loads) -> Floats:
    """For one job type: the least exact throughput with one stage kept and the rest instant."""
    from batchopt.solve.exact.recursion import throughputs

    clients, think, sizes = system.clients, system.think_time, loads.sizes[:, 0]
    stages = list(zip(system.servers, loads.service[:, 0].T, strict=True))
    if system.jobs[0].batching is not None:
        stages.append((clients, loads.batching[:, 0]))
    bounds = [throughputs(clients, servers, think, sizes, seconds) for servers, seconds in stages]
    return np.asarray(np.min(bounds, axis=0))
