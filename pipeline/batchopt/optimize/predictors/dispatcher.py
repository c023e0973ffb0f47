"""The predictor for a batcher with a rule, whose timeout is decided together with its size."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.settings import Settings
from batchopt.model.system import System
from batchopt.optimize.predictors.base import Predictor, Search, has_times
from batchopt.optimize.predictors.joint_search import JointSearch
from batchopt.optimize.search import Optimum
from batchopt.solve import Solution
from batchopt.solve.dispatch import (
    LONGEST_RUN,
    full_capacity,
    jobs_in_run,
    overload_at,
    run_rule,
    solution_of_run,
)
from batchopt.solve.simulation import SimulationOptions
from batchopt.solve.simulation.estimates import GROUPS
from batchopt.solve.simulation.times import batch_times

__all__ = ["Dispatcher"]

#: A screening run is so many times shorter.
_SHORTER = 12
#: Where batches are huge, a run grows to so many of them.
_FEWEST_BATCHES = 120

_times = lru_cache(maxsize=256)(batch_times)


class Dispatcher(Predictor):
    """All runs at one load have the same arrivals, so settings are compared under the same luck.

    Their length suits batches of up to ``largest`` that ``wait`` so long to fill.
    """

    name = "simulate"
    resolution = 0.01

    def __init__(
        self, options: SimulationOptions, largest: int, wait: float, *, rough: bool = False
    ) -> None:
        super().__init__(options)
        self._largest, self._wait, self._rough = largest, wait, rough
        self._outcomes: dict[tuple[System, Settings], Solution | None] = {}
        self._unbound: dict[tuple[System, float | None], tuple[tuple[int, ...], Solution]] = {}
        self._lengths: dict[System, int] = {}

    def varied(self, options: SimulationOptions, *, rough: bool = False) -> "Dispatcher":
        """The same with other spreads, or with short runs."""
        return Dispatcher(options, self._largest, self._wait, rough=rough)

    @cached_property
    def screen(self) -> "Dispatcher":
        return self.varied(self.options, rough=True)

    def outcome(self, system: System, settings: Settings) -> Solution | None:
        """The steady state; None where the settings stall or cannot keep up."""
        if (key := (system, settings)) not in self._outcomes:
            sound = settings.timeout is not None or system.traffic.fills(settings.sizes)
            sound = sound and has_times(system, settings.sizes)
            found = self._simulate(settings.applied_to(system), settings) if sound else None
            self._outcomes[key] = found
        return self._outcomes[key]

    def _simulate(self, system: System, settings: Settings) -> Solution | None:
        """A run in which no batch was full stands for all larger sizes too."""
        sizes, timeout = settings.sizes, settings.timeout
        times = _times(system, sizes, timeout)
        if (known := self._unbound.get((system, timeout))) and all(
            map(int.__lt__, known[0], sizes)
        ):
            sealed = system.dispatch and system.dispatch.seals
            if not sealed and system.rate >= full_capacity(system, np.array([sizes]))[0]:
                return None
            jobs = (replace(job, batch_size=k) for job, k in zip(known[1].jobs, sizes, strict=True))
            return replace(known[1], batch_sizes=sizes, jobs=tuple(jobs))
        groups, least = (
            (1, _FEWEST_BATCHES // _SHORTER) if self._rough else (GROUPS, _FEWEST_BATCHES)
        )
        filled = system.rate * (times.timeout + times.full.sum()) if system.rate else 0
        length = max(self._length(system), min(int(least * min(max(sizes), filled)), LONGEST_RUN))
        if not (tallies := run_rule(system, times, self.options, length, groups)):
            return None
        solution = solution_of_run(system, sizes, tallies)
        if all(map(int.__lt__, tallies.largest, sizes)):
            self._unbound[system, timeout] = tallies.largest, solution
        return solution

    def _length(self, system: System) -> int:
        if system not in self._lengths:
            jobs = jobs_in_run(system, self.options, self._largest, self._wait)
            self._lengths[system] = jobs // _SHORTER if self._rough else jobs
        return self._lengths[system]

    def can_run(self, system: System, settings: Settings) -> bool:
        return self.outcome(system, settings) is not None

    def solve(self, system: System, settings: Settings) -> Solution:
        if solution := self.outcome(system, settings):
            return solution
        options = replace(self.options, timeout=settings.timeout)
        raise overload_at(settings.applied_to(system), settings.sizes, options)

    def cost(self, system: System, settings: Settings) -> float:
        jobs = max(self._length(settings.applied_to(system)), 15 * system.clients)
        return 5e-4 + jobs * (2e-8 if system.clients else 1e-8)

    tail, tail_cost = solve, cost

    def ceiling(self, system: System, candidates: Sequence[Settings]) -> Floats:
        sizes = np.array([one.sizes for one in candidates])
        return full_capacity(candidates[0].applied_to(system), sizes)

    def best(self, search: Search) -> Optimum:
        """The best settings within the limits, or else the nearest to them."""
        rivals = JointSearch(search, self.screen.outcome, self.outcome, self.options).rivals()
        solution = self.solve(search.system, rivals[0])
        return Optimum(solution, False, len(self._outcomes), (), rivals[0].timeout, rivals)
