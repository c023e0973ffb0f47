"""From the size with the best throughput to the size to set."""

from dataclasses import dataclass, replace

import numpy as np

from batchopt.model.errors import Notice
from batchopt.model.sizes import describe_choice
from batchopt.optimize.landscape import NEAR, Landscape
from batchopt.optimize.limits import within_limits
from batchopt.optimize.recommendation import DerivedThinkTime, FrontierPoint, Reason, Trial
from batchopt.optimize.scope import Scope
from batchopt.optimize.trials import Trials, clear_winner, rivals
from batchopt.optimize.worst_case import Losses, worst_losses

__all__ = ["Decision", "decide"]

_WORST_CASE_SECONDS = 10.0
#: Batching that gains under 2% of throughput is still worth it if it cuts this much latency.
_LATENCY_GAIN = 0.1


@dataclass(frozen=True)
class Decision:
    sizes: tuple[int, ...]
    reason: Reason = "throughput"
    losses: Losses | None = None
    compared: tuple[Trial, ...] = ()
    frontier: tuple[FrontierPoint, ...] = ()
    warnings: tuple[Notice, ...] = ()


def decide(
    best: tuple[int, ...],
    landscape: Landscape,
    scope: Scope,
    trials: Trials,
    think: DerivedThinkTime | None,
) -> Decision:
    """Apply, in turn: a changing load or else real service times; no gain; limits on latency."""
    system, goal = landscape.system, scope.goal
    think_times = [system.think_time]
    if think and not think.determined:
        think_times = [think.interval[1] / 3**power for power in range(9)]
    if goal.client_range or len(think_times) > 1:
        clients = goal.client_range or (system.clients, system.clients)
        losses = worst_losses(
            system, scope, landscape.evaluator, clients, think_times, _WORST_CASE_SECONDS
        )
        if len(think_times) > 1 and goal.current:
            losses = losses.never_below([goal.current] * len(best), NEAR)
        decision = Decision(losses.case().batch_sizes, "worst-case", losses)
    else:
        decision = _check_by_simulation(best, landscape, scope, trials)
        if decision.reason == "throughput" and _gains_nothing(best, landscape, scope):
            decision = replace(decision, sizes=(1,) * len(best), reason="no-gain")
    if goal.max_latency or goal.max_p99:
        decision = _apply_limits(decision, landscape, scope, trials)
    return decision


def _check_by_simulation(
    best: tuple[int, ...], landscape: Landscape, scope: Scope, trials: Trials
) -> Decision:
    if not trials.depart_from_model or scope.goal.method == "simulate":
        return Decision(best)
    incumbent, others = trials.run(best), [trials.run(sizes) for sizes in rivals(landscape, best)]
    compared = (incumbent, *others)
    if not (winner := clear_winner(incumbent, others)):
        return Decision(best, compared=compared)
    names = [describe_choice(one.batch_sizes) for one in (winner, incumbent)]
    finding = (
        f"Simulation with {trials} changes the answer: size {names[0]} gives "
        f"{winner.throughput / incumbent.throughput - 1:.1%} more than {names[1]}, the model's best"
    )
    if scope.goal.method is not None:
        advice = f"{finding}. Leave out --method to have it recommended."
        return Decision(best, compared=compared, warnings=(Notice("simulation-differs", advice),))
    notice = Notice("simulation-differs", f"{finding}, and is recommended instead.")
    return Decision(winner.batch_sizes, "simulation", compared=compared, warnings=(notice,))


def _gains_nothing(best: tuple[int, ...], landscape: Landscape, scope: Scope) -> bool:
    """Whether size 1 is as good as the best, as near as a fitted curve can tell."""
    single = landscape.place([1] * len(best))
    if max(best) == 1:
        return len(landscape.choices) > 1
    if not scope.fitted or max(landscape.sizes(single)) > 1 or not landscape.trusted[single]:
        return False
    throughput = landscape.throughput[[single, landscape.place(best)]]
    latency = landscape.system.clients / throughput - landscape.system.think_time
    return bool(
        throughput[0] >= (1 - NEAR) * throughput[1]
        and latency[1] >= (1 - _LATENCY_GAIN) * latency[0]
    )


def _apply_limits(
    decision: Decision, landscape: Landscape, scope: Scope, trials: Trials
) -> Decision:
    """Limits must hold at both ends of a range: heavy loads queue, and light ones fill slowly."""
    loads = [landscape.system]
    if decision.losses:
        loads = [replace(loads[0], clients=count) for count in {*decision.losses.client_range}]
        choices, merit = decision.losses.choices, -decision.losses.worst
    else:
        choices = landscape.choices[landscape.trusted]
        merit = landscape.throughput[landscape.trusted]
    merit = np.where((choices == decision.sizes).all(axis=1), np.inf, merit)
    chosen, frontier = within_limits(loads, scope.goal, landscape.evaluator, trials, choices, merit)
    reason = decision.reason if chosen.batch_sizes == decision.sizes else "latency-limit"
    return replace(
        decision,
        sizes=chosen.batch_sizes,
        reason=reason if chosen.meets else "nearest",
        frontier=frontier,
    )
