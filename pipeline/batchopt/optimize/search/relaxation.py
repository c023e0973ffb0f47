"""A start for the mean-field search over many job types, from a linear program."""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_diag, coo_array, csr_array, hstack

from batchopt.optimize.search.grid import Grid, knots
from batchopt.solve.loads import Ints, Loads

__all__ = ["relaxed_optimum"]

_SAMPLES = 600


def relaxed_optimum(grid: Grid) -> Ints:
    """The point nearest to the best *mixture* of sizes for each type.

    Seconds per job are the largest of a few sums with one term per type, and so is the rule
    against deadlock: both are linear in the mixtures. At the optimum few types mix at all.
    """
    system = grid.system
    bends = [knot for job in system.jobs for curve in job.curves for knot in knots(curve)]
    rows = grid.rows(grid.near(np.append(np.geomspace(1, system.clients, _SAMPLES).round(), bends)))
    loads = Loads.at(system, rows)
    service = loads.service * loads.shares[:, None]
    cycle = (system.think_time * loads.shares + service.sum(axis=2)) / system.clients
    paces = np.dstack([cycle, service / rows[:, :, None] / system.servers]).T
    paces /= paces.max(axis=0).min(axis=1).sum()  # near 1 at the optimum, as the solver needs
    terms = np.vstack([np.minimum(paces, 1e6), (rows.T[None] - 1) / system.clients])
    mixtures = block_diag([coo_array(np.ones((1, len(rows))))] * len(grid.axes))
    found = linprog(
        np.append(np.zeros(rows.size), 1.0),
        A_ub=np.column_stack([terms.reshape(len(terms), -1), np.append(-np.ones(len(paces)), 0)]),
        b_ub=np.append(np.zeros(len(paces)), 1 - 1 / system.clients),
        A_eq=hstack([mixtures, csr_array((len(grid.axes), 1))]),
        b_eq=np.ones(len(grid.axes)),
    )
    if not found.success:
        return 0 * grid.last
    sizes = (found.x[:-1].reshape(rows.T.shape) * rows.T).sum(axis=1)
    return np.diagonal(grid.near(np.floor(sizes + 1e-6))).copy()
