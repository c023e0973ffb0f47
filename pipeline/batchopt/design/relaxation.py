"""The D-optimal design with fractional runs, and the bound that it gives on any real design."""

import warnings

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.errors import RunError

__all__ = ["log_det_bound", "relaxed_weights"]

_BLOCKS = 600


def relaxed_weights(rows: Floats, known: Floats, runs: int, *, replicates: bool) -> Floats:
    """Maximise ln det(known + sum of w_i x_i x_i') over w >= 0 that sum to ``runs``.

    Without replicates, w <= 1. Neighbouring rows of a long range share one weight, which keeps
    the problem small; ``log_det_bound`` holds over all rows regardless.
    """
    import cvxpy as cp

    count, width = rows.shape
    spaced = np.r_[np.linspace(0, count, _BLOCKS), np.geomspace(1, count, _BLOCKS), count - 1]
    edges = np.unique(np.round(spaced).astype(int))
    lengths = np.diff(edges)
    products = np.einsum("ni,nj->nij", rows, rows).reshape(count, -1)
    blocks = np.add.reduceat(products, edges[:-1]) / lengths[:, None]

    share = cp.Variable(len(blocks), nonneg=True)
    information = cp.reshape(blocks.T @ share, (width, width), order="C") + known / runs
    limits = [cp.sum(share) == 1] + ([] if replicates else [share <= lengths / runs])
    problem = cp.Problem(cp.Maximize(cp.log_det(information)), limits)
    for solver in (cp.CLARABEL, cp.SCS):
        # An inaccurate solution is harmless: exchange polishes it and the bound is certified.
        with warnings.catch_warnings(action="ignore"):
            try:
                problem.solve(solver=solver)
            except cp.SolverError:
                continue
        if share.value is not None:
            weights = np.repeat(np.maximum(share.value, 0) / lengths, lengths)
            return np.asarray(weights * runs / weights.sum())
    raise RunError(f"the relaxed design problem was not solved ({problem.status}).")


def log_det_bound(
    rows: Floats, known: Floats, weights: Floats, runs: int, *, replicates: bool
) -> float:
    """An upper bound on the ln det of every design, tight when ``weights`` are optimal.

    For positive definite M and any N of order p, ln det N <= ln det M + p ln(tr(M^-1 N) / p), by
    the inequality of the means on the eigenvalues of M^-1 N. The trace is linear in the design,
    so it is largest on the rows with the largest x' M^-1 x.
    """
    width = rows.shape[1]
    information = known + (rows.T * weights) @ rows
    inverse = np.linalg.inv(information)
    leverage = np.einsum("ni,ni->n", rows @ inverse, rows)
    added = runs * leverage.max() if replicates else np.sort(leverage)[-runs:].sum()
    trace = np.trace(inverse @ known) + added
    return float(np.linalg.slogdet(information)[1] + width * np.log(trace / width))
