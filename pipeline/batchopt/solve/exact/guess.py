"""A starting point for the iterative solver. It affects speed, never the answer."""

import numpy as np

from batchopt.model.curves import Floats
from batchopt.solve.exact.chain import Chain
from batchopt.solve.loads import Loads

__all__ = ["product_form_guess"]


def product_form_guess(chain: Chain, think: float, loads: Loads, throughput: float) -> Floats:
    """Weights of the states if every cell were a queue of its own, fed at this throughput.

    A type gets the servers that higher priorities leave on average. For one type at size 1 this
    is the stationary distribution itself.
    """
    layout, sizes = chain.layout, loads.sizes[0]
    batch_rates = throughput * loads.shares / sizes
    burst = (1 + loads.shares @ sizes) / 2  # clients come back a batch at a time
    logs = _queue(throughput * think, layout.clients, layout.clients)[chain.active] / burst
    free = layout.servers.astype(np.float64)
    for kind, rate in enumerate(batch_rates):
        most = layout.clients // sizes[kind]
        if (cell := layout.merging[kind]) >= 0:
            logs += _queue(rate * loads.batching[0, kind], most, most)[chain.states[:, cell]]
        for stage, busy in enumerate(rate * loads.service[0, kind]):
            cell = layout.present[kind, stage]
            logs += _queue(busy, max(free[stage], busy), most)[chain.states[:, cell]]
            free[stage] -= busy
    return np.asarray(np.exp(np.maximum(logs - logs.max(), -200.0)))


def _queue(busy: float, servers: float, most: int) -> Floats:
    """Logarithms of the weights of 0..most customers in an M/M/servers queue."""
    ratios = busy / np.minimum(np.arange(1.0, most + 1), servers)
    return np.concatenate([[0.0], np.log(ratios).cumsum()])
