"""The paper's method, plainly: build the generator with array operations, then sparse LU."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import spsolve


def best_size(system):
    """The size with the highest throughput, and that throughput, from a solve at every size."""
    largest = (system.clients - 1) // len(system.jobs) + 1
    values = [throughput(system, size) for size in range(1, largest + 1)]
    return int(np.argmax(values)) + 1, max(values)


def throughput(system, k):
    """One stage; one type with or without batching time, or two preemptive types without."""
    n, (m,), job = system.clients, system.servers, system.jobs[0]
    if len(system.jobs) == 2:  # a, b: the jobs of each type that are under way
        a, b, x = _pairs(n, 1)
        first = np.minimum(m, a // k)
        second = np.minimum(m - first, b // k)
        moves = [
            (1, 0, x * job.share / system.think_time),
            (0, 1, x * system.jobs[1].share / system.think_time),
            (-k, 0, first / job.service[0](k)),
            (0, -k, second / system.jobs[1].service[0](k)),
        ]
    elif job.batching:  # a: batches at the servers; b: jobs at the batcher
        a, b, x = _pairs(n, k)
        moves = [
            (0, 1, x / system.think_time),
            (1, -k, b // k / job.batching(k)),
            (-1, 0, np.minimum(m, a) / job.service[0](k)),
        ]
    else:  # b: the jobs that are under way
        b = np.arange(n + 1)
        a, x = 0 * b, n - b
        moves = [(0, 1, x / system.think_time), (0, -k, np.minimum(m, b // k) / job.service[0](k))]

    states = np.arange(len(a))
    number = np.zeros((a.max() + 1, n + 1), dtype=int)
    number[a, b] = states
    # A tiny shift makes the generator regular. A row of ones would slow the LU up to tenfold, and
    # pinning a state fails where its mass underflows.
    entries = [(states, states, -(1 + 1e-13) * sum(rate for *_, rate in moves))]
    for da, db, rate in moves:
        on = rate > 0
        entries.append((number[a[on] + da, b[on] + db], states[on], rate[on]))
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    weights = spsolve(csc_array((values, (rows, columns))), np.ones(len(states)))
    return (weights * x).sum() / weights.sum() / system.think_time


def _pairs(n, weight):
    a, b = np.nonzero(np.add.outer(np.arange(0, n + 1, weight), np.arange(n + 1)) <= n)
    return a, b, n - weight * a - b
