"""The result of ``optimize`` and ``tune``: all that the report shows.

Times are seconds, throughput is jobs a second, and a loss, cost or gain is a fraction.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from batchopt.model.aims import Aim
from batchopt.model.durations import format_duration
from batchopt.model.errors import InputError, Notice
from batchopt.model.fitted import Fit
from batchopt.model.observations import Validation
from batchopt.model.result import Result
from batchopt.model.sizes import describe_choice, describe_sizes
from batchopt.model.system import System
from batchopt.model.traffic import traffic_of
from batchopt.optimize.goal import Goal
from batchopt.solve.solution import LatencyParts, Solution, Solver

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = [
    "Alternative",
    "Capacity",
    "Confidence",
    "Constraint",
    "DerivedThinkTime",
    "FrontierPoint",
    "ModelOptimum",
    "PredictorName",
    "Profile",
    "ProfilePoint",
    "Reason",
    "Recommendation",
    "Scenario",
    "SimulationCheck",
    "Spans",
    "TimeoutAdvice",
    "Trial",
    "WorstCase",
]

#: By job name, stretches of sizes, each as its first and last.
Spans = dict[str, tuple[tuple[int, int], ...]]

#: "corrected" is the mean field corrected for filling: the stand-in where exact is too slow.
PredictorName = Literal["exact", "mean-field", "corrected", "simulate", "arithmetic"]

Reason = Literal["throughput", "no-gain", "worst-case", "simulation", "latency-limit", "nearest"]


@dataclass(frozen=True)
class ProfilePoint:
    """The steady state at one size. ``interval`` is the throughput's 90% interval from the fit."""

    batch_size: int
    throughput: float
    mean_field: float
    latency: float
    latency_parts: LatencyParts
    busy_servers: tuple[float, ...]
    interval: tuple[float, float] | None = None


@dataclass(frozen=True)
class Profile:
    """Results against one size for all types or, if ``job`` is set, against that type's alone.

    ``servers`` is set where their number is a setting. The recommended one comes first.
    """

    job: str | None
    method: PredictorName
    points: tuple[ProfilePoint, ...]
    servers: int | None = None


@dataclass(frozen=True)
class Confidence:
    """What noise in the measurements leaves open. Error in the model itself is not in here.

    ``throughput_interval`` is a 90% interval. ``may_be_best`` are the sizes that are best for
    some 2% of the resampled curves, and ``expected_loss`` is the mean loss against each curve's
    own best. ``next_sizes`` would lower that loss most; it is empty where the data decide.
    Where the number of workers is chosen too, ``next_servers`` holds one for each of them.
    """

    throughput_interval: tuple[float, float]
    may_be_best: Spans
    expected_loss: float
    next_sizes: tuple[int, ...] = ()
    next_servers: tuple[int, ...] = ()

    def describe_next(self) -> str:
        """Such as "size 30 and 41", or "size 500 with 2 workers"."""
        if not self.next_servers:
            return f"size {describe_sizes(sorted(set(self.next_sizes)))}"
        pairs = sorted(set(zip(self.next_sizes, self.next_servers, strict=True)))
        return ", ".join(f"size {k} with {m} worker{'s' * (m > 1)}" for k, m in pairs)


@dataclass(frozen=True)
class Trial:
    """The figures of some settings, with the percentiles that only a simulation gives.

    ``throughput_interval`` is the 95% interval of a simulated throughput, and ``p99_upper`` the
    upper end of that of the p99.
    """

    batch_sizes: tuple[int, ...]
    timeout: float | None
    throughput: float
    throughput_interval: tuple[float, float]
    latency: float
    p99: float
    p99_upper: float
    timed_out_share: float
    mean_batch_size: float


@dataclass(frozen=True)
class SimulationCheck:
    """The recommended settings and those to compare with, under the predictor's ``conditions``."""

    conditions: str
    recommended: Trial
    trials: tuple[Trial, ...]


@dataclass(frozen=True)
class ModelOptimum:
    """The best sizes in the exact chain, and its throughput there.

    ``loss`` is what those sizes lose by the recommendation's own predictor.
    """

    batch_sizes: tuple[int, ...]
    throughput: float
    proven_optimal: bool
    loss: float


@dataclass(frozen=True)
class TimeoutAdvice:
    """The timeout to set, and the user's own with the throughput that it costs."""

    recommended: float
    trial: Trial
    given: Trial | None = None
    given_cost: float | None = None


@dataclass(frozen=True)
class FrontierPoint:
    """Throughput against latency at one choice of sizes, and whether it meets the limits.

    Over a range of loads, ``throughput`` is that at the stated load, and each latency the worst.
    """

    batch_sizes: tuple[int, ...]
    throughput: float
    latency: float
    p99: float
    meets: bool


@dataclass(frozen=True)
class Constraint:
    """What the user's limits cost, against the ``free_sizes`` that would be best without them.

    ``most_clients`` is set where no size meets the limit on mean latency but fewer clients would.
    """

    met: bool
    cost: float
    free_sizes: tuple[int, ...]
    free_throughput: float
    frontier: tuple[FrontierPoint, ...] = ()
    most_clients: int | None = None


@dataclass(frozen=True)
class WorstCase:
    """The least worst-case loss over a range of loads, and the load at which it occurs."""

    client_range: tuple[int, int]
    batch_sizes: tuple[int, ...]
    loss: float
    clients: int
    think_time: float

    traffic = property(traffic_of)


@dataclass(frozen=True)
class Scenario:
    """The recommended sizes under another load or on other servers. A stall has throughput 0.

    ``change`` is the key that differs from the system's.
    """

    change: str
    clients: int
    servers: tuple[int, ...]
    think_time: float
    throughput: float
    best_sizes: tuple[int, ...]
    best_throughput: float
    loss: float
    method: PredictorName

    traffic = property(traffic_of)


@dataclass(frozen=True)
class Capacity:
    """The fewest servers that reach the target within any latency limit; else the most possible."""

    target: float
    reached: bool
    servers: tuple[int, ...]
    batch_sizes: tuple[int, ...]
    throughput: float
    method: PredictorName


@dataclass(frozen=True)
class DerivedThinkTime:
    """The think time that explains an observed throughput, and the range within 5% of it.

    It is not ``determined`` where the servers are saturated: the range then starts near zero.
    ``ceiling`` is the throughput at the current size with no think time at all.
    """

    seconds: float
    interval: tuple[float, float]
    determined: bool
    observed_throughput: float
    ceiling: float


@dataclass(frozen=True)
class Alternative:
    """Other settings that were measured, or the best ones of another ``variant`` in the timings.

    ``loss`` is against the best of all.
    """

    batch_sizes: tuple[int, ...]
    servers: int
    throughput: float
    latency: float | None
    loss: float
    variant: str | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Recommendation(Result):
    """The sizes to set (one per job type), what to expect from them, and why.

    Every figure is that of one ``method``, but for the model's view: ``exact`` and ``mean_field``
    are those two methods' own optima, and ``mean_field_loss`` is what the latter's sizes lose.

    ``reason`` says what chose the sizes: the best "throughput"; the same where "simulation" puts
    them clearly ahead of the exact chain's; "no-gain" from batching; the least "worst-case" loss;
    the best within a "latency-limit"; or the "nearest" to a limit that nothing meets.
    ``proven_optimal`` is true only if the method is exact and proves them best among the sizes
    that the goal allows. ``provisional`` is true if a warning says that the inputs are not enough
    to settle them.

    ``gain`` is against ``baseline``: the current size and timeout, or no batching. ``near_best``
    are the sizes that meet the limits and are within 2% of the best, over a range of loads in the
    worst case. ``safer`` is set where a small drop in load would hurt. ``mixed_methods`` marks a
    result of format version 1 in which some of this does not hold.

    For a bulk load or a load test there is no model's view. ``servers`` is the number of workers
    to use, ``trend`` what throughput does past the recommended size, ``larger_size`` the size to
    measure if it is still improving, and ``measured`` holds each setting that was measured.
    For a bulk load, ``latency`` is the time of one batch, and
    ``total_time`` that of the whole load. Where the timings hold only whole loads of unknown size,
    ``throughput`` is loads a second, and ``latency`` is None. ``variants`` compares the values of
    another setting that the timings vary, the recommended one first.
    """

    batch_sizes: tuple[int, ...]
    throughput: float
    latency: float | None
    method: Solver
    proven_optimal: bool
    reason: Reason
    provisional: bool = False
    solution: Solution
    mean_field: Solution | None
    mean_field_loss: float
    exact: ModelOptimum | None = None
    baseline: Solution | None
    gain: float | None
    near_best: Spans
    profiles: tuple[Profile, ...]
    system: System
    goal: Goal
    scenarios: tuple[Scenario, ...] = ()
    confidence: Confidence | None = None
    simulation: SimulationCheck | None = None
    timeout: TimeoutAdvice | None = None
    constraint: Constraint | None = None
    worst_case: WorstCase | None = None
    safer: WorstCase | None = None
    capacity: Capacity | None = None
    derived_think_time: DerivedThinkTime | None = None
    fit: Fit | None = None
    validation: Validation | None = None
    warnings: tuple[Notice, ...] = ()
    mixed_methods: bool = False
    servers: int | None = None
    total_time: float | None = None
    trend: Literal["flat", "improving", "falling", "limited"] | None = None
    larger_size: int | None = None
    measured: tuple[Alternative, ...] = ()
    variants: tuple[Alternative, ...] = ()

    def __post_init__(self) -> None:
        names = [job.name for job in self.system.jobs]
        choices = (self.batch_sizes, self.solution.jobs, (self.mean_field or self).batch_sizes)
        matches = list(self.near_best) == names and all(len(one) == len(names) for one in choices)
        stages = [{len(one.busy_servers) for one in profile.points} for profile in self.profiles]
        if not (matches and stages and all(one == {len(self.system.servers)} for one in stages)):
            raise InputError("the results do not match the system's jobs. Optimize it again.")

    @property
    def aim(self) -> Aim:
        """What was aimed for."""
        return self.goal.aim_for(self.system.traffic)

    @property
    def variant(self) -> str | None:
        """The values to give the other settings that the timings vary."""
        return self.variants[0].variant if self.variants else None

    def _headline(self) -> str:
        traffic = self.system.traffic
        speed = f"{self.throughput:,.0f} {traffic.jobs_noun} a second"
        if self.system.whole_loads:
            speed = f"{format_duration(1 / self.throughput)} for the whole load"
        if self.latency:
            speed += f" at {traffic.latency_phrase.format(format_duration(self.latency))}"
        workers = f" with {self.servers} {traffic.server_noun}(s)" if self.servers else ""
        return (
            f"{'Provisional batch' if self.provisional else 'Batch'} size "
            f"{describe_choice(self.batch_sizes)}{workers}: {speed} ({self.method})."
        )

    def records(self) -> list[dict[str, Any]]:
        """A row per size that was solved; with sizes per type, ``job`` says whose size it is."""
        return [
            ({"job": profile.job} if profile.job else {})
            | ({"servers": profile.servers} if profile.servers else {})
            | {
                "batch_size": point.batch_size,
                "throughput": point.throughput,
                "mean_field": point.mean_field,
                "latency": point.latency,
                **vars(point.latency_parts),
            }
            for profile in self.profiles
            for point in profile.points
        ]

    def _shown(self) -> "DataFrame":
        frame = self.to_frame()
        return frame[(frame["batch_size"] - self.batch_sizes[-1]).abs().rank(method="first") <= 5]
