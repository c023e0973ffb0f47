"""What a search finds."""

import math
from dataclasses import dataclass

from batchopt.model.errors import Notice
from batchopt.model.settings import Settings
from batchopt.solve.solution import Solution

__all__ = ["Optimum", "not_proven"]


@dataclass(frozen=True)
class Optimum:
    """The solution at the best sizes found, after ``solves`` evaluations of its method.

    ``proven_optimal`` means that no allowed size has a higher throughput in the exact chain.
    ``warnings`` include those of the solution. A search under a rule finds a ``timeout`` too, and
    ``rivals``: the best settings for each promising size, the winner first.
    """

    solution: Solution
    proven_optimal: bool
    solves: int
    warnings: tuple[Notice, ...] = ()
    timeout: float | None = None
    rivals: tuple[Settings, ...] = ()


def not_proven(
    solution: Solution,
    solves: int,
    warnings: tuple[Notice, ...],
    bound: float,
    cause: str = "solving every size that might be better would take too long",
) -> Optimum:
    """The best of an exact search that left sizes open, whose throughput is at most ``bound``."""
    gap = 100 * (bound / solution.throughput - 1)
    digits = max(0, 1 - math.floor(math.log10(gap)))
    notice = Notice(
        "optimum-not-proven",
        f"This is the best of {solves:,} choice(s) solved exactly, but it is not proven best, "
        f"because {cause}. No allowed size can give over "
        f"{math.ceil(gap * 10**digits) / 10**digits:.{digits}f}% more throughput.",
    )
    return Optimum(solution, False, solves, (*warnings, notice))
