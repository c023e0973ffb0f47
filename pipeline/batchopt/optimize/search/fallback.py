"""The best sizes for a system whose exact chain is too large."""

from dataclasses import replace

from batchopt.model.curves import Curve, LinearCurve
from batchopt.model.system import JobType, System
from batchopt.optimize.search.estimate import estimated_optimum
from batchopt.optimize.search.grid import Grid
from batchopt.optimize.search.optimum import Optimum
from batchopt.solve.methods import fall_back

__all__ = ["fallback_optimum"]

#: A simulation is scaled down to this many clients, but not to batches below the least size.
_CLIENTS = 5_000
_LEAST_SIZE = 50
_MOST_CLIENTS = 100_000


def fallback_optimum(grid: Grid) -> Optimum:
    """The optimum of the corrected mean field.

    That estimate is least sure for unequal sizes, so they must beat the best common size in a
    simulation too.
    """
    point, solves = estimated_optimum(grid)
    sizes = grid.sizes_at(point)
    if grid.common is not None and len(set(sizes)) > 1:
        common = grid.common.sizes_at(estimated_optimum(grid.common)[0])
        if not _confirmed(grid.system, sizes, common):
            sizes = common
    solution = fall_back(grid.system, sizes)
    return Optimum(solution, False, solves, (*grid.warnings, *solution.warnings))


def _confirmed(system: System, sizes: tuple[int, ...], rival: tuple[int, ...]) -> bool:
    """Whether ``sizes`` are better than the rival by more than a simulation's noise."""
    from batchopt.solve.simulation import simulate

    shrink = max(1.0, min(system.clients / _CLIENTS, min(*sizes, *rival) / _LEAST_SIZE))
    if system.clients / shrink > _MOST_CLIENTS:
        return False
    ours, theirs = (simulate(*_scaled(system, choice, shrink)) for choice in (sizes, rival))
    return (ours.throughput_interval or (0.0, 0.0))[0] > theirs.throughput


def _scaled(system: System, sizes: tuple[int, ...], shrink: float) -> tuple[System, list[int]]:
    """Fewer clients in as many batches, which cost the same per client."""
    smaller = [int(size / shrink) for size in sizes]
    jobs = []
    for job, size, small in zip(system.jobs, sizes, smaller, strict=True):

        def fixed(curve: Curve, size: int = size, small: int = small) -> Curve:
            return LinearCurve(curve(size) * small * shrink / size, 0.0)

        batching = None if job.batching is None else fixed(job.batching)
        jobs.append(JobType(job.name, [fixed(curve) for curve in job.service], job.share, batching))
    return replace(system, clients=round(system.clients / shrink), jobs=tuple(jobs)), smaller
