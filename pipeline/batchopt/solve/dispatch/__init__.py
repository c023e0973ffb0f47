"""Simulation of a batcher that follows a rule, for arrivals and for clients that wait."""

from batchopt.solve.dispatch.capacity import full_capacity, highest, overload
from batchopt.solve.dispatch.run import (
    LONGEST_RUN,
    capacity_at,
    doubts,
    latency_error,
    overload_at,
    run_length,
    run_rule,
    solve_by_rule,
)
from batchopt.solve.dispatch.tallies import summarize

__all__ = [
    "LONGEST_RUN",
    "capacity_at",
    "doubts",
    "full_capacity",
    "highest",
    "latency_error",
    "overload",
    "overload_at",
    "run_length",
    "run_rule",
    "solve_by_rule",
    "summarize",
]
