"""Simulation of a batcher that follows a rule, for arrivals and for clients that wait."""

from batchopt.solve.dispatch.capacity import full_capacity, highest, overload
from batchopt.solve.dispatch.run import (
    capacity_at,
    doubts,
    overload_at,
    run_length,
    run_rule,
    solve_by_rule,
)
from batchopt.solve.dispatch.tallies import summarize

__all__ = [
    "capacity_at",
    "doubts",
    "full_capacity",
    "highest",
    "overload",
    "overload_at",
    "run_length",
    "run_rule",
    "solve_by_rule",
    "summarize",
]
