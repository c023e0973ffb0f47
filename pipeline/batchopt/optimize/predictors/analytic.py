"""The predictors that solve equations. They take times to be exponential."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from batchopt.model.aims import Figures
from batchopt.model.settings import Settings
from batchopt.model.system import System
from batchopt.optimize.predictors.base import Search
from batchopt.optimize.predictors.full_batches import FullBatches
from batchopt.optimize.search import Optimum
from batchopt.optimize.search.estimate import estimated_optimum
from batchopt.optimize.search.fallback import fallback_optimum
from batchopt.optimize.search.fluid import mean_field_optimum
from batchopt.optimize.search.proof import exact_optimum
from batchopt.solve import Solution, exact_cost, throughput_curve
from batchopt.solve.exact import has_recursion, solve_exact
from batchopt.solve.loads import Loads
from batchopt.solve.mean_field import solve_mean_field
from batchopt.solve.methods import CurveMethod, fall_back

__all__ = ["CorrectedMeanField", "ExactChain", "MeanField"]

#: The seconds that it may take to confirm sizes per type by simulation.
_TO_CONFIRM = 10.0


class _Analytic(FullBatches):
    name: ClassVar[CurveMethod]

    def _in_one_call(self, system: System) -> bool:
        return True

    def figures(self, system: System, candidates: Sequence[Settings]) -> Figures:
        """Sizes that differ in nothing else are solved together, which is far quicker."""
        alike = all(
            (one.servers, one.timeout) == (candidates[0].servers, None) for one in candidates
        )
        if not (alike and self._in_one_call(system)):
            return super().figures(system, candidates)
        system = candidates[0].applied_to(system)
        sizes = np.array([one.sizes for one in candidates])
        throughput = np.nan_to_num(throughput_curve(system, sizes, self.name))
        busy = throughput * (Loads.at(system, sizes).demand / system.servers).max(axis=1)
        with np.errstate(divide="ignore"):  # Little's law
            latency = system.clients / throughput - system.think_time
        return Figures(throughput, latency, np.where(throughput > 0, busy, np.inf))


class CorrectedMeanField(_Analytic):
    """The stand-in for a system that is too large for the others."""

    name = "corrected"

    def _solve(self, system: System, sizes: tuple[int, ...]) -> Solution:
        return fall_back(system, sizes)

    def _cost(self, system: System, sizes: tuple[int, ...]) -> float:
        return 2e-4 + 2e-8 * min(system.clients, 20_000) * len(system.jobs) ** 3

    def best(self, search: Search) -> Optimum:
        grid = search.grid
        if search.seconds >= _TO_CONFIRM:
            return fallback_optimum(grid)
        point, solves = estimated_optimum(grid)
        return Optimum(self._solve(grid.system, grid.sizes_at(point)), False, solves, grid.warnings)


class MeanField(_Analytic):
    """The paper's fluid limit."""

    name = "mean-field"

    def _solve(self, system: System, sizes: tuple[int, ...]) -> Solution:
        return solve_mean_field(system, sizes)

    def _cost(self, system: System, sizes: tuple[int, ...]) -> float:
        return 1e-4

    def best(self, search: Search) -> Optimum:
        grid = search.grid
        solution = self._solve(grid.system, grid.sizes_at(mean_field_optimum(grid)))
        return Optimum(solution, False, 1, grid.warnings)


class ExactChain(_Analytic):
    """The paper's Markov chain."""

    name = "exact"

    def _solve(self, system: System, sizes: tuple[int, ...]) -> Solution:
        return solve_exact(system, sizes)

    def _cost(self, system: System, sizes: tuple[int, ...]) -> float:
        return 5e-5 + exact_cost(system, sizes)

    def _in_one_call(self, system: System) -> bool:
        return has_recursion(system) and exact_cost(system, 1) < np.inf

    def best(self, search: Search) -> Optimum:
        return exact_optimum(search.grid, search.seconds, search.progress)
