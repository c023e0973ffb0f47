"""Simulations under the conditions that the chain cannot hold: real spreads and timeouts."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from batchopt.model.durations import format_duration
from batchopt.model.errors import Notice
from batchopt.model.fitted import Fit
from batchopt.model.system import System
from batchopt.optimize.evaluate import short_run
from batchopt.optimize.goal import Goal
from batchopt.optimize.landscape import NEAR, Landscape
from batchopt.optimize.recommendation import Trial
from batchopt.optimize.scope import Scope
from batchopt.solve import throughput_curve
from batchopt.solve.simulation import Distribution, SimulationOptions, simulate
from batchopt.solve.simulation.setup import build_simulation

__all__ = ["Trials", "clear_winner", "rivals"]

#: Sizes within this share of each other are not worth a simulation each.
_ALIKE = 0.04
_LONGER = 8
#: Larger systems take too long to simulate unless the user asks for it.
_MOST_CLIENTS = 200_000


class Trials:
    """Runs each simulation once, with common random numbers.

    The goal's timeout is the one in use today. Only the method "simulate" chooses sizes under it.
    """

    def __init__(self, system: System, goal: Goal, fit: Fit | None) -> None:
        self.system = system
        asked = goal.timeout or goal.max_p99 or goal.service_distribution or goal.think_distribution
        self.wanted = bool(asked) or system.clients <= _MOST_CLIENTS
        self.options = build_simulation(
            seed=goal.seed,
            timeout=goal.timeout if goal.method == "simulate" else None,
            service_distribution=goal.service_distribution,
            think_distribution=goal.think_distribution,
            batches=goal.batches,
            job_names=[job.name for job in system.jobs],
            spreads=fit.spreads() if fit else None,
            think_spread=fit.think_spread if fit else (),
        )
        if goal.service_distribution is None:
            shapes = tuple(
                Distribution("measured", sample=job.spread)
                if job and job.spread
                else Distribution()
                for job in Scope.of(system, goal, fit).fits
            )
            self.options = replace(self.options, service=shapes)
        self.warnings: dict[tuple[int, ...], tuple[Notice, ...]] = {}
        self._done: dict[tuple[object, ...], Trial] = {}

    @property
    def _service(self) -> list[str]:
        shapes = self.options.service_per_job(len(self.system.jobs))
        return list(dict.fromkeys(map(str, shapes)))

    @property
    def depart_from_model(self) -> bool:
        shapes = {*self._service, str(self.options.think)}
        return self.wanted and (shapes != {"exponential"} or self.options.timeout is not None)

    def __str__(self) -> str:
        parts = [f"{' and '.join(self._service)} service times"]
        if self.options.think.kind != "exponential":
            parts.append(f"{self.options.think} think times")
        if self.options.timeout is not None:
            parts.append(f"a timeout of {format_duration(self.options.timeout)}")
        return " and ".join(parts)

    def run(self, sizes: Sequence[int]) -> Trial:
        return self.run_with(self.options.timeout, sizes)

    def run_with(self, timeout: float | None, sizes: Sequence[int]) -> Trial:
        options = replace(self.options, timeout=timeout)
        return self._simulate(self.system, tuple(sizes), short_run(options, self.system, sizes))

    def tail(self, system: System, sizes: Sequence[int], limit: float | None) -> Trial:
        """A simulation that is made longer if its p99 is too near the limit to tell."""
        options = short_run(self.options, system, sizes)
        trial = self._simulate(system, tuple(sizes), options)
        if limit and abs(trial.p99 - limit) < trial.p99_upper - trial.p99:
            options = replace(options, batches=_LONGER * (options.batches or 1))
            return self._simulate(system, tuple(sizes), options)
        return trial

    def _simulate(
        self, system: System, sizes: tuple[int, ...], options: SimulationOptions
    ) -> Trial:
        if (key := (system, sizes, options.timeout, options.batches)) not in self._done:
            found = simulate(system, sizes, options)
            self.warnings.setdefault(sizes, found.warnings)
            self._done[key] = Trial(
                sizes,
                options.timeout,
                found.throughput,
                found.throughput_interval or (found.throughput, found.throughput),
                found.latency,
                found.latency_percentiles["p99"],
                float(found.diagnostics["p99_upper"]),
                float(found.diagnostics["timed_out_share"]),
                float(found.diagnostics["mean_batch_size"]),
            )
        return self._done[key]


def rivals(landscape: Landscape, sizes: Sequence[int]) -> list[tuple[int, ...]]:
    """The few sizes that other service times could make best.

    They are the tops of the curve's other teeth, and the sizes toward which steadier times move
    the best one: the last before the next step, and those up to the mean field's optimum.
    """
    rows = np.flatnonzero(landscape.trusted)
    values = np.r_[0, landscape.throughput[rows], 0]
    peaks = rows[(values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])]
    peaks = peaks[np.argsort(-landscape.throughput[peaks])]
    fluid = throughput_curve(landscape.system, landscape.choices[rows], "mean-field")
    start, end = np.array(sizes), landscape.choices[rows[np.argmax(fluid)]]
    clients = landscape.system.clients
    next_step = clients // np.maximum(1, clients // (start + 1))
    wanted = [next_step, end, (start + end) / 2, 0.85 * start, 1.1 * start]
    nearest = [rows[np.abs(landscape.choices[rows] - aim).sum(axis=1).argmin()] for aim in wanted]
    found = [tuple(sizes)]
    for rival in (landscape.sizes(int(row)) for row in [nearest[0], *peaks[:3], *nearest[1:]]):
        if not any(np.allclose(rival, other, rtol=_ALIKE) for other in found):
            found.append(rival)
    return found[1:]


def clear_winner(incumbent: Trial, others: Sequence[Trial]) -> Trial | None:
    """The best of the others, if it is ahead by more than 2% and by more than the noise."""
    leader = max(others, key=lambda trial: trial.throughput, default=incumbent)
    ahead = incumbent.throughput < (1 - NEAR) * leader.throughput
    apart = incumbent.throughput_interval[1] < leader.throughput_interval[0]
    return leader if ahead and apart else None
