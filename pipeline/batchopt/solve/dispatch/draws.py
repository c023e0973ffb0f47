"""The random numbers of a run. They depend on the seed alone, so all settings share their luck."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from batchopt.model.curves import Floats
from batchopt.model.recorded import RecordedArrivals
from batchopt.model.system import System
from batchopt.solve.simulation.distributions import Distribution, sampler
from batchopt.solve.simulation.options import SimulationOptions

__all__ = ["Draws", "draws_for", "job_types"]

_NONE = np.zeros(0)
_EXPONENTIAL = Distribution()
_MOST_WORKS = 1 << 19
#: A record is replayed at least this often, to tell the luck of the service times.
_PASSES = 4
#: Clients are served this many times before the tally, and at least twice as often in it.
_ROUNDS = 5


@dataclass(frozen=True)
class Draws:
    """The arguments ``jobs``, ``clients`` and ``works`` of the kernel.

    The jobs from ``first`` to ``end`` count. ``pauses`` has an entry for each group of them: by how
    much chance lengthened the gaps between arrivals, or the think times.
    """

    jobs: tuple[Floats, float, NDArray[np.int32], NDArray[np.int32], NDArray[np.int64]]
    clients: tuple[Floats, Floats, float, bool]
    works: Floats
    first: int
    end: int
    pauses: Floats


def draws_for(system: System, options: SimulationOptions, jobs: int, groups: int) -> Draws:
    """For a run of about so many jobs. A record of arrivals counts in whole passes."""
    seed, record, clients = options.seed, system.arrivals, (_NONE, _NONE, 0.0, False)
    if record:
        passes = max(min(groups, _PASSES), jobs // record.count)
        groups, first = min(groups, passes), min(record.count, 50_000)
        end = first + passes // groups * groups * record.count
        times, pauses = _replayed(record, end + first), np.zeros(groups)
    else:
        first = max(jobs // 16, _ROUNDS * system.clients)
        end = first + max(jobs, 2 * first)
        sums, gaps = _pauses(options.think if system.clients else _EXPONENTIAL, seed, _room(end))
        pauses = np.diff(sums[np.linspace(first, end - 1, groups + 1).astype(int)])
        times, pauses = sums[:end], pauses - (end - 1 - first) / groups
        if system.clients:
            times, pauses = np.empty(end), pauses * (options.think.variation > 0)
            wakings = _wakings(options.think, seed, system.clients) * system.think_time
            clients = (wakings, gaps, system.think_time, options.think == _EXPONENTIAL)
    shapes = options.service_per_job(len(system.jobs))
    works = _works(shapes, seed, min(_room(end), _MOST_WORKS))
    kinds = job_types(system, seed, len(times))
    return Draws((times, 1 / (system.rate or 1.0), *kinds), clients, works, first, end, pauses)


def job_types(
    system: System, seed: int, count: int
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int64]]:
    """The type of at least so many jobs, the next job of each one's type, and each type's first."""
    shares = tuple(job.share for job in system.jobs)
    return _job_types(shares, seed, _room(count) if shares[1:] else 0)


def _room(count: int) -> int:
    """Few lengths are kept. A shorter stream is the start of a longer one."""
    return 1 << 2 * math.ceil(math.log(count, 4)) if count < 1 << 22 else 1 << count.bit_length()


def _random(seed: int, *stream: int) -> np.random.Generator:
    return np.random.default_rng([seed, *stream])


@lru_cache(maxsize=6)
def _pauses(shape: Distribution, seed: int, count: int) -> tuple[Floats, Floats]:
    gaps = sampler(shape, _random(seed, 0))(count)
    return gaps.cumsum(), gaps


@lru_cache(maxsize=6)
def _replayed(record: RecordedArrivals, count: int) -> Floats:
    starts = np.arange(math.ceil(count / record.count)) * record.count
    return np.asarray((starts[:, None] + record.times).ravel()[:count])


@lru_cache(maxsize=16)
def _wakings(shape: Distribution, seed: int, clients: int) -> Floats:
    """Each client is part of the way through a think time, so that none move in step."""
    random = _random(seed, 1)
    return np.sort(sampler(shape, random)(clients) * random.random(clients))


@lru_cache(maxsize=6)
def _works(shapes: tuple[Distribution, ...], seed: int, count: int) -> Floats:
    return np.array([sampler(one, _random(seed, 2, at))(count) for at, one in enumerate(shapes)])


@lru_cache(maxsize=6)
def _job_types(
    shares: tuple[float, ...], seed: int, count: int
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int64]]:
    kinds = np.searchsorted(np.cumsum(shares)[:-1], _random(seed, 3).random(count))
    following, firsts = np.zeros(count, np.int32), np.zeros(len(shares), np.int64)
    for kind in np.unique(kinds):
        own = np.flatnonzero(kinds == kind)
        following[own[:-1]], firsts[kind] = own[1:], own[0]
    return kinds.astype(np.int32), following, firsts
