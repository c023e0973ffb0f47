"""The fixed point of the paper's fluid limit."""

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.system import System
from batchopt.solve.loads import Loads
from batchopt.solve.solution import Solution
from batchopt.solve.summary import solution_from_means

__all__ = ["mean_field_throughput", "solve_mean_field"]


def mean_field_throughput(system: System, service_time: Floats, demand: Floats) -> Floats:
    """``min(n / (think + service_time), min_j m_j / demand_j)``; see ``Loads`` for the terms.

    The fluid knows neither filling nor batching time, and so no deadlock.
    """
    capacity = (np.array(system.servers) / demand).min(axis=1)
    return np.asarray(np.minimum(system.clients / (system.think_time + service_time), capacity))


def solve_mean_field(system: System, sizes: tuple[int, ...]) -> Solution:
    """The fixed point. Jobs that find no server are all of the lowest priority."""
    loads = Loads.at(system, [sizes])
    throughput = float(mean_field_throughput(system, loads.service_time, loads.demand)[0])
    queued = [0.0] * len(sizes)
    cycle = system.think_time + float(loads.service_time[0])
    if throughput < system.clients / cycle:
        queued[-1] = system.clients - throughput * cycle
    return solution_from_means(
        system,
        loads,
        "mean-field",
        throughput,
        filling=[0.0] * len(sizes),
        queued=queued,
        merges=False,
        diagnostics={},
    )
