"""What the user asks of a recommendation."""

from dataclasses import dataclass
from typing import get_args

from batchopt.model.aims import Aim
from batchopt.model.checks import require_count, require_positive, require_range
from batchopt.model.durations import parse_duration
from batchopt.model.errors import InputError, suggest
from batchopt.model.sizes import AllowedSizes
from batchopt.model.traffic import Traffic
from batchopt.solve.solution import Method

__all__ = ["Goal"]


@dataclass(frozen=True, kw_only=True)
class Goal:
    """Each field is the flag of the same name of ``optimize`` and ``tune``.

    Times are seconds; a string with a unit is converted. ``timeout`` is the one in use now.
    ``client_range`` is ``--clients LOW..HIGH``, and ``server_range`` the workers to choose
    among for a bulk load. ``extrapolate`` allows sizes far outside the measured range. The
    distributions are written as in the flags, such as ``"gamma:0.3"``.
    """

    method: Method | None = None
    per_type: bool = False
    max_batch: int | None = None
    sizes: AllowedSizes = None
    current: int | None = None
    max_latency: float | None = None
    max_p99: float | None = None
    client_range: tuple[int, int] | None = None
    target_throughput: float | None = None
    timeout: float | None = None
    extrapolate: bool = False
    service_distribution: str | None = None
    think_distribution: str | None = None
    batches: int | None = None
    seed: int = 0
    server_range: tuple[int, int] | None = None

    @property
    def load_range(self) -> tuple[int, int] | None:
        """The lowest and highest level of the traffic, if the load varies."""
        return self.client_range

    @property
    def queueing_flags(self) -> list[str]:
        """The flags that were given and mean something only where jobs wait."""
        names = ("method", "max_p99", "timeout", "service_distribution", "think_distribution")
        flags = [f"--{name.replace('_', '-')}" for name in names if getattr(self, name)]
        return flags + ["a range of --clients"] * bool(self.client_range)

    def aim_for(self, traffic: Traffic) -> Aim:
        """What to aim for under this traffic."""
        return traffic.aim(self.max_latency, self.max_p99)

    def __post_init__(self) -> None:
        if self.method not in (None, *get_args(Method)):
            raise InputError(
                f'method is "{self.method}". {suggest(str(self.method), get_args(Method))}'
            )
        for name in ("max_batch", "current", "batches"):
            if getattr(self, name) is not None:
                vars(self)[name] = require_count(name, getattr(self, name))
        for name in ("max_latency", "max_p99", "timeout"):
            if getattr(self, name) is not None:
                vars(self)[name] = require_positive(name, parse_duration(getattr(self, name)))
        if self.target_throughput is not None:
            require_positive("target_throughput", self.target_throughput)
        if self.sizes is not None and not isinstance(self.sizes, str):
            vars(self)["sizes"] = tuple(require_count("a size", size) for size in self.sizes)
        for name, noun in (("client_range", "clients"), ("server_range", "servers")):
            if (ends := getattr(self, name)) is not None:
                vars(self)[name] = require_range(name, noun, ends)
