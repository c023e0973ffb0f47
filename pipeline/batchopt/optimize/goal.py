"""What the user asks of a recommendation."""

from dataclasses import dataclass
from typing import get_args

from batchopt.model.aims import AIMS, Aim, LeastLatency
from batchopt.model.checks import require_count, require_positive, require_range
from batchopt.model.durations import parse_duration, parse_rate
from batchopt.model.errors import InputError, suggest
from batchopt.model.sizes import AllowedSizes
from batchopt.model.system import System
from batchopt.solve.methods import live_sizes
from batchopt.solve.solution import Method

__all__ = ["Goal"]


@dataclass(frozen=True, kw_only=True)
class Goal:
    """What a recommendation should aim for, and within which limits.

    Each argument is the flag of that name of ``optimize`` and ``tune``. Times are seconds, or
    strings with a unit such as ``"20ms"``.

    Args:
        method: "exact", "mean-field" or "simulate". By default it is a simulation where the spread
            of times or a timeout counts, and else exact.
        per_type: Give each job type a size of its own. By default they share one.
        max_batch: The largest size to allow.
        sizes: The sizes to choose from, or "powers-of-two".
        current: The size in use now. The gain is against it; by default, against no batching.
        max_latency: A limit on the mean latency; for a bulk load, on the time of one batch.
        max_p99: A limit on the 99th percentile of latency.
        client_range: The fewest and most clients, for settings that suit them all.
        target_throughput: Jobs a second for which to find the fewest servers.
        timeout: The batch timeout in use now.
        extrapolate: Allow sizes far outside the measured range.
        service_distribution: How the time of a batch varies: "exponential", "constant", "measured",
            or such as "gamma:0.3". By default as in the timings, and else exponentially.
        think_distribution: The same for think times.
        batches: The length of each simulated run. By default it suits the system.
        seed: Equal seeds give equal results.
        server_range: For a bulk load, the fewest and most workers to choose among.
        rate_range: The lowest and highest rate of arrivals, for settings that suit them all.
        minimize: For arrivals: "latency", the default, or "load", the servers' busy share. That
            needs a limit on latency.
        item_bytes: The size of one job, for a batcher that counts bytes.

    Example:
        >>> import batchopt
        >>> job = batchopt.JobType("read", batchopt.LinearCurve(3.6e-4, 5.2e-5))
        >>> goal = batchopt.Goal(sizes="powers-of-two", max_batch=50)
        >>> batchopt.optimize_system(batchopt.System(300, 4, "200us", [job]), goal).batch_sizes
        (32,)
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
    rate_range: tuple[float, float] | None = None
    minimize: str | None = None
    item_bytes: int | None = None

    @property
    def load_range(self) -> tuple[float, float] | None:
        """The lowest and highest level of the traffic, if the load varies."""
        return self.client_range or self.rate_range

    @property
    def queueing_flags(self) -> list[str]:
        """The flags that were given and mean something only where jobs wait."""
        names = ("method", "max_p99", "timeout", "service_distribution", "think_distribution")
        flags = [f"--{name.replace('_', '-')}" for name in names if getattr(self, name)]
        return flags + ["a range of --clients"] * bool(self.client_range)

    def aim_for(self, system: System) -> Aim:
        """What to aim for in a ``system``. Under a rule, clients have the aim of arrivals too.

        For them the least latency is the most throughput, but it tells settings apart better.
        """
        usual = LeastLatency if system.dispatch else system.traffic.aim
        return AIMS.get(self.minimize or "", usual)(self.max_latency, self.max_p99)

    def check(self, system: System) -> None:
        """Refuse what makes no sense for this ``system``."""
        for flag in self.queueing_flags:
            system.require_queueing(flag)
        if self.method in ("exact", "mean-field"):
            system.require_full_batches(f"--method {self.method}")
        batcher, aim = system.known_batcher, self.aim_for(system)
        no_latency = system.whole_loads or (system.load_test and not system.clients)
        for wrong, message in (
            (
                self.server_range and system.traffic.queues,
                "a range of --servers is for --bulk. Give one number.",
            ),
            (
                self.max_latency and no_latency,
                "--max-latency cannot be checked: the timings do not give the latency. For totals, "
                "give --items, the rows in the load; for a load test, --clients.",
            ),
            (
                (self.minimize or self.rate_range) and not system.rate,
                "--minimize and a range of rates are for arrivals. Give --rate or --arrivals.",
            ),
            (
                (self.client_range or self.think_distribution) and system.rate,
                "arrivals have no clients and no think times. Leave those out.",
            ),
            (
                aim.needs_limit and not aim.limited,
                "--minimize load needs a limit on latency, or batches would wait for ever. Give "
                "--max-p99 or --max-latency.",
            ),
            (
                self.timeout == 0 and not system.dispatch,
                "a --timeout of 0 means a batcher that never waits. Say which with --batcher or "
                "--rule.",
            ),
            (
                self.item_bytes and not (batcher and "<bytes>" in batcher.lines),
                "--item-bytes is for a batcher that counts bytes, such as kafka. Leave it out.",
            ),
        ):
            if wrong:
                raise InputError(message)
        if self.current and not (self.timeout or system.dispatch):
            live_sizes(system, self.current)

    def __post_init__(self) -> None:
        if self.method not in (None, *get_args(Method)):
            raise InputError(
                f'method is "{self.method}". {suggest(str(self.method), get_args(Method))}'
            )
        for name in ("max_batch", "current", "batches", "item_bytes"):
            if getattr(self, name) is not None:
                vars(self)[name] = require_count(name, getattr(self, name))
        for name in ("max_latency", "max_p99", "timeout"):
            if getattr(self, name) is not None:
                seconds = vars(self)[name] = parse_duration(getattr(self, name))
                require_positive(name, seconds or int(name == "timeout"))
        if self.minimize not in (None, *AIMS):
            raise InputError(f'minimize is "{self.minimize}". {suggest(str(self.minimize), AIMS)}')
        if self.rate_range is not None:
            vars(self)["rate_range"] = require_range(
                "rate_range", "rate", self.rate_range, parse_rate
            )
        if self.target_throughput is not None:
            require_positive("target_throughput", self.target_throughput)
        if self.sizes is not None and not isinstance(self.sizes, str):
            vars(self)["sizes"] = tuple(require_count("a size", size) for size in self.sizes)
        for name, noun in (("client_range", "clients"), ("server_range", "servers")):
            if (ends := getattr(self, name)) is not None:
                vars(self)[name] = require_range(name, noun, ends)
