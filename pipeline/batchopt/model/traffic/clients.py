"""Callers that each wait for their result: the paper's closed system."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

from batchopt.model.aims import MostThroughput
from batchopt.model.durations import format_duration
from batchopt.model.traffic.base import Traffic

__all__ = ["Clients"]


@dataclass(frozen=True)
class Clients(Traffic):
    """Each of the ``clients`` thinks, submits one job, and waits until it has been served."""

    clients: int
    think_time: float

    aim = MostThroughput
    queues = True
    stride = 2
    jobs_noun, server_noun, latency_noun = "jobs", "server", "mean latency"
    assumptions = (
        "Each client waits for its result before it sends another job. A bulk load needs --bulk, "
        "and traffic that arrives regardless of latency needs another model.",
        "A batch holds one server for its whole service time, and the timings were taken with as "
        "many servers at work as you will use. Time that they leave out, such as the network or a "
        "commit, makes the throughput too high and the best size look too small.",
        "A batch leaves when it is full, or when its oldest job has waited for the timeout. No job "
        "joins it after that.",
    )
    load_effect = (
        "Throughput drops in steps, each time the clients can fill one batch fewer, and the best "
        "size often sits just before a step."
    )

    @property
    def largest_batch(self) -> int:
        return self.clients

    def fills(self, sizes: Sequence[int]) -> bool:
        return sum(sizes) - len(sizes) < self.clients

    def steps_near(self, size: int, count: int) -> list[int]:
        """The last size at each value of floor(clients / size), the number of whole batches."""
        batches = self.clients // size
        return [self.clients // n for n in range(max(1, batches - count), batches + count + 1)]

    @property
    def level(self) -> int:
        return self.clients

    def at(self, level: int) -> Self:
        return replace(self, clients=level)

    def hardest_levels(self, size: int, low: int, high: int) -> Sequence[int]:
        """One client short of another whole batch. With more batches, one fewer matters less."""
        return range(low + size - 1 - low % size, high + 1, size)[:3]

    def faster(self, factor: float) -> Self:
        return replace(self, think_time=self.think_time / factor)

    def what_ifs(self) -> Iterator[tuple[str, Self]]:
        counts = {round(self.clients * factor) for factor in (0.5, 0.75, 0.9, 1.25, 2)}
        for clients in sorted(counts - {0, self.clients}):
            yield "clients", self.at(clients)
        for factor in (0.5, 2, 10):
            yield "think_time", replace(self, think_time=factor * self.think_time)

    def words(self) -> dict[str, str]:
        return {
            "clients": f"{self.clients:,} client{'s' * (self.clients != 1)}",
            "think_time": f"a think time of {format_duration(self.think_time)}",
        }

    def describe_levels(self, low: int, high: int) -> str:
        return f"{low:,} to {high:,} clients"

    def without_timeout(self, sizes: Sequence[int]) -> str:
        needed = sum(sizes) - len(sizes) + 1
        stalls = "stalls" if len(sizes) == 1 else "can stall"
        return f"Without one the system {stalls} when fewer than {needed:,} clients are active."
