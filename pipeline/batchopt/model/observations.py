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
    """What ``validate_workload`` saw: a recommendation beside other settings, on the live system.

    Attributes:
        recommended: The sizes that were checked, one for each job type.
        best_observed: The sizes that did best.
        regret: The fraction of the best observed throughput, or of the ``aim``, that the
            recommended sizes lose. The best of many noisy figures is too high, so it errs upward.
        regret_interval: Its 90% interval, or None after one round. If it starts at 0, nothing was
            shown to be better.
        sizes: For each of the settings that ran, its ``batch_sizes``, the ``predicted`` and
            ``observed`` jobs a second, and the mean ``latency`` in seconds.
        warnings: What to know before you act on it, each a ``Notice``.
        held_out_regret: The regret when the best is picked on other rounds than it is compared on.
            It errs downward, and is None after one round.
        noise: The relative standard deviation between repeats of the sizes near the best, or None
            after one round.
        servers: For a bulk load, the recommended number of workers.
        aim: Under a rule, "latency" or "load": what the regret is counted in.
        timeout: The timeout of the recommended sizes in seconds, if the runs had one.
        best_timeout: The same for the best observed sizes.

    Example:
        1,000 jobs in 2 ms are 500,000 a second.

        >>> import batchopt
        >>> import time
        >>> job = {"function": lambda batch: time.sleep(0.002)}
        >>> workload = batchopt.read_workload({"bulk": True, "jobs": [job]})
        >>> curve = batchopt.LinearCurve(intercept=0.002, slope=0.0)
        >>> system = batchopt.System(bulk=True, jobs=[batchopt.JobType("job", curve)])
        >>> result = batchopt.optimize_system(system, batchopt.Goal(max_batch=1000))
        >>> quick = {"repeats": 2, "pace": batchopt.Pace(duration=0.02)}
        >>> checked = batchopt.validate_workload(workload, result, "study", sizes=[10], **quick)
        >>> [(one.batch_sizes, round(one.predicted)) for one in checked.sizes]
        [((1,), 500), ((10,), 5000), ((1000,), 500000)]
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
