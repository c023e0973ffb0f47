"""What a recommendation decides."""

from dataclasses import dataclass, replace

from batchopt.model.system import System

__all__ = ["Settings"]


@dataclass(frozen=True)
class Settings:
    """A batch size for each job type, the servers at each stage, and the batch timeout.

    Without a ``timeout``, only full batches leave. With 0, none waits to fill.
    """

    sizes: tuple[int, ...]
    servers: tuple[int, ...]
    timeout: float | None = None

    def resized(self, size: int, job: int | None = None) -> "Settings":
        """With another size for the job type at that place, or for all types."""
        own = self.sizes
        sizes = (size,) * len(own) if job is None else (*own[:job], size, *own[job + 1 :])
        return Settings(sizes, self.servers, self.timeout)

    def with_servers(self, stage: int, count: int) -> "Settings":
        """With another number of servers at the stage at that place."""
        return replace(self, servers=(*self.servers[:stage], count, *self.servers[stage + 1 :]))

    def applied_to(self, system: System) -> System:
        """The system with these servers."""
        return system.with_servers(self.servers)
