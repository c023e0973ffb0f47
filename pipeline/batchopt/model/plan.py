"""A measurement plan: what ``design`` writes and ``measure`` carries out."""

from dataclasses import dataclass
from typing import Any

from batchopt.model.errors import Notice
from batchopt.model.result import Result

__all__ = ["Design"]


@dataclass(frozen=True, repr=False)
class Design(Result):
    """The batch size of each run, in the order to run them.

    ``log_det`` is ln det(X'X) of the raw ``features`` over ``runs`` and the sizes already
    ``measured``. ``efficiency_bound`` is a lower bound on the D-efficiency: the p-th root of
    this determinant over the best possible one, for p features.
    """

    runs: tuple[int, ...]
    features: str
    log_det: float
    efficiency_bound: float
    max_batch: int
    measured: tuple[int, ...] = ()
    clients: int | None = None
    servers: int | None = None
    warnings: tuple[Notice, ...] = ()

    def _headline(self) -> str:
        return (
            f"{len(self.runs)} runs, with a D-efficiency of at least {self.efficiency_bound:.2f}."
        )

    def records(self) -> list[dict[str, Any]]:
        """A row per run."""
        return [{"run": run, "batch_size": size} for run, size in enumerate(self.runs, 1)]
