"""The predictor for times that are not exponential, and for timeouts."""

import math
from dataclasses import replace

from batchopt.model.settings import Settings
from batchopt.model.system import System
from batchopt.optimize.predictors.base import Search
from batchopt.optimize.predictors.full_batches import FullBatches
from batchopt.optimize.search import Optimum
from batchopt.optimize.search.simulated import screen_sizes
from batchopt.solve import Solution
from batchopt.solve.simulation.lengths import goes_by_batch, length_by_batch, seconds_by_batch

__all__ = ["Simulator"]

_FEWEST_RUNS = 6


class Simulator(FullBatches):
    """All its runs have one seed, so that settings are compared under the same luck."""

    name = "simulate"
    resolution = 0.002

    def _solve(self, system: System, sizes: tuple[int, ...]) -> Solution:
        if not goes_by_batch(system, self.options):
            return self._run(system, Settings(sizes, system.servers), 1)
        from batchopt.solve.simulation.by_batch import simulate_by_batch  # Numba is slow to import.

        batches = length_by_batch(system, sizes[0], self.options)
        return simulate_by_batch(system, sizes[0], replace(self.options, batches=batches))

    def _cost(self, system: System, sizes: tuple[int, ...]) -> float:
        if goes_by_batch(system, self.options):
            return seconds_by_batch(system, sizes[0], self.options)
        return self.tail_cost(system, Settings(sizes, system.servers))

    def best(self, search: Search) -> Optimum:
        grid, system, seconds = search.grid, search.system, search.seconds
        top, runs, spent = 0.0, 0, 0.0

        def throughput(choice: tuple[int, ...]) -> float:
            nonlocal top, runs, spent
            settings = search.settings(choice)
            if not search.timeout and self.ceiling(system, [settings])[0] < top:
                return -math.inf
            search.progress(min(spent, seconds), seconds)
            runs, spent = runs + 1, spent + self.cost(system, settings)
            top = max(top, found := self.solve(system, settings).throughput)
            return found

        scores, _ = screen_sizes(grid, throughput, lambda: runs < _FEWEST_RUNS or spent < seconds)
        winner = search.settings(grid.sizes_at(scores.best(0.0)))
        return Optimum(self.solve(system, winner), False, runs, grid.warnings)
