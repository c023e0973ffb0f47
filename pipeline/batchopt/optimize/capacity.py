"""The fewest servers that reach a target throughput."""

import math
from bisect import bisect_left
from dataclasses import replace
from functools import cache, partial

from batchopt.model.settings import Settings
from batchopt.optimize.deciding import decide
from batchopt.optimize.problem import Problem
from batchopt.optimize.result import Capacity

__all__ = ["fewest_servers"]


def fewest_servers(problem: Problem, recommended: Settings, target: float) -> Capacity:
    """At the stated load and within the limits on latency; with stages, one after another."""
    problem = problem.over(None).asking(current=None)
    system, predictor = problem.system, problem.predictor

    def suffices(settings: Settings) -> bool:
        found = predictor.solve(system, settings)
        return found.throughput >= target and problem.excess(settings, found.latency) <= 1

    @cache
    def reaching(like: Settings) -> Settings | None:
        """Settings on these servers that reach the target."""
        if like == recommended and suffices(like):
            return like
        best = problem.best(system, like)
        fast = predictor.solve(system, best).throughput >= target
        if fast and problem.aim.max_p99 and not suffices(best):
            best = decide(problem, [best], margin=0.0).settings
        return best if suffices(best) else None

    def reaches(like: Settings, stage: int, count: int) -> bool:
        return reaching(like.with_servers(stage, count)) is not None

    most, like = system.traffic.largest_batch, recommended
    if not reaching(like):
        like = replace(like, servers=(most,) * len(like.servers))
    for stage, now in enumerate(system.servers if reaching(like) else ()):
        low, high = 0, min(now, like.servers[stage])
        while not reaches(like, stage, high):
            low, high = high, min(2 * high, like.servers[stage])
        fewer = bisect_left(range(low + 1, high), True, key=partial(reaches, like, stage))
        like = like.with_servers(stage, low + 1 + fewer)
    settings = reaching(like) or problem.best(system, like)
    return Capacity(
        target,
        reaching(like) is not None,
        settings.servers,
        settings.sizes,
        predictor.solve(system, settings).throughput,
        predictor.name if math.isfinite(predictor.cost(system, settings)) else "corrected",
    )
