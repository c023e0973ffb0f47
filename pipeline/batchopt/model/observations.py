"""Throughput seen on a live system, beside what the model predicted."""

from dataclasses import dataclass

from batchopt.model.errors import Notice

__all__ = ["Observation", "Validation"]


@dataclass(frozen=True)
class Observation:
    """Repeated live runs at one choice of sizes (one per job type).

    ``observed`` is the mean of ``repeats``, in jobs a second, and ``standard_error`` is its
    error between repeats (None for a single one). ``latency`` is the observed mean in seconds.
    ``predicted`` is None where the model has no value.
    """

    batch_sizes: tuple[int, ...]
    predicted: float | None
    observed: float
    standard_error: float | None
    repeats: tuple[float, ...]
    latency: float


@dataclass(frozen=True)
class Validation:
    """A recommendation checked live.

    ``regret`` is the fraction of the best observed throughput that the ``recommended`` sizes
    lose, and ``regret_interval`` its 90% interval (None without repeats).
    """

    recommended: tuple[int, ...]
    best_observed: tuple[int, ...]
    regret: float
    regret_interval: tuple[float, float] | None
    sizes: tuple[Observation, ...]
    warnings: tuple[Notice, ...] = ()
