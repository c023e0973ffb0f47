"""Throughput seen on a live system, beside what the model predicted."""

from dataclasses import dataclass
from typing import Any

from batchopt.model.durations import describe_timeout
from batchopt.model.errors import InputError, Notice
from batchopt.model.result import Result
from batchopt.model.sizes import describe_choice, size_cell

__all__ = ["Observation", "Validation"]


@dataclass(frozen=True)
class Observation:
    """Repeated live runs at one choice of sizes (one per job type).

    ``observed`` is the mean of ``repeats``, in jobs a second, and ``standard_error`` is its
    error between repeats (None for a single one). ``latency`` is the observed mean in seconds.
    ``predicted`` is None where the model has no value. ``service_times`` are the observed means
    per batch, one per job type. ``servers`` is the number of workers, for a bulk load.

    Under a rule, there are the observed ``p99`` and ``utilization``, and the predictions beside
    them. If the runs were ``overloaded``, their latencies only tell how long they ran.
    """

    batch_sizes: tuple[int, ...]
    predicted: float | None
    observed: float
    standard_error: float | None
    repeats: tuple[float, ...]
    latency: float
    service_times: tuple[float, ...] = ()
    servers: int | None = None
    timeout: float | None = None
    p99: float | None = None
    utilization: float | None = None
    predicted_latency: float | None = None
    predicted_p99: float | None = None
    overloaded: bool = False

    def describe(self) -> str:
        """Such as "500", or "500 with 2 workers"."""
        workers = f" with {self.servers} worker{'s' * (self.servers != 1)}" if self.servers else ""
        wait = "" if self.timeout is None else f" with {describe_timeout(self.timeout)}"
        return describe_choice(self.batch_sizes) + workers + wait


@dataclass(frozen=True, repr=False)
class Validation(Result):
    """A recommendation checked live.

    ``regret`` is the fraction of the best observed throughput that the ``recommended`` sizes
    lose, and ``regret_interval`` its 90% interval (None without repeats). The best of many
    noisy sizes is too high, so ``regret`` errs upward; ``held_out_regret`` picks the best on other
    rounds than it compares on, and errs downward. ``noise`` is the relative standard deviation
    between repeats of the sizes near the best. For a bulk load, ``servers`` is the recommended
    number of workers.

    Under a rule, ``aim`` is "latency" or "load", and the regret is in that. ``timeout`` and
    ``best_timeout`` are those of the recommended and the best observed sizes.
    """

    recommended: tuple[int, ...]
    best_observed: tuple[int, ...]
    regret: float
    regret_interval: tuple[float, float] | None
    sizes: tuple[Observation, ...]
    warnings: tuple[Notice, ...] = ()
    held_out_regret: float | None = None
    noise: float | None = None
    servers: int | None = None
    aim: str | None = None
    timeout: float | None = None
    best_timeout: float | None = None

    def __post_init__(self) -> None:
        if not self._at(self.recommended, self.timeout):
            raise InputError("the recommended sizes are not among those observed.")

    def _at(self, sizes: tuple[int, ...], timeout: float | None) -> list[Observation]:
        wanted = (sizes, self.servers, timeout)
        return [one for one in self.sizes if (one.batch_sizes, one.servers, one.timeout) == wanted]

    @property
    def checked(self) -> Observation:
        """The runs of the recommended settings."""
        return self._at(self.recommended, self.timeout)[0]

    @property
    def best(self) -> Observation:
        """The runs with the best score."""
        if self.aim:
            return self._at(self.best_observed, self.best_timeout)[0]
        return max(self.sizes, key=lambda one: one.observed)

    def _headline(self) -> str:
        return (
            f"Size {self.checked.describe()} loses {self.regret:.1%} against the best observed "
            f"size, {self.best.describe()}."
        )

    def records(self) -> list[dict[str, Any]]:
        """A row per size."""
        figures = ("predicted", "observed", "standard_error", "latency")
        more = ("timeout", "predicted_latency", "p99", "predicted_p99", "overloaded")
        return [
            {"batch_size": size_cell(one.batch_sizes)}
            | ({"servers": one.servers} if one.servers else {})
            | {key: getattr(one, key) for key in figures + more * bool(self.aim)}
            for one in self.sizes
        ]
