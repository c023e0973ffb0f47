"""The best size and timeout under a rule: short runs find the place, and full ones the answer."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from batchopt.model.errors import InputError
from batchopt.model.settings import Settings
from batchopt.model.sizes import SizeSet, between, in_both, ladder, rounded_up
from batchopt.model.system import System
from batchopt.optimize.predictors.base import Search, has_times
from batchopt.optimize.search.pairs import best_pairs, size_between
from batchopt.solve import Solution
from batchopt.solve.dispatch import (
    full_capacity,
    overload,
    overload_at,
)
from batchopt.solve.simulation import SimulationOptions

__all__ = ["JointSearch", "sizes_worth_trying"]

#: Full runs go over the sizes that screening puts within this share of the best: so many of them
#: in a search that has the time, and in any other.
_IN_THE_RUNNING, _FINALISTS, _FEW_FINALISTS = 0.08, 5, 2
#: They try these multiples of the timeout that screening found.
_AROUND = (0.88, 1.12)
#: The precision of screening and of a search without time, and that of one with.
_ROUGH, _FINE = 0.012, 0.004
#: How many settings a search tries is not known ahead. At so many it counts as half done.
_USUAL_TRIES = 100

_Run = Callable[[System, Settings], Solution | None]


class JointSearch:
    """``screen`` and ``run`` simulate settings, and give None for those that cannot keep up."""

    def __init__(self, search: Search, screen: _Run, run: _Run, options: SimulationOptions) -> None:
        self._search, self._screen, self._run, self._options = search, screen, run, options
        self._sizes, self._thorough = reduce(in_both, search.sizes.values()), search.seconds > 1
        self._starts = sizes_worth_trying(search.system, self._sizes, search.aim.longest_wait)
        self._met, self._tried = False, 0
        if not self._starts:
            raise InputError("no allowed size has a positive time on the curve. Correct the curve.")

    def rivals(self) -> tuple[Settings, ...]:
        """The best settings for each promising size, the winner first."""
        starts, timeouts = self._starts, self._search.timeouts
        first = starts if self._thorough else sorted({*starts[::2], starts[-1]})
        split, screened = partial(size_between, self._sizes), partial(self._value, self._screen)
        rough = best_pairs(screened, first, split, self._rungs, timeouts, _ROUGH)
        if rough[0][2] == -math.inf:
            raise self._overload()
        waits = {size: wait for size, wait, _ in rough}

        def around(size: int) -> list[float]:
            wait = waits[min(waits, key=lambda other: abs(other - size))]
            return [timeouts.least, *timeouts.around(wait, _AROUND)]

        finer, precision = (split, _FINE) if self._thorough else (lambda low, high: None, _ROUGH)
        value = partial(self._value, self._run)
        pairs = best_pairs(value, self._finalists(rough), finer, around, timeouts, precision)
        if pairs[0][2] == -math.inf:
            raise self._overload()
        return tuple(self._settings(size, wait) for size, wait, own in pairs if own > -math.inf)

    def _settings(self, size: int, timeout: float) -> Settings:
        system = self._search.system
        return Settings((size,) * len(system.jobs), system.servers, timeout)

    def _rungs(self, size: int) -> list[float]:
        """Timeouts up to that in which the rarest type fills a few batches at the lightest load."""
        search, jobs = self._search, self._search.system.jobs
        service = max(job.service[0](size) for job in jobs)
        flow = min(one.traffic.most_throughput(service) for one in search.loads or [search.system])
        filling = 3 * (size - 1) / (flow * min(job.share for job in jobs))
        shortest = max(min(job.service[0](int(self._sizes[0])) for job in jobs), service / 50)
        return search.timeouts.ladder(shortest / 20, filling + service * (size > 1))

    def _finalists(self, rough: list[tuple[int, float, float]]) -> list[int]:
        """The screen's noise may put a limit on the wrong side of a size, so its neighbours run."""
        (leader, _, top), tried = rough[0], sorted(size for size, _, _ in rough)
        near = [size for size, _, own in rough if top - own <= _IN_THE_RUNNING * abs(top)]
        finalists, place = near[:_FEW_FINALISTS], tried.index(leader)
        if self._thorough:
            finalists += sorted(near)[:: math.ceil(len(near) / _FINALISTS)]
        finalists += tried[max(0, place - 1) : place + 2 * self._thorough]
        return list(dict.fromkeys(finalists))

    def _value(self, run: _Run, size: int, timeout: float) -> float:
        """The least share of a load's score; or, below zero, by how far a limit is missed."""
        search, settings = self._search, self._settings(size, timeout)
        shares, excess, aim = [], 0.0, search.aim
        self._tried += 1
        search.progress(self._tried, self._tried + _USUAL_TRIES)
        for load, top in (search.loads or {search.system: 1.0}).items():
            if not (found := run(load, settings)):
                return -math.inf
            excess = max(excess, aim.excess_of(found))
            shares += [aim.score_of(found) / top] if top else []
            # Until some settings meet the limits, it matters by how much the others miss them.
            missed = excess > 1 + _IN_THE_RUNNING and (self._met or search.hopeless)
            if missed or min(shares) < search.hopeless:
                break  # the other loads cannot mend that
        else:
            self._met |= excess <= 1
        return -excess if excess > 1 else min(shares)

    def _overload(self) -> InputError:
        search, sizes = self._search, self._starts
        system = max(search.loads or [search.system], key=lambda load: load.rate)
        system = system.with_servers(search.system.servers)
        capacity = full_capacity(system, np.array(sizes))
        size = sizes[int(capacity.argmax())]
        if capacity.max() > system.rate:
            options = replace(self._options, timeout=min(search.timeouts.most, 1e9))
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
