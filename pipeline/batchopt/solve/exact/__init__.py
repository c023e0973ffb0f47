"""The exact Markov chain. The modules that hold compiled code load numba, so they load late."""

from batchopt.solve.exact.limits import (
    CHAIN_LIMIT,
    RECURSION_LIMIT,
    exact_cost,
    has_recursion,
    state_count,
)
from batchopt.solve.exact.steady import recursion_curve, solve_exact, solve_recursion

__all__ = [
    "CHAIN_LIMIT",
    "RECURSION_LIMIT",
    "exact_cost",
    "has_recursion",
    "recursion_curve",
    "solve_exact",
    "solve_recursion",
    "state_count",
]
