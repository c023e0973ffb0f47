"""The search alone, for programs that want the best sizes and none of a recommendation."""

from dataclasses import dataclass
from typing import Any

from batchopt.model.checks import require_kind
from batchopt.model.errors import InputError, Notice
from batchopt.model.progress import Progress, no_progress
from batchopt.model.result import Result
from batchopt.model.sizes import AllowedSizes, allowed_set, describe_choice, size_cell
from batchopt.model.system import System
from batchopt.optimize.search.find import find_optimum
from batchopt.solve.solution import Method, Solver

__all__ = ["BestSizes", "best_sizes"]


@dataclass(frozen=True, repr=False)
class BestSizes(Result):
    """What ``best_sizes`` finds.

    Attributes:
        batch_sizes: One for each job type, in the system's order.
        throughput: Jobs a second at those sizes.
        proven_optimal: Whether no allowed size does better in the exact model.
        method: The one that gave the throughput.
        warnings: Why the sizes are not proven best, and which sizes were left out.

    Example:
        >>> import batchopt
        >>> job = batchopt.JobType("read", batchopt.LinearCurve(3.6e-4, 5.2e-5))
        >>> best = batchopt.best_sizes(batchopt.System(300, 4, "200us", [job]))
        >>> best.batch_sizes, round(best.throughput), best.proven_optimal
        ((59,), 68345, True)
    """

    batch_sizes: tuple[int, ...]
    throughput: float
    proven_optimal: bool
    method: Solver
    warnings: tuple[Notice, ...] = ()

    def _headline(self) -> str:
        return (
            f"Batch size {describe_choice(self.batch_sizes)}: {self.throughput:,.0f} jobs a second "
            f"({self.method}, {'proven' if self.proven_optimal else 'not proven'} best)."
        )

    def records(self) -> list[dict[str, Any]]:
        """One row."""
        figures = {"throughput": self.throughput, "proven_optimal": self.proven_optimal}
        return [{"batch_size": size_cell(self.batch_sizes), **figures}]


def best_sizes(
    system: System,
    *,
    per_type: bool = False,
    sizes: AllowedSizes = None,
    max_batch: int | None = None,
    method: Method | None = None,
    progress: Progress = no_progress,
) -> BestSizes:
    """The batch sizes with the most throughput, for clients whose batches wait until they are full.

    Times are taken to be exponential, and the curves to be true at every size. For a size to put
    into production use ``optimize_system``, which adds the timeout, limits on latency, the real
    spread of times and how sure the answer is. Of sizes that tie, the smallest wins.

    Args:
        system: Clients, with no rule or batcher.
        per_type: Give each job type a size of its own. By default they share one.
        sizes: The sizes to choose from, or "powers-of-two". By default, all that can fill.
        max_batch: The largest size to allow.
        method: "exact", "mean-field" or "simulate". By default it is exact, and an estimate with a
            warning for a system that is too large.
        progress: Called now and then with the work done and the most that there may be.

    Example:
        >>> import batchopt
        >>> job = batchopt.JobType("read", batchopt.LinearCurve(3.6e-4, 5.2e-5))
        >>> system = batchopt.System(300, 4, "200us", [job])
        >>> batchopt.best_sizes(system).batch_sizes
        (59,)
        >>> batchopt.best_sizes(system, sizes="powers-of-two").batch_sizes
        (64,)
    """
    require_kind("system", system, System, "Build one, or read one with read_system.")
    if system.dispatch or not system.traffic.queues:
        raise InputError(
            "best_sizes is for clients whose batches wait until they are full. For arrivals, a "
            "batcher with a rule or a bulk load, use optimize_system."
        )
    found = find_optimum(
        system,
        method=method,
        sizes=allowed_set(sizes, system.clients),
        max_batch=max_batch,
        per_type=per_type,
        progress=progress,
    )
    best = found.solution
    return BestSizes(
        best.batch_sizes, best.throughput, found.proven_optimal, best.method, found.warnings
    )
