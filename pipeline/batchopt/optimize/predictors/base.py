"""What every predictor offers: figures for a system and settings."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from batchopt.model.aims import Aim, Figures, MostThroughput
from batchopt.model.curves import Floats
from batchopt.model.progress import Progress, no_progress
from batchopt.model.settings import Settings
from batchopt.model.sizes import SizeSet
from batchopt.model.system import System
from batchopt.optimize.parts import PredictorName, Trial
from batchopt.optimize.search import Optimum
from batchopt.optimize.search.grid import Grid, build_grid
from batchopt.optimize.search.pairs import Timeouts
from batchopt.solve import Solution
from batchopt.solve.simulation import SimulationOptions

__all__ = ["Predictor", "Search", "has_times"]


@dataclass(frozen=True)
class Search:
    """Among each job type's ``sizes``, under this ``timeout``, in about so many ``seconds``.

    Under a rule it is among ``timeouts`` too, and within the limits of the ``aim``. If there are
    ``loads``, the limits must hold at each, and settings count by the least share that they keep
    of a load's score; a load with a score of 0 is there for the limits alone. Settings whose
    share is ``hopeless`` at one load are not tried at the rest.
    """

    system: System
    sizes: Mapping[str, SizeSet]
    per_type: bool
    seconds: float = 0.0
    timeout: float | None = None
    progress: Progress = no_progress
    aim: Aim = MostThroughput()  # noqa: RUF009  # frozen
    timeouts: Timeouts = Timeouts()  # noqa: RUF009
    loads: Mapping[System, float] | None = None
    hopeless: float = 0.0

    @property
    def grid(self) -> Grid:
        return build_grid(self.system, self.sizes, None, self.per_type)

    def settings(self, sizes: tuple[int, ...]) -> Settings:
        return Settings(sizes, self.system.servers, self.timeout)


class Predictor(ABC):
    """Asked twice, it answers the same: that is what keeps a recommendation consistent.

    ``options`` say how the times of its model are spread.
    """

    name: ClassVar[PredictorName]
    #: Scores that are closer than this share cannot be told apart.
    resolution: ClassVar[float] = 1e-9

    def __init__(self, options: SimulationOptions) -> None:
        self.options = options

    @abstractmethod
    def can_run(self, system: System, settings: Settings) -> bool:
        """Whether every curve is positive at the sizes, and the system has a steady state."""

    @abstractmethod
    def solve(self, system: System, settings: Settings) -> Solution:
        """That steady state."""

    @abstractmethod
    def cost(self, system: System, settings: Settings) -> float:
        """Roughly the seconds that ``solve`` takes; infinite past this predictor's limits."""

    @abstractmethod
    def tail(self, system: System, settings: Settings) -> Solution:
        """A solution with percentiles."""

    @abstractmethod
    def tail_cost(self, system: System, settings: Settings) -> float:
        """Roughly the seconds of the shortest run that gives those."""

    @abstractmethod
    def ceiling(self, system: System, candidates: Sequence[Settings]) -> Floats:
        """A throughput that full batches of these sizes cannot beat."""

    @abstractmethod
    def best(self, search: Search) -> Optimum:
        """The best sizes."""

    def figures(self, system: System, candidates: Sequence[Settings]) -> Figures:
        """The figures of many settings, including those that cannot run."""
        rows = [
            ((found := self.solve(system, one)).throughput, found.latency, found.utilization)
            if self.can_run(system, one)
            else (0.0, math.inf, math.inf)
            for one in candidates
        ]
        return Figures(*np.array(rows).T)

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


def has_times(system: System, sizes: tuple[int, ...]) -> bool:
    """Whether every curve is positive at the sizes, or at the largest batch that can form."""
    most, pairs = system.traffic.largest_batch, zip(system.jobs, sizes, strict=True)
    return all(0 < curve(min(k, most)) < math.inf for job, k in pairs for curve in job.curves)
