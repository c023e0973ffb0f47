"""What every predictor offers: figures for a system and settings."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from batchopt.model.aims import Figures
from batchopt.model.curves import Floats
from batchopt.model.progress import Progress, no_progress
from batchopt.model.settings import Settings
from batchopt.model.sizes import SizeSet
from batchopt.model.system import System
from batchopt.optimize.parts import PredictorName, Trial
from batchopt.optimize.search import Optimum
from batchopt.optimize.search.grid import Grid, build_grid
from batchopt.solve import Solution
from batchopt.solve.loads import Loads
from batchopt.solve.mean_field import mean_field_throughput
from batchopt.solve.methods import fall_back
from batchopt.solve.simulation import SimulationOptions, simulate
from batchopt.solve.simulation.lengths import run_length, run_seconds

__all__ = ["Predictor", "Search"]

#: A run for a p99 is made so many times longer, in turn, while it is too near its limit to tell.
_LONGER = (1, 8, 64)


@dataclass(frozen=True)
class Search:
    """Among each job type's ``sizes``, under this ``timeout``, in about so many ``seconds``."""

    system: System
    sizes: Mapping[str, SizeSet]
    per_type: bool
    seconds: float = 0.0
    timeout: float | None = None
    progress: Progress = no_progress

    @property
    def grid(self) -> Grid:
        return build_grid(self.system, self.sizes, None, self.per_type)

    def settings(self, sizes: tuple[int, ...]) -> Settings:
        return Settings(sizes, self.system.servers, self.timeout)


class Predictor(ABC):
    """Asked twice, it answers the same: that is what keeps a recommendation consistent.

    ``options`` say how the times of its model are spread. Percentiles and timeouts are beyond
    any formula, so every predictor takes them from a simulation of that same model.
    """

    name: ClassVar[PredictorName]
    #: Scores that are closer than this share cannot be told apart.
    resolution: ClassVar[float] = 1e-9

    def __init__(self, options: SimulationOptions, max_p99: float | None = None) -> None:
        self.options, self._max_p99 = options, max_p99
        self._solutions: dict[tuple[System, Settings], Solution] = {}
        self._runs: dict[tuple[System, Settings, int], Solution] = {}

    @abstractmethod
    def _solve(self, system: System, sizes: tuple[int, ...]) -> Solution:
        """The steady state with full batches."""

    @abstractmethod
    def _cost(self, system: System, sizes: tuple[int, ...]) -> float:
        """Roughly the seconds that ``_solve`` takes; infinite past its limits."""

    @abstractmethod
    def best(self, search: Search) -> Optimum:
        """The sizes with the most throughput."""

    def can_run(self, system: System, settings: Settings) -> bool:
        """Whether every curve is positive at the sizes, and the system does not stall."""
        traffic = system.traffic
        return bool(settings.timeout or traffic.fills(settings.sizes)) and all(
            0 < curve(min(size, traffic.largest_batch)) < math.inf
            for job, size in zip(system.jobs, settings.sizes, strict=True)
            for curve in job.curves
        )

    def cost(self, system: System, settings: Settings) -> float:
        """Roughly the seconds that ``solve`` takes; infinite past this predictor's limits."""
        system = settings.applied_to(system)
        if settings.timeout:
            return run_seconds(system, settings.sizes, self.options)
        return self._cost(system, settings.sizes)

    def solve(self, system: System, settings: Settings) -> Solution:
        """The steady state. Past this predictor's limits it is an estimate, and says so."""
        if (key := (system, settings)) not in self._solutions:
            self._solutions[key] = self._solve_anew(settings.applied_to(system), settings)
        return self._solutions[key]

    def _solve_anew(self, system: System, settings: Settings) -> Solution:
        if settings.timeout:
            run = self._run(system, settings, 1)
            if run.diagnostics["timed_out_share"] or system.deadlocks(settings.sizes):
                return run
            return self.solve(system, replace(settings, timeout=None))
        if math.isinf(self._cost(system, settings.sizes)):
            return fall_back(system, settings.sizes)
        return self._solve(system, settings.sizes)

    def figures(self, system: System, candidates: Sequence[Settings]) -> Figures:
        """The figures of many settings, including those that cannot run."""
        rows = [
            ((found := self.solve(system, one)).throughput, found.latency)
            if self.can_run(system, one)
            else (0.0, math.inf)
            for one in candidates
        ]
        return Figures(*np.array(rows).T)

    def ceiling(self, system: System, candidates: Sequence[Settings]) -> Floats:
        """The mean field's throughput, which full batches cannot beat however times are spread."""
        system = candidates[0].applied_to(system)
        loads = Loads.at(system, np.minimum([one.sizes for one in candidates], system.clients))
        return mean_field_throughput(system, loads.service_time, loads.demand)

    def tail_cost(self, system: System, settings: Settings) -> float:
        """Roughly the seconds of the shortest run that gives percentiles."""
        return run_seconds(system, settings.sizes, self.options)

    def tail(self, system: System, settings: Settings) -> Solution:
        """A run, job by job, long enough to tell its p99 from the limit or to print it."""
        for times in _LONGER:
            run = self._run(settings.applied_to(system), settings, times)
            p99, limit = run.latency_percentiles["p99"], self._max_p99 or math.inf
            margin = float(run.diagnostics["p99_upper"]) - p99
            if p99 - 2 * margin > limit or (times > 1 and abs(p99 - limit) > margin):
                break
        return run

    def trial(self, system: System, settings: Settings) -> Trial:
        """The figures of ``solve`` with the percentiles of ``tail``."""
        solution, run = self.solve(system, settings), self.tail(system, settings)
        return Trial(
            settings.sizes,
            settings.timeout,
            solution.throughput,
            solution.throughput_interval or (solution.throughput, solution.throughput),
            solution.latency,
            run.latency_percentiles["p99"],
            float(run.diagnostics["p99_upper"]),
            float(run.diagnostics["timed_out_share"]),
            float(run.diagnostics["mean_batch_size"]),
        )

    def _run(self, system: System, settings: Settings, times: int) -> Solution:
        batches = run_length(system, settings.sizes, self.options, times)
        if (key := (system, settings, batches)) not in self._runs:
            options = replace(self.options, timeout=settings.timeout, batches=batches)
            self._runs[key] = simulate(system, settings.sizes, options)
        return self._runs[key]
