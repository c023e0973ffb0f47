"""Which settings to recommend, and which others are about as good."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from batchopt.model.aims import loss
from batchopt.model.settings import Settings
from batchopt.model.sizes import spans
from batchopt.optimize.candidates import affordable_points, axes, halfway, line_through, on_line
from batchopt.optimize.problem import Problem
from batchopt.optimize.ranking import Standing, rank
from batchopt.optimize.result import Reason, Spans, WorstCase
from batchopt.optimize.thresholds import LEAST_GAIN, LEAST_LATENCY_GAIN, NEAR_BEST

__all__ = ["Decision", "decide"]

_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 10


@dataclass(frozen=True)
class Decision:
    """The chosen ``settings``, among the ``standings`` of all that were compared."""

    problem: Problem
    settings: Settings
    reason: Reason
    standings: dict[Settings, Standing]

    @property
    def lines(self) -> dict[int | None, list[Settings]]:
        """The candidates on each line through the chosen settings."""
        return {job: on_line(self.standings, self.settings, job) for job in axes(self.problem)}

    @property
    def near_best(self) -> set[Settings]:
        eligible = [one for one in self.standings.values() if one.eligible]
        bar = (1 - NEAR_BEST) * max((one.merit for one in eligible), default=0.0)
        return {self.settings, *(one.settings for one in eligible if one.merit >= bar)}

    def spans(self, marked: set[Settings]) -> Spans:
        """For each job type, the stretches of its size that are marked, the others as chosen."""
        found, lines = {}, self.lines
        for place, job in enumerate(self.problem.system.jobs):
            line = lines.get(place) or lines[None]
            sizes = np.array([one.sizes[place] for one in line])
            chosen = np.array([one in marked for one in line])
            singly = tuple((size, size) for size in sizes[chosen].tolist())
            found[job.name] = singly if self.problem.goal.sizes else spans(sizes, chosen)
        return found

    def worst_case(self) -> WorstCase:
        standing, level = self.standings[self.settings], self.problem.system.traffic.level
        levels = self.problem.goal.load_range or (level, level)
        traffic = vars(standing.worst_load.traffic)
        return WorstCase(levels, self.settings.sizes, loss(standing.merit, 1.0), **traffic)


def decide(problem: Problem, starts: Sequence[Settings], margin: float = NEAR_BEST) -> Decision:
    """The settings of most merit within the limits. Of equals, the first of the ``starts`` wins.

    It surveys the lines through the leader, and fills in the gaps around it and at the ends of
    the sizes within ``margin`` of it, until nothing is new.
    """
    starts = [*starts, problem.best(problem.lightest)] if problem.varies else starts
    candidates = dict.fromkeys([*starts, *filter(None, [problem.incumbent])])
    surveyed: set[tuple[int | None, Settings]] = set()

    def survey(centre: Settings) -> list[Settings]:
        new = [job for job in axes(problem) if (job, centre.resized(0, job)) not in surveyed]
        surveyed.update((job, centre.resized(0, job)) for job in new)
        return [one for job in new for one in line_through(problem, centre, job)]

    candidates |= dict.fromkeys(survey(starts[0]))
    rounds = np.clip(affordable_points(problem, starts[0]) // 3, _FEWEST_ROUNDS, _MOST_ROUNDS)
    for _ in range(rounds):
        decision = _choose(problem, rank(problem, list(candidates), margin))
        leader, marked = decision.settings, decision.near_best if margin > 0 else set()
        further = survey(leader)
        for job, line in decision.lines.items():
            further += halfway(problem, line, job, marked, leader)
        if candidates.keys() >= set(further):
            break
        candidates |= dict.fromkeys(further)
    return decision


def _choose(problem: Problem, standings: dict[Settings, Standing]) -> Decision:
    eligible = [one for one in standings.values() if one.eligible]
    if not eligible:
        checked = (one for one in standings.values() if one.offered and one.checked)
        nearest = min(checked, key=lambda one: (one.excess, -one.merit))
        return Decision(problem, nearest.settings, "nearest", standings)

    best = max(eligible, key=lambda one: one.merit)
    today = max((one.merit for one in eligible if one.settings == problem.incumbent), default=0.0)

    def first(within: float, suits: Callable[[Standing], bool] = bool) -> Standing | None:
        bar = max((1 - within) * best.merit, (1 - 1e-12) * today)
        return next((one for one in eligible if one.merit >= bar and suits(one)), None)

    def gains_nothing(one: Standing) -> bool:
        return (
            max(one.settings.sizes) == 1 and best.latency >= (1 - LEAST_LATENCY_GAIN) * one.latency
        )

    chosen = first(problem.predictor.resolution) or best
    free = max(one.merit for one in standings.values() if one.offered and one.checked)
    reason: Reason = "throughput"
    if best.merit < (1 - problem.predictor.resolution) * free:
        reason = "latency-limit"
    elif problem.varies:
        reason = "worst-case"
    else:
        # A fitted curve cannot tell a gain as small as this from none.
        chosen = (first(LEAST_GAIN, gains_nothing) if problem.scope.fitted else None) or chosen
        if max(chosen.settings.sizes) == 1 and len(standings) > 1:
            reason = "no-gain"
    return Decision(problem, chosen.settings, reason, standings)
