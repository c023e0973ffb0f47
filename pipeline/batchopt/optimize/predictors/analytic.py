"""The predictors that solve equations. They take times to be exponential."""

from collections.abc import Sequence
from typing import ClassVar

from batchopt.model.settings import Settings
from batchopt.model.system import System
from batchopt.optimize.predictors.base import STALLED, Row, Search
from batchopt.optimize.predictors.full_batches import FullBatches
from batchopt.optimize.search import Optimum
from batchopt.optimize.search.estimate import estimated_optimum
from batchopt.optimize.search.fallback import fallback_optimum
from batchopt.optimize.search.mean_field import mean_field_optimum
from batchopt.optimize.search.proof import exact_optimum
from batchopt.solve import Solution, exact_cost
from batchopt.solve.exact import RECURSION_LIMIT, has_recursion, solve_exact, solve_recursion
from batchopt.solve.loads import Loads
from batchopt.solve.mean_field import solve_mean_field
from batchopt.solve.methods import CurveMethod, fall_back, throughput_at

__all__ = ["CorrectedMeanField", "ExactChain", "MeanField"]

#: The seconds that it may take to confirm sizes per type by simulation.
_TO_CONFIRM = 10.0


class _Analytic(FullBatches):
    name: ClassVar[CurveMethod]

    def _in_one_call(self, system: System, candidates: Sequence[Settings]) -> bool:
        """Sizes that differ in nothing else are solved together, which is far quicker."""
        servers = candidates[0].servers
        return all(one.servers == servers and one.timeout is None for one in candidates)

    def _rows(self, system: System, candidates: Sequence[Settings]) -> list[Row]:
        if not self._in_one_call(system, candidates):
            return super()._rows(system, candidates)
        system = candidates[0].applied_to(system)
        loads = Loads.at(system, [one.sizes for one in candidates])
        throughputs = throughput_at(system, loads, self.name).tolist()
        demands = (loads.demand / system.servers).max(axis=1).tolist()
        return [  # Little's law
            (rate, system.clients / rate - system.think_time, rate * demand)
            if rate > 0
            else STALLED
            for rate, demand in zip(throughputs, demands, strict=True)
        ]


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

    def _in_one_call(self, system: System, candidates: Sequence[Settings]) -> bool:
        fits = has_recursion(system) and system.clients < RECURSION_LIMIT
        return fits and super()._in_one_call(system, candidates)

    def solve_all(self, system: System, candidates: Sequence[Settings]) -> list[Solution]:
        if not self._in_one_call(system, candidates):
            return super().solve_all(system, candidates)
        sizes = [one.sizes[0] for one in candidates]
        return solve_recursion(candidates[0].applied_to(system), sizes)

    def best(self, search: Search) -> Optimum:
        return exact_optimum(search.grid, search.seconds, search.progress)
