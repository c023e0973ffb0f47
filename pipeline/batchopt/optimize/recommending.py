"""The optimize stage: find the best sizes, decide, and gather what the report shows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from batchopt.model.errors import InputError
from batchopt.model.fitted import Fit
from batchopt.model.progress import Progress, no_progress
from batchopt.model.system import System
from batchopt.optimize.assessment import summarise
from batchopt.optimize.cautions import cautions, held_back, is_provisional
from batchopt.optimize.confidence import Resample, resampled_outcomes
from batchopt.optimize.deciding import Decision, decide
from batchopt.optimize.evaluate import Evaluator, runnable
from batchopt.optimize.goal import Goal
from batchopt.optimize.landscape import NEAR, survey
from batchopt.optimize.limits import most_clients
from batchopt.optimize.recommendation import (
    Constraint,
    DerivedThinkTime,
    Recommendation,
    SimulationCheck,
    WorstCase,
)
from batchopt.optimize.scenarios import fewest_servers, scenarios
from batchopt.optimize.scope import Scope
from batchopt.optimize.search import find_optimum
from batchopt.optimize.think_time import think_time_warnings
from batchopt.optimize.timeouts import advise_timeout
from batchopt.optimize.trials import Trials
from batchopt.optimize.worst_case import worst_losses
from batchopt.solve import Solution, solve_system

__all__ = ["predict", "recommend"]

#: A safer size is offered where a quarter fewer clients would lose more than this.
_FRAGILE = 0.05


def recommend(
    system: System,
    goal: Goal,
    *,
    fit: Fit | None = None,
    resample: Resample | None = None,
    think: DerivedThinkTime | None = None,
    progress: Progress = no_progress,
) -> Recommendation:
    """The recommendation for a system whose curves may come from ``fit``.

    ``resample`` draws curves for the fit's uncertainty. ``think`` is set where the system's
    think time was derived from an observed throughput.
    """
    scope, trials = Scope.of(system, goal, fit), Trials(system, goal, fit)
    if goal.current and not goal.timeout:
        system.sizes_per_job(goal.current)
    trusted = scope.trusted(system)
    optimum = find_optimum(
        system,
        method=goal.method,
        sizes=trusted,
        per_type=goal.per_type,
        simulation=trials.options,
        progress=progress,
        must_fill=True,
    )
    best = optimum.solution
    fell_back = goal.method is None and best.method != "exact"
    evaluator = Evaluator("corrected" if fell_back else best.method, trials.options)

    def solve(sizes: Sequence[int]) -> Solution:
        if tuple(sizes) == best.batch_sizes:
            return best
        return evaluator.within(20.0, system, np.array([sizes])).solve(system, sizes)

    landscape, solutions = survey(system, scope, evaluator, best)
    decision = decide(best.batch_sizes, landscape, scope, trials, think)
    solution = solve(sizes := decision.sizes)
    outcomes = resampled_outcomes(landscape, scope.fits, resample) if resample else None
    fluid = find_optimum(system, method="mean-field", sizes=trusted, per_type=goal.per_type)
    baseline, before = None, (goal.current or 1,) * len(sizes)
    if goal.current and goal.timeout:
        baseline = evaluator.with_timeout(goal.timeout).solve(system, before)
    elif goal.current or runnable(system, np.array([before]))[0]:
        baseline = solve(before)
    check = (
        SimulationCheck(str(trials), trials.run(sizes), decision.compared)
        if trials.wanted
        else None
    )

    result = Recommendation(
        batch_sizes=sizes,
        throughput=solution.throughput,
        latency=solution.latency,
        method=solution.method,
        proven_optimal=optimum.proven_optimal and sizes == best.batch_sizes,
        reason=decision.reason,
        solution=solution,
        mean_field=fluid.solution,
        mean_field_loss=max(
            0.0, 1 - solve(fluid.solution.batch_sizes).throughput / best.throughput
        ),
        baseline=baseline,
        gain=solution.throughput / baseline.throughput - 1 if baseline else None,
        near_best=landscape.near_best(),
        profiles=tuple(
            landscape.profiles(
                solutions, outcomes.intervals(landscape.throughput) if outcomes else None
            )
        ),
        system=system,
        goal=goal,
        scenarios=tuple(scenarios(system, scope, evaluator, solution)),
        simulation=check,
        timeout=advise_timeout(trials, sizes, goal.timeout),
        constraint=_constraint(system, scope, landscape.evaluator, decision, solution),
        worst_case=decision.losses.case(sizes) if decision.losses else None,
        derived_think_time=think,
        fit=fit,
    )
    if outcomes:
        # A loss that the user asked for, by a limit or a range, is no lack of measurements.
        confidence = summarise(landscape, scope, outcomes, best.batch_sizes)
        low, high = outcomes.intervals(landscape.throughput)[row := landscape.place(sizes)]
        scale = solution.throughput / landscape.throughput[row]
        interval = float(low * scale), float(high * scale)
        result = replace(result, confidence=replace(confidence, throughput_interval=interval))
    if goal.target_throughput:
        capacity = fewest_servers(system, scope, evaluator, trials, sizes, goal.target_throughput)
        result = replace(result, capacity=capacity)
    warnings = [
        *(think_time_warnings(think) if think else ()),
        *held_back(system, scope, landscape.evaluator, best),
        *cautions(result, scope, landscape.evaluator),
        *decision.warnings,
        *optimum.warnings,
        *trials.warnings.get(sizes, ()),
        *(fit.warnings if fit else ()),
    ]
    safer = _safer(result, scope, landscape.evaluator)
    result = replace(result, safer=safer, warnings=tuple(dict.fromkeys(warnings)))
    return replace(result, provisional=is_provisional(result))


def predict(result: Recommendation, batch_sizes: int | Sequence[int]) -> float:
    """Jobs a second to expect at any sizes, with the measured spread of service times if known."""
    system = result.system
    sizes, trials = system.sizes_per_job(batch_sizes), Trials(system, result.goal, result.fit)
    if trials.depart_from_model:
        return trials.run(sizes).throughput
    return solve_system(system, sizes).throughput


def _constraint(
    system: System, scope: Scope, evaluator: Evaluator, decision: Decision, solution: Solution
) -> Constraint | None:
    goal = scope.goal
    if not (goal.max_batch or goal.sizes or decision.frontier):
        return None
    unlimited = replace(scope, goal=replace(goal, max_batch=None, sizes=None))
    free = evaluator.best(system, unlimited.trusted(system), goal.per_type)
    ours = evaluator.solve(system, solution.batch_sizes)
    free = max(ours, free, key=lambda found: found.throughput)
    clients = None
    if goal.max_latency and all(one.latency > goal.max_latency for one in decision.frontier):
        heaviest = replace(system, clients=max(goal.client_range or [system.clients]))
        clients = most_clients(heaviest, scope, evaluator, goal.max_latency)
    cost = 1 - ours.throughput / free.throughput
    met = decision.reason != "nearest"
    return Constraint(met, cost, free.batch_sizes, free.throughput, decision.frontier, clients)


def _safer(result: Recommendation, scope: Scope, evaluator: Evaluator) -> WorstCase | None:
    """The size to take if the load may drop by a quarter, where the recommended one is fragile."""
    system = result.system
    low = round(0.75 * system.clients)
    fewer = [one for one in result.scenarios if low <= one.clients < system.clients]
    loss = max((one.loss for one in fewer), default=0.0)
    if result.reason not in ("throughput", "simulation") or result.constraint or loss <= _FRAGILE:
        return None
    try:
        losses = worst_losses(
            system, scope, evaluator, (low, system.clients), [system.think_time], 2.0
        )
    except InputError:  # no allowed size fills with so few clients
        return None
    return safer if (safer := losses.case()).loss < loss - NEAR else None
