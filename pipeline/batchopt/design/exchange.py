"""From fractional weights to whole runs: rounding, then Fedorov's exchange."""

import numpy as np
from numpy.typing import NDArray

from batchopt.model.curves import Floats

__all__ = ["round_and_polish"]

Counts = NDArray[np.int64]

_OFFSETS = (0.5, 0.1, 0.3, 0.7, 0.9)
_MOST_LEAVING = 24
_MOST_ENTERING = 2000
_RIDGE = 1e-9  # lets the exchange climb out of a rounding with too few distinct sizes


def round_and_polish(
    rows: Floats, known: Floats, weights: Floats, runs: int, *, replicates: bool
) -> Counts:
    """How often to run each row: the best of several roundings, each polished by exchange."""
    known = known + _RIDGE * np.eye(len(known))
    starts = {
        (start := _round(weights, runs, offset, replicates)).tobytes(): start for offset in _OFFSETS
    }
    polished = [_exchange(rows, known, start, replicates) for start in starts.values()]
    return max(polished, key=lambda counts: np.linalg.slogdet(known + (rows.T * counts) @ rows)[1])


def _round(weights: Floats, runs: int, offset: float, replicates: bool) -> Counts:
    """Systematic rounding: a run wherever the running sum of weights passes offset + j."""
    steps = np.arange(runs)
    picks = np.minimum(np.searchsorted(np.cumsum(weights), steps + offset), len(weights) - 1)
    if not replicates:  # a weight just above 1, within the solver's tolerance, may be hit twice
        picks = np.minimum(np.maximum.accumulate(picks - steps), len(weights) - runs) + steps
    return np.bincount(picks, minlength=len(weights))


def _exchange(rows: Floats, known: Floats, counts: Counts, replicates: bool) -> Counts:
    """Swap the pair of rows that raises the determinant most, until no swap does.

    Replacing x by y multiplies det M by (1 - x'Ax)(1 + y'Ay) + (x'Ay)^2, where A = M^-1.
    """
    counts = counts.copy()
    while True:
        used = np.flatnonzero(counts)
        scaled = rows @ np.linalg.inv(known + (rows[used].T * counts[used]) @ rows[used])
        leverage = np.einsum("ni,ni->n", scaled, rows)
        entering = np.arange(len(rows)) if replicates else np.flatnonzero(counts == 0)
        if not len(entering):
            return counts
        if len(used) > _MOST_LEAVING and len(entering) > _MOST_ENTERING:
            # In a large design the cross term is negligible, and leverage alone ranks the swaps.
            used = used[np.argsort(leverage[used])[:_MOST_LEAVING]]
            ranked = np.argpartition(-leverage[entering], _MOST_ENTERING)
            entering = entering[ranked[:_MOST_ENTERING]]
        factor = np.outer(1 - leverage[used], 1 + leverage[entering])
        factor += (scaled[used] @ rows[entering].T) ** 2
        leave, enter = np.unravel_index(np.argmax(factor), factor.shape)
        if factor[leave, enter] <= 1 + 1e-9 or used[leave] == entering[enter]:
            return counts
        counts[used[leave]] -= 1
        counts[entering[enter]] += 1
