"""The paper's simulated systems, and the solvers' throughput at many sizes at once."""

import numpy as np

from batchopt import JobType, LinearCurve, System
from batchopt.solve.loads import Loads
from batchopt.solve.methods import throughput_at

SERVICE = LinearCurve(3.6e-4, 5.2e-5)
BATCHING = LinearCurve(7.2e-6, 1e-6)


def one_type(clients=300, servers=4, batching=False):
    job = JobType("read", SERVICE, batching=BATCHING if batching else None)
    return System(clients, servers, 2e-4, [job])


def two_types(clients=100, servers=4, batching=False, priority="preemptive"):
    merge = BATCHING if batching else None
    write = JobType("write", LinearCurve(1.08e-4, 1.06e-4), 0.2, merge)
    read = JobType("read", LinearCurve(5.4e-4, 5.3e-4), 0.8, merge)
    return System(clients, servers, 2e-4, [write, read], priority)


def throughput_curve(system, sizes, method="exact"):
    return throughput_at(system, Loads.at(system, np.asarray(sizes, dtype=np.int64)), method)
