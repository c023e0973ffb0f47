"""How much of the best observed throughput a size loses, and how much of that is noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from batchopt.model.curves import Floats

__all__ = ["Regret", "estimate_regret"]

#: Sizes with this share of the best throughput or more show the noise that matters.
_CONTENDER = 0.7


@dataclass(frozen=True)
class Regret:
    """The fraction lost against the row ``best``; the rest is None with a single round.

    The highest of many noisy means is too high, so ``observed`` errs upward. ``held_out`` picks
    the rival on all rounds but one and compares on that one, in turn: it is free of that bias,
    but errs downward where the pick is wrong, and may be negative. ``interval`` covers the true
    regret among these sizes at least 90% of the time. ``noise`` is the relative standard
    deviation between repeats of one size.
    """

    best: int
    observed: float
    held_out: float | None = None
    interval: tuple[float, float] | None = None
    noise: float | None = None


def estimate_regret(throughputs: ArrayLike, chosen: int) -> Regret:
    """The regret of row ``chosen``, from a row for each size and a column for each round."""
    table = np.asarray(throughputs, dtype=np.float64)
    means = table.mean(axis=1)
    best = int(means.argmax())
    observed = float(1 - means[chosen] / means[best])
    if table.shape[1] < 2:
        return Regret(best, observed)
    near = means >= _CONTENDER * means[best]
    noise = float(np.sqrt(np.mean(table[near].var(axis=1, ddof=1) / means[near] ** 2)))
    if len(table) < 2:
        return Regret(best, 0.0, 0.0, (0.0, 0.0), noise)
    rivals = (table.sum(axis=1, keepdims=True) - table).argmax(axis=0)
    held_out = float(1 - means[chosen] / table[rivals, np.arange(table.shape[1])].mean())
    near[[chosen, *np.argsort(means)[-2:]]] = True
    return Regret(best, observed, held_out, _interval(table, chosen, near), noise)


def _interval(table: Floats, chosen: int, near: NDArray[np.bool_]) -> tuple[float, float]:
    """Multiple comparison with the best, on the model ln throughput = size + round + error.

    With d the largest lead of a rival and s the standard error of a difference, the true lead is
    at most d + t(0.95) s, since that holds for the truly best rival alone. It is at least
    d - t(1 - 0.05 / rivals) s, which must hold for all rivals at once.
    """
    from scipy.special import stdtrit

    logs = np.log(table[near])
    residuals = logs - logs.mean(axis=0) - logs.mean(axis=1, keepdims=True) + logs.mean()
    freedom = (logs.shape[0] - 1) * (logs.shape[1] - 1)
    error = np.sqrt(2 * np.sum(residuals**2) / freedom / table.shape[1])
    means = np.log(table.mean(axis=1))
    lead = np.delete(means, chosen).max() - means[chosen]
    low = lead - stdtrit(freedom, 1 - 0.05 / (len(table) - 1)) * error
    high = lead + stdtrit(freedom, 0.95) * error
    return float(-np.expm1(-max(0.0, low))), float(-np.expm1(-max(0.0, high)))
