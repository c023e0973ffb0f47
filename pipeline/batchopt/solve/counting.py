"""The compiled loop of ``counting_bound``. The numbers are those of the proofs in docs/model.md."""

import math

import numpy as np

from batchopt.compiled import compiled
from batchopt.model.curves import Floats
from batchopt.solve.loads import Ints

__all__ = ["fill_bounds"]


@compiled
def fill_bounds(
    clients: int,
    servers: Ints,
    think: float,
    shares: Floats,
    sizes: Ints,
    service: Floats,
    batching: Floats,
    bounds: Floats,
) -> None:
    """Write the least of the bounds for each row of sizes; NaN where one of its times is."""
    for row in range(len(sizes)):
        bound, in_batch, filling, divisor, most = np.inf, 0.0, 0.0, sizes[row, 0], 0
        for kind in range(len(shares)):
            size, seconds = sizes[row, kind], batching[row, kind]
            for stage in range(len(servers)):
                seconds += service[row, kind, stage]
            batches = clients // size
            bound = min(bound, size * batches / (shares[kind] * seconds))  # 2, for one type
            in_batch += shares[kind] * seconds
            filling += (size - 1) / (2 * clients - size + 1)
            divisor, most = math.gcd(divisor, size) if kind else size, max(most, batches)
        for stage in range(len(servers)):
            demand = 0.0
            for kind in range(len(shares)):
                demand += shares[kind] * service[row, kind, stage] / sizes[row, kind]
            bound = min(bound, min(servers[stage], most) / demand)  # 1
        rest = clients % divisor
        bound = min(bound, (clients - rest) / (in_batch + think * (1 - rest / divisor)))  # 2
        bound = min(bound, clients / (in_batch + think * (1 + filling)))  # 3
        bounds[row] = bound if in_batch < np.inf else np.nan
