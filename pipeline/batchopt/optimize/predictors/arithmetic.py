"""The predictor for traffic in which no job waits."""

import math
from collections.abc import Sequence

from batchopt.model.curves import Floats
from batchopt.model.errors import InputError
from batchopt.model.settings import Settings
from batchopt.model.system import System
from batchopt.optimize.predictors.base import Search
from batchopt.optimize.predictors.full_batches import FullBatches
from batchopt.optimize.search import Optimum
from batchopt.solve import Solution
from batchopt.solve.arithmetic import solve_arithmetic

__all__ = ["Arithmetic"]


class Arithmetic(FullBatches):
    """It is so quick that its search tries every size."""

    name = "arithmetic"

    def _solve(self, system: System, sizes: tuple[int, ...]) -> Solution:
        return solve_arithmetic(system, *sizes)

    def _cost(self, system: System, sizes: tuple[int, ...]) -> float:
        return 5e-5

    def best(self, search: Search) -> Optimum:
        system, (sizes,) = search.system, search.sizes.values()
        candidates = [search.settings((int(size),)) for size in sizes]
        throughput = self.figures(system, candidates).throughput
        if not throughput.any():
            raise InputError("no allowed size has a positive time on the curve. Correct the curve.")
        return Optimum(self.solve(system, candidates[throughput.argmax()]), False, len(candidates))

    def ceiling(self, system: System, candidates: Sequence[Settings]) -> Floats:
        return self.figures(system, candidates).throughput

    def tail_cost(self, system: System, settings: Settings) -> float:
        return math.inf
