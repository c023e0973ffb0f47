"""Many solves by one method, within a budget.

Budgets are seconds by a cost model, not by the clock, so every machine gives the same answer.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from batchopt.model.curves import Floats
from batchopt.model.sizes import Sizes
from batchopt.model.system import System
from batchopt.optimize.recommendation import Way
from batchopt.optimize.search import find_optimum
from batchopt.optimize.search.estimate import estimated_optimum
from batchopt.optimize.search.grid import build_grid
from batchopt.solve import Solution, exact_cost, solve_system, throughput_curve
from batchopt.solve.corrected import solve_corrected
from batchopt.solve.loads import Loads
from batchopt.solve.methods import live_sizes
from batchopt.solve.simulation import SimulationOptions

__all__ = ["Choices", "Evaluator", "common", "runnable", "short_run"]

#: A row per choice, holding one size per job type.
Choices = NDArray[np.int64]


def common(system: System, sizes: Sizes) -> Choices:
    """The choices that give all job types the same size."""
    return np.repeat(sizes[:, None], len(system.jobs), axis=1)


def short_run(
    options: SimulationOptions, system: System, sizes: Sequence[int]
) -> SimulationOptions:
    """The options for one of many simulations: about 1% in throughput, unless the user chose."""
    size = max(sizes)
    batches = max(min(30_000, 1_500_000 // size), 40 * system.clients // size, 1000)
    batches = max(batches, *(math.ceil(200 / job.share) for job in system.jobs))
    return replace(options, batches=options.batches or min(batches, 1_000_000))


@dataclass(frozen=True)
class Evaluator:
    method: Way = "exact"
    simulation: SimulationOptions = field(default_factory=SimulationOptions)

    def cost(self, system: System, choices: Choices) -> float:
        """Roughly the seconds that ``throughputs`` takes, judged by a few of the choices."""
        if self.method == "exact":
            probes = choices[np.unique(np.linspace(0, len(choices) - 1, 7).astype(int))]
            return len(choices) * float(
                np.mean([exact_cost(system, row) for row in probes.tolist()])
            )
        corrected = 2e-4 + 2e-8 * min(system.clients, 20_000) * len(system.jobs) ** 3
        each = {"mean-field": 1e-6, "corrected": corrected, "simulate": 0.15}
        return len(choices) * each[self.method]

    def within(self, seconds: float, system: System, choices: Choices) -> "Evaluator":
        """This evaluator, or the stand-in if it would take longer than that for the choices."""
        if self.method == "mean-field" or self.cost(system, choices) <= seconds:
            return self
        return replace(self, method="corrected")

    def with_timeout(self, timeout: float | None) -> "Evaluator":
        """For the set-up in use today: only simulation can hold its timeout, if it has one."""
        if timeout is None:
            return self
        options = self.simulation
        if self.method != "simulate":  # exponential times, to be comparable with the model
            options = SimulationOptions(options.seed, batches=options.batches)
        return Evaluator("simulate", replace(options, timeout=timeout))

    def solve(self, system: System, sizes: Sequence[int]) -> Solution:
        if self.method == "corrected":
            return solve_corrected(system, live_sizes(system, sizes))
        options = short_run(self.simulation, system, sizes)
        return solve_system(system, sizes, self.method, simulation=options)

    def throughputs(self, system: System, choices: Choices) -> Floats:
        """Jobs a second for each choice; 0 where the system stalls."""
        live = runnable(system, choices)
        values = np.zeros(len(choices))
        if self.method == "simulate":
            values[live] = [self.solve(system, row).throughput for row in choices[live].tolist()]
        elif live.any():
            values[live] = throughput_curve(system, choices[live], self.method)
        return values

    def best(self, system: System, sizes: Mapping[str, Sizes], per_type: bool) -> Solution:
        """The best of each job type's ``sizes``, by a short search."""
        if self.method in ("exact", "mean-field"):
            method = None if self.method == "exact" else self.method
            found = find_optimum(system, method=method, sizes=sizes, per_type=per_type, budget=3)
            return found.solution
        grid = build_grid(system, sizes, None, per_type)
        return self.solve(system, grid.sizes_at(estimated_optimum(grid)[0]))


def runnable(system: System, choices: Choices) -> NDArray[np.bool_]:
    """Which choices neither deadlock nor meet a curve where it is not positive."""
    return Loads.at(system, choices).live(system.clients)
