"""The predictor for a batcher with a rule, whose timeout is decided together with its size."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial, reduce

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.errors import InputError
from batchopt.model.settings import Settings
from batchopt.model.sizes import SizeSet, between, in_both, ladder, rounded_up
from batchopt.model.system import System
from batchopt.optimize.predictors.base import Predictor, Search, has_times
from batchopt.optimize.search import Optimum
from batchopt.optimize.search.joint import best_pairs, size_between
from batchopt.solve import Solution
from batchopt.solve.dispatch import (
    full_capacity,
    overload,
    overload_at,
    run_length,
    run_rule,
    summarize,
)
from batchopt.solve.simulation import SimulationOptions
from batchopt.solve.simulation.estimates import GROUPS
from batchopt.solve.simulation.times import batch_times

__all__ = ["Dispatcher", "sizes_worth_trying"]

#: A screening run is so many times shorter.
_SHORTER = 12
#: Where batches are huge, a run grows to so many of them, but not past so many jobs.
_FEWEST_BATCHES, _LONGEST = 120, 15_000_000
#: Full runs go over the sizes that screening puts within this share of the best: so many of them
#: in a search that has the time, and in any other.
_IN_THE_RUNNING, _FINALISTS, _FEW_FINALISTS = 0.08, 5, 2
_AROUND = (0.88, 1.12)
_ROUGH, _FINE = 0.012, 0.004

_times = lru_cache(maxsize=256)(batch_times)


class Dispatcher(Predictor):
    """All runs at one load have the same arrivals, so settings are compared under the same luck.

    Their length suits batches of up to ``largest`` that ``wait`` so long to fill.
    """

    name = "simulate"
    resolution = 0.01

    def __init__(
        self, options: SimulationOptions, largest: int, wait: float, *, rough: bool = False
    ) -> None:
        super().__init__(options)
        self._largest, self._wait, self._rough = largest, wait, rough
        self._outcomes: dict[tuple[System, Settings], Solution | None] = {}
        self._unbound: dict[tuple[System, float | None], tuple[tuple[int, ...], Solution]] = {}
        self._lengths: dict[System, int] = {}

    def varied(self, options: SimulationOptions, *, rough: bool = False) -> "Dispatcher":
        """The same with other spreads, or with short runs."""
        return Dispatcher(options, self._largest, self._wait, rough=rough)

    @cached_property
    def screen(self) -> "Dispatcher":
        return self.varied(self.options, rough=True)

    def outcome(self, system: System, settings: Settings) -> Solution | None:
        """The steady state; None where the settings stall or cannot keep up."""
        if (key := (system, settings)) not in self._outcomes:
            sound = settings.timeout is not None or system.traffic.fills(settings.sizes)
            sound = sound and has_times(system, settings.sizes)
            found = self._simulate(settings.applied_to(system), settings) if sound else None
            self._outcomes[key] = found
        return self._outcomes[key]

    def _simulate(self, system: System, settings: Settings) -> Solution | None:
        """A run in which no batch was full stands for all larger sizes too."""
        sizes, timeout = settings.sizes, settings.timeout
        times = _times(system, sizes, timeout)
        if (known := self._unbound.get((system, timeout))) and all(
            map(int.__lt__, known[0], sizes)
        ):
            sealed = system.dispatch and system.dispatch.seals
            if not sealed and system.rate >= full_capacity(system, np.array([sizes]))[0]:
                return None
            jobs = (replace(job, batch_size=k) for job, k in zip(known[1].jobs, sizes, strict=True))
            return replace(known[1], batch_sizes=sizes, jobs=tuple(jobs))
        groups, least = (
            (1, _FEWEST_BATCHES // _SHORTER) if self._rough else (GROUPS, _FEWEST_BATCHES)
        )
        filled = system.rate * (times.timeout + times.full.sum()) if system.rate else 0
        length = max(self._length(system), min(int(least * min(max(sizes), filled)), _LONGEST))
        if not (tallies := run_rule(system, times, self.options, length, groups)):
            return None
        solution = summarize(system, sizes, tallies)
        if all(map(int.__lt__, tallies.largest, sizes)):
            self._unbound[system, timeout] = tallies.largest, solution
        return solution

    def _length(self, system: System) -> int:
        if system not in self._lengths:
            jobs = run_length(system, self.options, self._largest, self._wait)
            self._lengths[system] = jobs // _SHORTER if self._rough else jobs
        return self._lengths[system]

    def can_run(self, system: System, settings: Settings) -> bool:
        return self.outcome(system, settings) is not None

    def solve(self, system: System, settings: Settings) -> Solution:
        if solution := self.outcome(system, settings):
            return solution
        options = replace(self.options, timeout=settings.timeout)
        raise overload_at(settings.applied_to(system), settings.sizes, options)

    def cost(self, system: System, settings: Settings) -> float:
        jobs = max(self._length(settings.applied_to(system)), 15 * system.clients)
        return 5e-4 + jobs * (2e-8 if system.clients else 1e-8)

    tail, tail_cost = solve, cost

    def ceiling(self, system: System, candidates: Sequence[Settings]) -> Floats:
        sizes = np.array([one.sizes for one in candidates])
        return full_capacity(candidates[0].applied_to(system), sizes)

    def best(self, search: Search) -> Optimum:
        """The best settings within the limits, or else the nearest to them."""
        sizes, system = reduce(in_both, search.sizes.values()), search.system
        starts = sizes_worth_trying(system, sizes, search.aim.longest_wait)

        if not starts:
            raise InputError("no allowed size has a positive time on the curve. Correct the curve.")

        def settings(size: int, timeout: float) -> Settings:
            return Settings((size,) * len(system.jobs), system.servers, timeout)

        def rungs(size: int) -> list[float]:
            """Up to the time in which the rarest type fills a few batches at the lightest load."""
            service = max(job.service[0](size) for job in system.jobs)
            flow = min(load.traffic.most_throughput(service) for load in search.loads or [system])
            filling = 3 * (size - 1) / (flow * min(job.share for job in system.jobs))
            shortest = max(min(job.service[0](int(sizes[0])) for job in system.jobs), service / 50)
            return search.timeouts.ladder(shortest / 20, filling + service * (size > 1))

        def value(predictor: Dispatcher, size: int, timeout: float) -> float:
            return predictor._value(search, settings(size, timeout))

        split, thorough = partial(size_between, sizes), search.seconds > 1
        first = starts if thorough else sorted({*starts[::2], starts[-1]})
        rough = best_pairs(
            partial(value, self.screen), first, split, rungs, search.timeouts, _ROUGH
        )
        if rough[0][2] == -math.inf:
            raise self._overload(search, starts)
        top = rough[0][2]
        # The screen's noise may put a limit on the wrong side of a size, so the next ones run too.
        near = [k for k, _, own in rough if top - own <= _IN_THE_RUNNING * abs(top)]
        tried = sorted(k for k, _, _ in rough)
        place, waits = tried.index(rough[0][0]), {k: wait for k, wait, own in rough}
        finalists = near[:_FEW_FINALISTS]
        if thorough:
            finalists += [*sorted(near)[:: -(-len(near) // _FINALISTS) or 1]]
        finalists += tried[max(0, place - 1) : place + 2 * thorough]

        def around(size: int) -> list[float]:
            wait = waits[min(waits, key=lambda other: abs(other - size))]
            return [search.timeouts.least, *search.timeouts.around(wait, _AROUND)]

        finer, precision = (split, _FINE) if thorough else (lambda low, high: None, _ROUGH)
        pairs = best_pairs(
            partial(value, self),
            dict.fromkeys(finalists),
            finer,
            around,
            search.timeouts,
            precision,
        )
        rivals = tuple(settings(size, wait) for size, wait, own in pairs if own > -math.inf)
        if not rivals:
            raise self._overload(search, starts)
        solution = self.solve(system, rivals[0])
        return Optimum(solution, False, len(self._outcomes), (), rivals[0].timeout, rivals)

    def _value(self, search: Search, settings: Settings) -> float:
        """The least share of a load's score; or, below zero, by how far a limit is missed."""
        shares, excess, aim = [], 0.0, search.aim
        for load, top in (search.loads or {search.system: 1.0}).items():
            if not (found := self.outcome(load, settings)):
                return -math.inf
            excess = max(excess, aim.excess(found.latency, float(found.diagnostics["p99_upper"])))
            shares += [aim.score_of(found) / top] if top else []
            if excess > 1 + _IN_THE_RUNNING or min(shares) < search.hopeless:
                break  # the other loads cannot mend that
        return -excess if excess > 1 else min(shares)

    def _overload(self, search: Search, sizes: list[int]) -> InputError:
        system = max(search.loads or [search.system], key=lambda load: load.rate)
        system = system.with_servers(search.system.servers)
        capacity = full_capacity(system, np.array(sizes))
        size = sizes[int(capacity.argmax())]
        if capacity.max() > system.rate:
            options = replace(self.options, timeout=min(search.timeouts.most, 1e9))
            return overload_at(system, (size,) * len(system.jobs), options)
        return overload(
            system,
            lambda other: other.rate < full_capacity(other, np.array(sizes)).max(),
            f"even at size {size}",
            "No larger size is allowed or covered by the measurements; one may take more."
            * bool(size == max(own[-1] for own in search.sizes.values()) < 10**5),
        )


def sizes_worth_trying(system: System, sizes: SizeSet, wait: float) -> list[int]:
    """A ladder of the sizes, up to far past those that the load can fill within the ``wait``."""
    rungs = rounded_up(sizes, np.r_[ladder(int(sizes[-1])), system.clients or 1])
    enough = full_capacity(system, rungs) > system.rate
    least = rungs[enough.argmax()] if enough.any() else rungs[-1]
    reach = max(2048, 32 * least, 2 * system.clients, 4 * system.rate * wait)
    near = between(rungs, 1, min(reach, max(1 << 16, 4 * least)))
    return [size for size in map(int, near) if has_times(system, (size,) * len(system.jobs))]
