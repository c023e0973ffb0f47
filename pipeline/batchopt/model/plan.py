"""A measurement plan: what ``design`` writes and ``measure`` carries out."""

from dataclasses import dataclass
from typing import Any

from batchopt.model.errors import InputError, Notice
from batchopt.model.result import Result
from batchopt.model.settings import Settings

__all__ = ["Design"]


@dataclass(frozen=True, repr=False)
class Design(Result):
    """The batch size of each run, in the order to run them.

    ``log_det`` is ln det(X'X) of the raw ``features`` over ``runs`` and the sizes already
    ``measured``. ``efficiency_bound`` is a lower bound on the D-efficiency: the p-th root of
    this determinant over the best possible one, for p features. A design for a ``bulk`` load
    holds the number of ``workers`` for each run. One for arrivals holds their ``rate``.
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
    bulk: bool = False
    workers: tuple[int, ...] = ()
    rate: float | None = None

    def __post_init__(self) -> None:
        if len(self.workers) != len(self.runs) * self.bulk:
            raise InputError("a design for a bulk load needs a number of workers for each run.")

    def settings(
        self, job_types: int, servers: int, timeout: float | None = None
    ) -> list[Settings]:
        """Each run's settings; ``servers`` serve where the design names no workers."""
        counts = self.workers or [servers] * len(self.runs)
        return [
            Settings((k,) * job_types, (m,), timeout)
            for k, m in zip(self.runs, counts, strict=True)
        ]

    def _headline(self) -> str:
        return (
            f"{len(self.runs)} runs, with a D-efficiency of at least {self.efficiency_bound:.2f}."
        )

    def records(self) -> list[dict[str, Any]]:
        """A row per run."""
        return [
            {"run": run, "batch_size": one.sizes[0]}
            | ({"servers": one.servers[0]} if self.bulk else {})
            for run, one in enumerate(self.settings(1, 1), 1)
        ]
