"""How good each candidate is: at its worst load, and against the limits on latency."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from heapq import heapify, heappop, heappush

from batchopt.model.settings import Settings
from batchopt.model.system import System
from batchopt.optimize.problem import Problem
from batchopt.optimize.thresholds import SAFE_STEP_LOSS

__all__ = ["Standing", "check", "rank"]


@dataclass(frozen=True)
class Standing:
    """``merit`` is the share of the best score that settings keep, at their ``worst_load``.

    ``latency`` is their highest mean latency, and ``excess`` the largest ratio of a latency to
    its limit. Until they are ``checked``, all of these may be worse than they say. Only
    ``offered`` settings may be recommended.
    """

    settings: Settings
    offered: bool
    merit: float
    worst_load: System
    latency: float
    excess: float
    checked: bool = False

    @property
    def eligible(self) -> bool:
        return self.offered and self.checked and self.excess <= 1


def rank(
    problem: Problem, candidates: Sequence[Settings], margin: float
) -> dict[Settings, Standing]:
    """The candidates' standings, in their order. All within ``margin`` of the best are checked.

    Checking other loads and the p99 is costly, but can only lower a standing. So each step of it
    goes to the candidate that leads just then, and those out of the running are left as they are.
    """
    figures = problem.predictor.figures(problem.system, candidates)
    scores, offered = problem.aim.score(figures), list(map(problem.may_recommend, candidates))
    merits = scores / scores[offered].max()
    standings = {
        one: Standing(one, own, merit, problem.system, latency, problem.aim.excess(latency))
        for one, own, merit, latency in zip(
            candidates, offered, merits.tolist(), figures.latency.tolist(), strict=True
        )
    }
    checks = [_checking(problem, standing) for standing in standings.values()]
    leaders, bar = [(-merit, place) for place, merit in enumerate(merits.tolist())], 0.0
    heapify(leaders)
    while leaders and -leaders[0][0] >= bar:
        _, place = heappop(leaders)
        if standing := next(checks[place], None):
            standings[candidates[place]] = standing
            if standing.eligible:
                bar = max(bar, (1 - margin) * standing.merit)
            heappush(leaders, (-standing.merit, place))
    return standings


def check(problem: Problem, standing: Standing, bar: float = 0.0) -> Standing:
    """The standing in full, or as far as it takes to see that its merit is below the ``bar``."""
    steps = _checking(problem, standing)
    while standing.merit >= bar and (further := next(steps, None)):
        standing = further
    return standing


def _checking(problem: Problem, standing: Standing) -> Iterator[Standing]:
    """The standing each time that a load lowers its merit, and at last in full."""
    if standing.checked:
        return
    settings, latency = standing.settings, standing.latency
    for load in problem.levels.hardest_first(settings) if problem.levels.vary else ():
        figures = problem.predictor.figures_of(load, settings)
        score = float(problem.aim.score(figures))
        if not score or _falls_behind(problem, score, load):
            yield replace(standing, merit=0.0, worst_load=load)
            return
        # The lightest load's best settings are known, and often spare the search for this load's.
        for source in (load,) if problem.under_rule else (problem.levels.lightest, load):
            if (merit := score / problem.score(problem.best(source), load)) < standing.merit:
                yield (standing := replace(standing, merit=merit, worst_load=load))
        if not problem.possible:
            latency = max(latency, float(figures.latency))
    yield replace(standing, latency=latency, excess=problem.excess(settings, latency), checked=True)


def _falls_behind(problem: Problem, score: float, load: System) -> bool:
    """Where the traffic is not known, only a step that is safe under all of it may be taken."""
    if not (problem.possible and problem.incumbent):
        return False
    margin = 0.0 if load == problem.system else SAFE_STEP_LOSS
    return score < (1 - margin) * problem.score(problem.incumbent, load)
