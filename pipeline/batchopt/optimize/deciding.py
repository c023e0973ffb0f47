"""Which settings to recommend, and which others are about as good."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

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
    def surveyed(self) -> list[tuple[int | None, list[Settings]]]:
        """Those lines, and then the same ones with other numbers of servers."""
        centres = dict.fromkeys([self.settings, *self.problem.on_other_servers(self.settings)])
        pairs = product(centres, axes(self.problem))
        return [(job, on_line(self.standings, centre, job)) for centre, job in pairs]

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
    margin = NEAR_BEST if problem.aim.frugal else margin  # it chooses among those within it
    starts = [*starts, problem.best(problem.lightest)] if problem.varies else starts
    candidates = dict.fromkeys([*starts, *filter(None, [problem.incumbent])])
    surveyed: set[tuple[int | None, Settings]] = set()

    def survey(centre: Settings) -> Iterator[Settings]:
        for other, job in product(problem.on_other_servers(centre), axes(problem)):
            if (line := (job, other.resized(0, job))) not in surveyed:
                surveyed.add(line)
                yield from line_through(problem, other, job)

    candidates |= dict.fromkeys(survey(starts[0]))
    rounds = np.clip(affordable_points(problem, starts[0]) // 3, _FEWEST_ROUNDS, _MOST_ROUNDS)
    for _ in range(rounds):
        decision = _choose(problem, rank(problem, list(candidates), margin))
        leader, marked = decision.settings, decision.near_best if margin > 0 else set()
        further = list(survey(leader))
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

    if problem.aim.frugal:
        eligible.sort(key=lambda one: (one.settings.servers, one.settings.sizes))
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
    if problem.aim.frugal:
        sure = first(NEAR_BEST, lambda one: problem.scope.is_measured(one.settings.sizes))
        chosen = sure or first(NEAR_BEST) or best
    free = max(one.merit for one in standings.values() if one.offered and one.checked)
    reason: Reason = "throughput"
    if best.merit < (1 - problem.predictor.resolution) * free:
        reason = "latency-limit"
    elif problem.varies:
        reason = "worst-case"
    else:
        # A fitted curve cannot tell a gain as small as this from none.
        if problem.scope.fitted and not problem.aim.frugal:
            chosen = first(LEAST_GAIN, gains_nothing) or chosen
        if max(chosen.settings.sizes) == 1 and len(standings) > 1:
            reason = "no-gain"
    return Decision(problem, chosen.settings, reason, standings)
