"""The exact steady state, with the checks that every solve must pass."""

import math
from typing import TYPE_CHECKING

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.errors import RunError
from batchopt.model.system import System
from batchopt.solve.bounds import counting_bound
from batchopt.solve.exact.limits import RECURSION_LIMIT, has_recursion, state_count, too_large
from batchopt.solve.loads import Ints, Loads
from batchopt.solve.solution import Solution
from batchopt.solve.summary import summarise

if TYPE_CHECKING:
    from batchopt.solve.exact.chain import Chain
    from batchopt.solve.exact.stationary import Stationary

__all__ = ["chain_of", "recursion_curve", "solve_chain", "solve_exact", "stationary_of"]

MOST_RESIDUAL = 1e-10
MOST_IMBALANCE = 1e-8


def solve_exact(system: System, sizes: tuple[int, ...]) -> Solution:
    """The steady state at checked sizes that do not deadlock, by the fastest exact way."""
    return _solve_recursion(system, sizes) if has_recursion(system) else solve_chain(system, sizes)


def recursion_curve(system: System, sizes: Ints) -> Floats:
    """Exact throughput at many sizes in one compiled call, where ``has_recursion``."""
    if system.clients >= RECURSION_LIMIT:
        raise too_large(system, "at any batch size")
    from batchopt.solve.exact.recursion import throughputs

    seconds = system.jobs[0].service[0](sizes)
    values = throughputs(system.clients, system.servers[0], system.think_time, sizes, seconds)
    if (failed := values < 0).any():
        raise _failure((int(sizes[failed][0]),), "jobs produced and jobs served differ")
    return values


def chain_of(system: System, sizes: tuple[int, ...], loads: Loads) -> "Chain":
    """The general chain, unless it is past the limit."""
    count = _require_fit(system, sizes)
    from batchopt.solve.exact.chain import build_chain
    from batchopt.solve.exact.states import layout_of

    return build_chain(layout_of(system, sizes), count, system.think_time, loads)


def stationary_of(system: System, chain: "Chain", loads: Loads) -> "Stationary":
    """The chain's stationary distribution, with its residual checked."""
    from batchopt.solve.exact.guess import product_form_guess
    from batchopt.solve.exact.stationary import stationary

    throughput = float(counting_bound(system, loads)[0])
    guess = product_form_guess(chain, system.think_time, loads, throughput)
    # An error in the flows weighs on a type in inverse proportion to its share of the batches.
    rarest = _rarest(loads)
    found = stationary(chain, guess, loads.shares, min(1e-13, max(5e-16, 1e-10 * rarest)))
    most = min(MOST_RESIDUAL, max(1e-14, MOST_IMBALANCE * rarest))
    _check(tuple(loads.sizes[0].tolist()), "residual", found.residual, most)
    return found


def solve_chain(system: System, sizes: tuple[int, ...]) -> Solution:
    """The steady state from the general chain, whatever the kind of system."""
    loads = Loads.at(system, [sizes])
    chain = chain_of(system, sizes, loads)
    found = stationary_of(system, chain, loads)
    layout, weights, size = chain.layout, found.probabilities, loads.sizes[0]
    means = np.einsum("s,sc->c", weights, chain.states)

    produced = np.einsum("s,s->", weights, chain.active) / system.think_time * loads.shares
    served = means[layout.serving] * size[:, None] / loads.service[0]
    merges = layout.merging >= 0
    merged = (means[layout.merging] * size)[merges] / loads.batching[0, merges]
    ratios = np.append(served / produced[:, None], merged / produced[merges])
    imbalance = float(np.abs(ratios - 1).max())
    rounding = min(1e-14 / _rarest(loads), 1e-5)
    _check(sizes, "flow imbalance", imbalance, max(MOST_IMBALANCE, rounding))

    # Busy servers over demand is exact to rounding in a saturated system, where sizes may tie.
    busy = means[layout.serving].sum(axis=0)
    stage = int(np.argmax(busy / layout.servers))
    return summarise(
        system,
        loads,
        "exact",
        float(busy[stage] / loads.demand[0, stage]),
        filling=means[layout.filling],
        queued=(means[layout.present] - means[layout.serving]).sum(axis=1) * size,
        batching=loads.batching[0],
        diagnostics={
            "solver": found.solver,
            "states": len(weights),
            "iterations": found.sweeps,
            "residual": found.residual,
            "flow_imbalance": imbalance,
        },
    )


def _solve_recursion(system: System, sizes: tuple[int, ...]) -> Solution:
    count = _require_fit(system, sizes)
    from batchopt.solve.exact.recursion import distribution

    loads, (size,) = Loads.at(system, [sizes]), sizes
    servers = min(system.servers[0], system.clients // size)
    rates = np.arange(servers + 1) / loads.service[0, 0, 0]
    weights = distribution(system.clients, system.think_time, size, rates)
    active = np.arange(count)
    batches, filling = np.divmod(system.clients - active, size)

    down, up = weights * active / system.think_time, weights * rates[np.minimum(batches, servers)]
    excess = down + up
    excess[:-1] -= down[1:]
    excess[size:] -= up[:-size]
    produced, served = float(down.sum()), float(size * up.sum())
    residual = float(np.abs(excess).sum()) / produced if produced else math.nan
    _check(sizes, "residual", residual, MOST_RESIDUAL)
    _check(sizes, "flow imbalance", imbalance := abs(served / produced - 1), MOST_IMBALANCE)
    return summarise(
        system,
        loads,
        "exact",
        served,
        filling=np.array([(weights * filling).sum()]),
        queued=np.array([size * (weights * np.maximum(batches - servers, 0)).sum()]),
        batching=loads.batching[0],
        diagnostics={
            "solver": "recursion",
            "states": count,
            "residual": residual,
            "flow_imbalance": imbalance,
        },
    )


def _rarest(loads: Loads) -> float:
    """The least share that a job type has of all batches."""
    batches = loads.shares / loads.sizes[0]
    return float(batches.min() / batches.sum())


def _require_fit(system: System, sizes: tuple[int, ...]) -> int:
    if math.isinf(count := state_count(system, sizes)):
        raise too_large(system, f"at batch size {_listed(sizes)}")
    return int(count)


def _check(sizes: tuple[int, ...], name: str, value: float, most: float) -> None:
    if not value <= most:
        raise _failure(sizes, f"its {name} is {value:.1e}, and at most {most:.0e} is accepted")


def _failure(sizes: tuple[int, ...], cause: str) -> RunError:
    return RunError(
        f"the exact solution at batch size {_listed(sizes)} failed its own check: {cause}. "
        "Check the units of the times, or use --method simulate or --method mean-field."
    )


def _listed(sizes: tuple[int, ...]) -> str:
    return ",".join(map(str, sizes))
