"""How large a chain is, found before anything is allocated for it."""

import math
from collections.abc import Sequence

from batchopt.model.errors import TooLargeError
from batchopt.model.system import System
from batchopt.solve.solution import Solution

__all__ = [
    "CHAIN_LIMIT",
    "RECURSION_LIMIT",
    "exact_cost",
    "fewest_states",
    "has_recursion",
    "has_value_iteration",
    "iteration_cost",
    "spent_on",
    "state_count",
    "state_limit",
    "too_large",
]

#: The most states. Two job types with 2,000 clients fit, in about a gigabyte.
CHAIN_LIMIT = 2_100_000
RECURSION_LIMIT = 5_000_001

_USUAL_SWEEPS = 60


def has_recursion(system: System) -> bool:
    """Whether the O(n) recursion applies: one type, one stage, instantaneous batching."""
    return len(system.jobs) == len(system.servers) == 1 and system.jobs[0].batching is None


def has_value_iteration(system: System) -> bool:
    """Whether ``falls_short`` applies: two types, one stage, preemption, instantaneous batching."""
    instantaneous = all(job.batching is None for job in system.jobs)
    shape = (len(system.jobs), len(system.servers), system.priority)
    return instantaneous and shape == (2, 1, "preemptive")


def state_limit(system: System) -> int:
    """The most states that the exact method takes on for this kind of system."""
    return RECURSION_LIMIT if has_recursion(system) else CHAIN_LIMIT


def fewest_states(system: System) -> int:
    """A lower bound for all sizes: any state says how many jobs of each type are under way."""
    return math.comb(system.clients + len(system.jobs), len(system.jobs))


def state_count(system: System, sizes: Sequence[int]) -> float:
    """The number of states with one size per type; inf past the limit."""
    limit, types = state_limit(system), len(sizes)
    if (least := fewest_states(system)) > limit:
        return math.inf
    merges = any(job.batching is not None for job in system.jobs)
    if len(system.servers) == 1 and not merges and (system.priority == "preemptive" or types == 1):
        return float(least)
    from batchopt.solve.exact.states import count_states, layout_of

    return count_states(layout_of(system, tuple(sizes)), limit)


def exact_cost(system: System, batch_sizes: int | Sequence[int]) -> float:
    """Roughly the seconds of one exact solve, from the state count alone; inf past the limit."""
    sizes = tuple(batch_sizes) if isinstance(batch_sizes, Sequence) else (batch_sizes,)
    sizes = tuple(int(size) for size in sizes) * (len(system.jobs) // len(sizes))
    states = state_count(system, sizes)
    return 3e-9 * states if has_recursion(system) else _chain_cost(states, _USUAL_SWEEPS)


def spent_on(solution: Solution) -> float:
    """The same model of cost for an exact solve that is done, whose iterations are known."""
    states, sweeps = solution.diagnostics["states"], solution.diagnostics.get("iterations", 0)
    return _chain_cost(float(states), float(sweeps))


def iteration_cost(system: System, sweeps: int) -> float:
    """The same for so many sweeps of ``falls_short``."""
    return sweeps * (5e-6 + 8e-10 * fewest_states(system))


def _chain_cost(states: float, sweeps: float) -> float:
    out_of_cache = 1 + min(states, 5e5) / 5e5
    return 7e-4 + states * (1e-7 + 1e-8 * sweeps * out_of_cache)


def too_large(system: System, where: str) -> TooLargeError:
    """The refusal for a chain past the limit; ``where`` names the sizes."""
    return TooLargeError(
        f"the exact chain for {system.clients:,} clients {where} has more than "
        f"{state_limit(system):,} states, which is the limit. Use --method mean-field or "
        "--method simulate, or leave out --method for the mean field with corrections."
    )
