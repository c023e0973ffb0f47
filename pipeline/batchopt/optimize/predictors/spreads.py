"""How a system's times are spread: as the flags say, else as the timings do."""

from dataclasses import replace

from batchopt.model.fitted import Fit, JobFit
from batchopt.model.system import System
from batchopt.optimize.goal import Goal
from batchopt.solve.simulation import Distribution, SimulationOptions
from batchopt.solve.simulation.setup import build_simulation

__all__ = ["known_spreads"]

#: Fewer times in a run may well be the means of repeats, which vary far less than single batches.
_FEWEST_BATCHES = 5
#: Measured think times count as exponential if their variation is this near to its value of 1.
_AS_EXPONENTIAL = 0.15


def known_spreads(system: System, goal: Goal, fit: Fit | None) -> SimulationOptions:
    """The options that simulate the system as it is known. What is not known is exponential."""
    names = [job.name for job in system.jobs]
    options = build_simulation(
        seed=goal.seed,
        service_distribution=goal.service_distribution,
        think_distribution=goal.think_distribution,
        batches=goal.batches,
        job_names=names,
        spreads=fit.spreads() if fit else None,
        think_spread=fit.think_spread if fit else (),
    )
    if fit and goal.service_distribution is None:
        options = replace(options, service=tuple(map(_service, fit.for_jobs(names))))
    if fit and fit.think_spread and goal.think_distribution is None:
        think = Distribution("measured", sample=fit.think_spread)
        if abs(think.variation - 1) > _AS_EXPONENTIAL:
            options = replace(options, think=think)
    return options


def _service(fit: JobFit | None) -> Distribution:
    if fit and fit.spread:
        return Distribution("measured", sample=fit.spread)
    if fit and fit.cv is not None and max(one.count for one in fit.points) >= _FEWEST_BATCHES:
        return Distribution("gamma", min(max(round(fit.cv, 3), 0.001), 10.0))
    return Distribution()
