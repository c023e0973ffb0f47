"""Solving a system by the method that the user chose."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.errors import DeadlockError, InputError, Notice, TooLargeError, suggest
from batchopt.model.system import System
from batchopt.solve.arithmetic import solve_arithmetic
from batchopt.solve.corrected import corrected_throughput, solve_corrected
from batchopt.solve.exact import has_recursion, recursion_curve, solve_exact
from batchopt.solve.exact.limits import state_limit
from batchopt.solve.loads import Loads
from batchopt.solve.mean_field import mean_field_throughput, solve_mean_field
from batchopt.solve.solution import Method, Solution

if TYPE_CHECKING:
    from batchopt.solve.simulation import SimulationOptions

__all__ = [
    "fall_back",
    "live_sizes",
    "require_method",
    "solve_system",
    "throughput_at",
]

CurveMethod = Literal["exact", "mean-field", "corrected"]


def solve_system(
    system: System,
    batch_sizes: int | Sequence[int],
    method: Method | None = None,
    *,
    simulation: "SimulationOptions | None" = None,
) -> Solution:
    """The steady state at given batch sizes.

    Sizes at which the system stalls raise DeadlockError, and arrivals that the servers cannot keep
    up with OverloadError.

    Args:
        system: What to solve.
        batch_sizes: One size for all job types, or one for each.
        method: "exact", "mean-field" or "simulate". By default it is exact, and an estimate with a
            warning for a system that is too large; "exact" raises TooLargeError there. A system
            with a rate or a rule is always simulated, and a bulk load takes no method.
        simulation: The timeout, seed and spread of times. Only a simulation reads it.

    Example:
        Four clients always share one batch: they wait for the slowest of them, then for 1 ms.

        >>> import batchopt
        >>> job = batchopt.JobType("read", batchopt.LinearCurve(0.001, 0.0))
        >>> solution = batchopt.solve_system(batchopt.System(4, 1, "12ms", [job]), 4)
        >>> round(solution.throughput, 1)  # 4 / (12 ms × (1 + 1/2 + 1/3 + 1/4) + 1 ms)
        153.8
    """
    require_method(method)
    if method or simulation:
        system.require_queueing("--method, --timeout or a distribution")
    if not system.traffic.queues:
        return solve_arithmetic(system, *system.sizes_per_job(batch_sizes))
    if system.dispatch and method in (None, "simulate"):
        from batchopt.solve.dispatch import solve_by_rule
        from batchopt.solve.simulation import SimulationOptions

        return solve_by_rule(system, batch_sizes, simulation or SimulationOptions())
    system.require_full_batches(f"--method {method}")
    if simulation and simulation.min_batch:
        raise InputError("--min-batch is for a batcher with a rule. Give --rule.")
    if method == "simulate":
        from batchopt.solve.simulation import SimulationOptions, simulate

        return simulate(system, batch_sizes, simulation or SimulationOptions())
    sizes = live_sizes(system, batch_sizes)
    if method == "mean-field":
        return solve_mean_field(system, sizes)
    try:
        return solve_exact(system, sizes)
    except TooLargeError:
        if method is not None:
            raise
    return fall_back(system, sizes)


def throughput_at(system: System, loads: Loads, method: CurveMethod) -> Floats:
    """Jobs a second at each row of sizes; NaN where it deadlocks or a curve is not positive.

    "corrected" is the stand-in that ``solve_system`` falls back to; "exact" raises TooLargeError
    past the limit on states.
    """
    if method == "exact" and has_recursion(system):
        return recursion_curve(system, loads.sizes[:, 0], loads.service[:, 0, 0])
    if method == "corrected":
        return corrected_throughput(system, loads)
    live = loads.live(system.clients)
    if method == "mean-field":
        values = mean_field_throughput(system, loads.service_time, loads.demand)
        return np.where(live, values, np.nan)
    values = np.full(len(live), np.nan)
    values[live] = [
        solve_exact(system, tuple(row)).throughput for row in loads.sizes[live].tolist()
    ]
    return values


def live_sizes(system: System, batch_sizes: int | Sequence[int]) -> tuple[int, ...]:
    """One checked size per job type, at which the system keeps running."""
    sizes = system.sizes_per_job(batch_sizes)
    if system.deadlocks(sizes):
        raise DeadlockError(
            f"batch sizes {','.join(map(str, sizes))} end in a deadlock: batches that are not "
            f"yet full can hold {sum(sizes) - len(sizes):,} jobs, so all {system.clients:,} "
            "clients can be left waiting. Use sizes that add up to at most "
            f"{system.clients + len(sizes) - 1:,}, or simulate with a batch timeout."
        )
    return sizes


def fall_back(system: System, sizes: tuple[int, ...]) -> Solution:
    """The corrected mean field, with the warning that it stands in for the exact chain."""
    notice = Notice(
        "too-large-for-exact",
        f"The exact chain has more than {state_limit(system):,} states, so these figures are "
        "estimates from the mean field, corrected for filling and whole batches. "
        "Check them with --method simulate.",
    )
    return replace(solve_corrected(system, sizes), warnings=(notice,))


def require_method(method: str | None) -> None:
    """Raise InputError for a method that does not exist."""
    choices = get_args(Method)
    if method is not None and method not in choices:
        raise InputError(f'the method is "{method}". {suggest(method, choices)}')
