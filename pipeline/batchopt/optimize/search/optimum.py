"""What a search finds."""

from dataclasses import dataclass

from batchopt.model.errors import Notice
from batchopt.model.settings import Settings
from batchopt.solve.solution import Solution

__all__ = ["Optimum"]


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
