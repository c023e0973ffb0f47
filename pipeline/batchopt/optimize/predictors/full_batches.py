"""What the predictors share that solve for full batches, and simulate only to see a timeout."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.settings import Settings
from batchopt.model.system import System
from batchopt.optimize.predictors.base import Predictor, has_times
from batchopt.solve import Solution
from batchopt.solve.loads import Loads
from batchopt.solve.mean_field import mean_field_throughput
from batchopt.solve.methods import fall_back
from batchopt.solve.simulation import SimulationOptions, simulate_quickly
from batchopt.solve.simulation.lengths import run_length, run_seconds

__all__ = ["FullBatches"]

#: The lengths of a run, in turn, while its figure is too near a limit to tell.
_FOR_P99, _FOR_TIMEOUTS = (1, 8, 64), (1 / 8, 1, 8)


class FullBatches(Predictor):
    """Percentiles and timeouts are beyond any formula, so they come from simulating its model."""

    def __init__(self, options: SimulationOptions, max_p99: float | None = None) -> None:
        super().__init__(options)
        self._max_p99 = max_p99
        self._solutions: dict[tuple[System, Settings], Solution] = {}
        self._runs: dict[tuple[System, Settings, int], Solution] = {}

    @abstractmethod
    def _solve(self, system: System, sizes: tuple[int, ...]) -> Solution:
        """The steady state with full batches."""

    @abstractmethod
    def _cost(self, system: System, sizes: tuple[int, ...]) -> float:
        """Roughly the seconds that ``_solve`` takes; infinite past its limits."""

    def can_run(self, system: System, settings: Settings) -> bool:
        sound = settings.timeout or system.traffic.fills(settings.sizes)
        return bool(sound) and has_times(system, settings.sizes)

    def cost(self, system: System, settings: Settings) -> float:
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

    def ceiling(self, system: System, candidates: Sequence[Settings]) -> Floats:
        """The mean field's throughput, which full batches cannot beat however times are spread."""
        system = candidates[0].applied_to(system)
        loads = Loads.at(system, np.minimum([one.sizes for one in candidates], system.clients))
        return mean_field_throughput(system, loads.service_time, loads.demand)

    def tail_cost(self, system: System, settings: Settings) -> float:
        return run_seconds(system, settings.sizes, self.options)

    def tail(self, system: System, settings: Settings) -> Solution:
        """A run that is long enough to tell its p99 from the limit, or to print it."""
        limit = self._max_p99 or math.inf
        for times in _FOR_P99 if self._max_p99 else _FOR_P99[1:]:
            run = self._run(settings.applied_to(system), settings, times)
            p99 = run.latency_percentiles["p99"]
            margin = float(run.diagnostics["p99_upper"]) - p99
            if p99 - 2 * margin > limit or (times > 1 and abs(p99 - limit) > margin):
                break
        return run

    def with_timeout(self, system: System, settings: Settings, early: float) -> Solution:
        """A run that is long enough to tell whether over this share of batches leave ``early``."""
        for times in _FOR_TIMEOUTS:
            run = self._run(settings.applied_to(system), settings, times)
            margin = 2.5 * math.sqrt(early / float(run.diagnostics["batches"]))
            over = float(run.diagnostics["timed_out_share"]) - early
            if over > margin or (times >= 1 and over < -margin):
                break
        return run

    def _run(self, system: System, settings: Settings, times: float) -> Solution:
        batches = run_length(system, settings.sizes, self.options, times)
        if (key := (system, settings, batches)) not in self._runs:
            options = replace(self.options, timeout=settings.timeout, batches=batches)
            self._runs[key] = simulate_quickly(system, settings.sizes, options)
        return self._runs[key]
