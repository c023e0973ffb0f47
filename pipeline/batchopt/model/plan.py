"""A measurement plan: what ``design`` writes and ``measure`` carries out."""

from dataclasses import dataclass

from batchopt.model.errors import Notice

__all__ = ["Design"]


@dataclass(frozen=True)
class Design:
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
