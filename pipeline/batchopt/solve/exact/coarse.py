"""A preconditioner for chains that mix slowly: a rare job type, or a long queue near balance.

States that agree in the slow counters are lumped, and the small chain of lumps is solved directly.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from batchopt.model.curves import Floats
from batchopt.solve.exact.chain import Chain
from batchopt.solve.loads import Ints

__all__ = ["coarse_correction"]

_MOST_LUMPS = 4000
_NEGLIGIBLE = 1e-22


def coarse_correction(chain: Chain, flows: Floats, shares: Floats) -> Callable[[Floats], Floats]:
    """A function from a residual to the change in the backward flows that cancels it per lump.

    Within a lump, states keep the proportions of ``flows``, the estimate so far.
    """
    matter = np.flatnonzero(flows > _NEGLIGIBLE * flows.sum())
    lumps = _lump(chain, matter, shares)
    shape = (int(lumps.max()) + 1, len(flows))
    gather = csr_array((np.ones(len(matter)), (lumps, matter)), shape=shape)
    weights = flows[matter] / np.bincount(lumps, flows[matter])[lumps]
    spread = csr_array((weights, (lumps, matter)), shape=shape)

    coarse = (spread @ chain.jumps(chain.chances)) @ gather.T
    # The shift makes the singular matrix regular, and is far below any rate that counts.
    factors = splu((diags_array(np.full(shape[0], 1 + 1e-13)) - coarse).T.tocsc())
    returns = (spread @ chain.jumps(chain.chances * chain.backward())).T
    return lambda residual: np.asarray(returns @ factors.solve(gather @ residual))


def _lump(chain: Chain, matter: Ints, shares: Floats) -> Ints:
    """A lump for each state that matters, told apart by as many counters as there is room for.

    The counters of rare types change least often and come first. The others are kept to within
    a power of two, and of the commonest type the filling batch is left out.
    """
    layout = chain.layout
    lumps = np.zeros(len(matter), dtype=np.int64)
    order = np.argsort(shares)
    batches = [[*layout.present[kind], layout.merging[kind]] for kind in order]
    groups = [
        [layout.filling[kind], *cells] for kind, cells in zip(order, batches[:-1], strict=False)
    ]
    for group in [*groups, batches[-1], [layout.filling[order[-1]]]]:
        columns = chain.states[matter][:, [cell for cell in group if cell >= 0]].T
        while columns.any():
            finer = lumps
            for column in columns:
                finer = _renumber(finer * (column.max() + 1) + column)
                if finer.max() >= _MOST_LUMPS:
                    break
            else:
                lumps = finer
                break
            columns = columns // 2
    return lumps


def _renumber(keys: Ints) -> Ints:
    """The rank of each key among the distinct ones."""
    used = np.zeros(keys.max() + 1, dtype=np.bool_) if keys.max() < 8 * len(keys) else None
    if used is None:
        return np.unique(keys, return_inverse=True)[1]
    used[keys] = True
    return np.asarray(used.cumsum()[keys] - 1)
