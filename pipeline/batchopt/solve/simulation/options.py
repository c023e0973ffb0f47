"""What a simulation needs to know beyond the system and the batch sizes."""

from dataclasses import dataclass

from batchopt.model.checks import require_count, require_positive
from batchopt.model.errors import InputError
from batchopt.solve.simulation.distributions import Distribution

__all__ = ["SimulationOptions"]

_EXPONENTIAL = Distribution("exponential")


@dataclass(frozen=True)
class SimulationOptions:
    """How to simulate. The defaults give the very model that the exact method solves.

    Args:
        seed: Equal seeds give equal results, and the same luck at every batch size.
        timeout: Seconds after which the oldest job takes its partial batch away; under a rule, the
            length of its timer, where 0 is no wait. By default only full batches leave.
        service: The shape of service times: one for all job types, or one for each.
        think: The shape of think times.
        batches: How many to measure, 512 at least. By default, until throughput is known to 0.3%.
        warm_up: How many batches to discard first. By default, until the system has turned over.
        batching: The shape of merge times.
        min_batch: Under a rule, a batch is due once it has so many jobs, though it may hold more.

    Example:
        A lone client's batch never fills: it thinks for 2 ms, waits for 1 ms and is served in 1 ms.

        >>> import batchopt
        >>> job = batchopt.JobType("read", batchopt.LinearCurve(0.001, 0.0))
        >>> steady = batchopt.Distribution("constant")
        >>> options = batchopt.SimulationOptions(timeout=0.001, service=steady, think=steady)
        >>> system = batchopt.System(1, 1, "2ms", [job])
        >>> round(batchopt.solve_system(system, 8, "simulate", simulation=options).throughput)
        250
    """

    seed: int = 0
    timeout: float | None = None
    service: Distribution | tuple[Distribution, ...] = _EXPONENTIAL
    think: Distribution = _EXPONENTIAL
    batches: int | None = None
    warm_up: int | None = None
    batching: Distribution = _EXPONENTIAL
    min_batch: int | None = None

    def __post_init__(self) -> None:
        require_count("the seed", self.seed, least=0)
        if self.timeout not in (None, 0):
            require_positive("the timeout", self.timeout)
        if self.min_batch is not None:
            require_count("min_batch", self.min_batch)
        if self.batches is not None:
            require_count("the number of batches", self.batches)
        if self.warm_up is not None:
            require_count("the number of warm-up batches", self.warm_up, least=0)
        for shape in (*self._services, self.think, self.batching):
            if not isinstance(shape, Distribution):
                raise InputError(
                    f'{shape!r} is not a Distribution. Write Distribution("gamma", 0.3), for one.'
                )

    @property
    def _services(self) -> tuple[Distribution, ...]:
        return self.service if isinstance(self.service, tuple) else (self.service,)

    @property
    def needs_simulation(self) -> bool:
        """Whether there is a timeout or a shape that the other methods would ignore."""
        shapes = (*self._services, self.think, self.batching)
        return self.timeout is not None or any(shape != _EXPONENTIAL for shape in shapes)

    def service_per_job(self, job_count: int) -> tuple[Distribution, ...]:
        """One shape of service times for each of ``job_count`` job types."""
        shapes = self._services
        if len(shapes) not in (1, job_count):
            raise InputError(
                f"{len(shapes)} service distributions were given for {job_count} job type(s). "
                "Give one for all, or one for each."
            )
        return shapes * (job_count // len(shapes))
