"""Throughput seen on a live system, beside what the model predicted."""

from dataclasses import dataclass

from batchopt.model.errors import Notice

__all__ = ["Observation", "Validation"]


@dataclass(frozen=True)
class Observation:
    """Repeated live runs at one choice of sizes (one per job type).

    ``observed`` is the mean of ``repeats``, in jobs a second, and ``standard_error`` is its
    error between repeats (None for a single one). ``latency`` is the observed mean in seconds.
    ``predicted`` is None where the model has no value. ``service_times`` are the observed means
    per batch, one per job type.
    """

    batch_sizes: tuple[int, ...]
    predicted: float | None
    observed: float
    standard_error: float | None
    repeats: tuple[float, ...]
    latency: float
    service_times: tuple[float, ...] = ()


@dataclass(frozen=True)
class Validation:
    """A recommendation checked live.

    ``regret`` is the fraction of the best observed throughput that the ``recommended`` sizes
    lose, and ``regret_interval`` its 90% interval (None without repeats). The best of many
    noisy sizes is too high, so ``regret`` errs upward; ``held_out_regret`` picks the best on other
    rounds than it compares on, and errs downward. ``noise`` is the relative standard deviation
    between repeats of the sizes near the best.
    """

    recommended: tuple[int, ...]
    best_observed: tuple[int, ...]
    regret: float
    regret_interval: tuple[float, float] | None
    sizes: tuple[Observation, ...]
    warnings: tuple[Notice, ...] = ()
    held_out_regret: float | None = None
    noise: float | None = None
