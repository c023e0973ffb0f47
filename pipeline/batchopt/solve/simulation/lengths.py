"""The length and the cost of one of many runs. Each gives throughput to about 0.3%."""

import math
from collections.abc import Sequence

from batchopt.model.system import System
from batchopt.solve.simulation.options import SimulationOptions
from batchopt.solve.simulation.times import MOST_CLIENTS

__all__ = [
    "follows_by_batch",
    "goes_by_batch",
    "length_by_batch",
    "run_length",
    "run_seconds",
    "seconds_by_batch",
]

#: A run serves each client, or by batch keeps each busy server at work, this many times.
_ROUNDS = 40
_FEWEST_BATCHES, _MOST_BATCHES = 1024, 2_000_000
#: Job by job, a run of the usual length is cut short at so many jobs.
_USUAL_JOBS = 400_000


def goes_by_batch(system: System, options: SimulationOptions) -> bool:
    """Whether ``simulate_by_batch`` can take this system, given that batches leave full."""
    memoryless = options.think.kind == options.batching.kind == "exponential"
    return len(system.jobs) == len(system.servers) == 1 and memoryless


def follows_by_batch(system: System, size: int, options: SimulationOptions) -> bool:
    """Whether it can give percentiles and take a timeout too, in a run that serves all clients."""
    (job, *_), clients = system.jobs, system.clients
    if not goes_by_batch(system, options) or job.batching or clients > MOST_CLIENTS:
        return False
    return _ROUNDS * clients // min(size, clients) <= _MOST_BATCHES


def length_by_batch(system: System, size: int, options: SimulationOptions) -> int:
    """The batches for ``simulate_by_batch``, unless the user chose."""
    return options.batches or max(_for_spread(system, options), _for_servers(system, size))


def seconds_by_batch(system: System, size: int, options: SimulationOptions) -> float:
    """Roughly the time of that run; infinite where too many servers are busy."""
    if _for_servers(system, size) > _MOST_BATCHES:
        return math.inf
    return 1e-3 + 5e-7 * length_by_batch(system, size, options)


def run_length(
    system: System, sizes: Sequence[int], options: SimulationOptions, times: float = 1
) -> int:
    """The batches for a run with percentiles, unless the user chose: ``times`` the usual number."""
    size = min(max(sizes), system.clients)
    least = max(_FEWEST_BATCHES, _ROUNDS * system.clients // size)
    least = max(least, *(math.ceil(200 / job.share) for job in system.jobs))
    usual = _for_spread(system, options)
    if not follows_by_batch(system, size, options):
        usual = min(usual, _USUAL_JOBS // size)
    return options.batches or min(max(least, round(times * usual)), _MOST_BATCHES)


def run_seconds(system: System, sizes: Sequence[int], options: SimulationOptions) -> float:
    """Roughly the time of the usual run; infinite where the clients are too many."""
    if system.clients > MOST_CLIENTS:
        return math.inf
    size = 1 / sum(
        j.share / min(k, system.clients) for j, k in zip(system.jobs, sizes, strict=True)
    )
    each = 1e-7 + size * (2.5e-8 if options.think.kind == "exponential" else 6e-8)
    if follows_by_batch(system, sizes[0], options):
        each = 5e-7
    return 3e-3 + each * run_length(system, sizes, options)


def _for_servers(system: System, size: int) -> int:
    service = system.jobs[0].service[0](size)
    in_service = system.clients / size * service / (service + system.think_time)
    return math.ceil(_ROUNDS * min(system.servers[0], in_service))


def _for_spread(system: System, options: SimulationOptions) -> int:
    variation = max(shape.variation for shape in options.service_per_job(len(system.jobs)))
    return round(2048 + 6144 * min(variation, 4.0) ** 2)
