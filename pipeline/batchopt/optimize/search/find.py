"""Choosing the search that goes with a method."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from batchopt.model.checks import require_positive
from batchopt.model.errors import TooLargeError
from batchopt.model.progress import Progress, no_progress
from batchopt.model.system import System
from batchopt.optimize.search.fallback import fallback_optimum
from batchopt.optimize.search.grid import GivenSizes, build_grid
from batchopt.optimize.search.mean_field import mean_field_optimum
from batchopt.optimize.search.optimum import Optimum
from batchopt.optimize.search.proof import exact_optimum
from batchopt.solve.mean_field import solve_mean_field
from batchopt.solve.methods import require_method
from batchopt.solve.solution import Method

if TYPE_CHECKING:
    from batchopt.solve.simulation import SimulationOptions

__all__ = ["find_optimum"]


def find_optimum(
    system: System,
    *,
    method: Method | None = None,
    sizes: GivenSizes | Mapping[str, GivenSizes] | None = None,
    max_batch: int | None = None,
    per_type: bool = False,
    simulation: "SimulationOptions | None" = None,
    progress: Progress = no_progress,
    budget: float = 60.0,
) -> Optimum:
    """The size for all job types, or with ``per_type`` for each, with the highest throughput.

    ``sizes`` (by default 1 to the number of clients; for all types, or by name) and ``max_batch``
    say what is allowed. Sizes that deadlock or at which a curve is not positive are left out. A
    simulation with a timeout lets in those that would deadlock without it. Ties
    go to the smallest size.

    With no method the search is exact, and past the limit on states falls back to the corrected
    mean field with a warning; "exact" raises TooLargeError there. An exact search stops, unproven
    and with a warning, after about ``budget`` seconds. They are counted by a cost model and not
    by the clock, so the answer is the same on every machine.
    """
    require_method(method)
    require_positive("the budget", budget)
    timeout = method == "simulate" and simulation is not None and simulation.timeout is not None
    grid = build_grid(system, sizes, max_batch, per_type, timeout)
    if method == "mean-field":
        solution = solve_mean_field(system, grid.sizes_at(mean_field_optimum(grid)))
        return Optimum(solution, False, 1, grid.warnings)
    if method == "simulate":
        from batchopt.optimize.search.simulated import simulated_optimum
        from batchopt.solve.simulation import SimulationOptions

        return simulated_optimum(grid, simulation or SimulationOptions(), progress)
    try:
        return exact_optimum(grid, budget, progress)
    except TooLargeError:
        if method is not None:
            raise
    return fallback_optimum(grid)
