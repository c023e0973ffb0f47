"""The result of ``optimize`` and ``tune``: all that the report shows.

Times are seconds, throughput is jobs a second, and a loss, cost or gain is a fraction.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from batchopt.model.aims import Aim
from batchopt.model.durations import describe_timeout, format_duration
from batchopt.model.errors import InputError, Notice
from batchopt.model.fitted import Fit
from batchopt.model.observations import Validation
from batchopt.model.result import Result
from batchopt.model.sizes import describe_choice
from batchopt.model.system import System
from batchopt.optimize.goal import Goal
from batchopt.optimize.outcomes import Outlook
from batchopt.optimize.parts import (
    Alternative,
    Capacity,
    Confidence,
    Constraint,
    DerivedThinkTime,
    ModelOptimum,
    Profile,
    Reason,
    Scenario,
    SimulationCheck,
    Spans,
    TimeoutAdvice,
    WorstCase,
)
from batchopt.solve.solution import Solution, Solver

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["Recommendation"]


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

    Under a ``rule``, ``timeout.recommended`` was decided with the size, and is 0 for no wait. There
    is no model's view. ``reason`` is the least "latency" or "load", and ``gain`` is in that aim's
    score: 1 is half the latency or busy share. There is no ``baseline`` if it cannot keep up.
    ``max_rate`` is the most jobs a second that the settings sustain within the limits, ``config``
    the lines to paste into a known batcher, and ``outlook`` what other settings and loads would do.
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
    rule: str | None = None
    max_rate: float | None = None
    config: str | None = None
    outlook: Outlook | None = None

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
        return self.goal.aim_for(self.system)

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
        if self.rule and self.timeout:
            workers = f" with {describe_timeout(self.timeout.recommended)}"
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
