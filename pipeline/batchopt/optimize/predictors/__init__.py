"""The predictors, and the choice of the one that gives a recommendation all its figures."""

import math
from dataclasses import replace

from batchopt.model.errors import TooLargeError
from batchopt.model.settings import Settings
from batchopt.model.system import System
from batchopt.optimize.goal import Goal
from batchopt.optimize.predictors.analytic import CorrectedMeanField, ExactChain, MeanField
from batchopt.optimize.predictors.arithmetic import Arithmetic
from batchopt.optimize.predictors.base import Predictor, Search
from batchopt.optimize.predictors.dispatcher import Dispatcher
from batchopt.optimize.predictors.simulator import Simulator
from batchopt.optimize.search_space import SearchSpace
from batchopt.optimize.thresholds import NEAR_BEST, RUN_SECONDS
from batchopt.solve.exact import RECURSION_LIMIT, has_recursion
from batchopt.solve.simulation import SimulationOptions

__all__ = [
    "CorrectedMeanField",
    "Dispatcher",
    "ExactChain",
    "MeanField",
    "Predictor",
    "Search",
    "Simulator",
    "choose_predictor",
    "screen_for",
]

_QUICK = 1e-3


def choose_predictor(system: System, space: SearchSpace, spreads: SimulationOptions) -> Predictor:
    """The named method; else the simulator for a timeout or known spreads; else the exact chain.

    A system that is too large for the one gets the next, and in the end the corrected mean field.
    Where no job waits, it is arithmetic. A rule has a simulation of its own.
    """
    goal = space.goal
    exponential = SimulationOptions(goal.seed, batches=goal.batches), goal.max_p99
    if not system.traffic.queues:
        return Arithmetic(*exponential)
    if system.dispatch:
        largest = int(max(sizes[-1] for sizes in space.trusted(system).values()))
        return Dispatcher(spreads, largest, 0.6 * goal.aim_for(system).longest_wait)
    if goal.method in ("exact", "mean-field"):
        return (ExactChain if goal.method == "exact" else MeanField)(*exponential)

    chain, estimate = ExactChain(*exponential), CorrectedMeanField(*exponential)
    search = Search(system, space.trusted(system), goal.per_type)
    if not (goal.method or goal.timeout or spreads.needs_simulation) and has_recursion(system):
        return chain if system.clients < RECURSION_LIMIT else estimate  # whatever the size
    likely = Settings(estimate.best(search).solution.batch_sizes, system.servers, goal.timeout)
    if goal.method or spreads.needs_simulation or _timeout_counts(system, goal, likely, chain):
        simulator = Simulator(spreads, goal.max_p99)
        seconds = simulator.cost(system, likely)
        asked = goal.method or goal.timeout or goal.service_distribution or goal.think_distribution
        if asked and math.isinf(seconds):
            raise TooLargeError(
                f"a system of {system.clients:,} clients is too large to simulate. Leave out "
                "--method, --timeout and the distributions, or scale clients and servers down "
                "together."
            )
        if asked or seconds <= RUN_SECONDS:
            return simulator
    return chain if math.isfinite(chain.cost(system, replace(likely, timeout=None))) else estimate


def _timeout_counts(system: System, goal: Goal, likely: Settings, chain: ExactChain) -> bool:
    """Whether the user's timeout is part of settings to compare with, or is a gain in itself."""
    if not goal.timeout or goal.current:
        return bool(goal.timeout)
    timed, full = chain.figures(system, [likely, replace(likely, timeout=None)]).throughput
    return bool(full < (1 - NEAR_BEST) * timed)


def screen_for(system: System, predictor: Predictor) -> Predictor:
    """A quick predictor, if possible without noise, to show how figures change with the inputs."""
    if isinstance(predictor, Dispatcher):
        return predictor.screen
    exponential, single = SimulationOptions(), Settings((1,) * len(system.jobs), system.servers)
    exact = predictor if isinstance(predictor, MeanField | Arithmetic) else ExactChain(exponential)
    return exact if exact.cost(system, single) <= _QUICK else CorrectedMeanField(exponential)
