"""The traffic of a load test, of which only the outcome at each setting is known."""

from dataclasses import dataclass

from batchopt.model.aims import LeastForThroughput
from batchopt.model.sizes import Sizes, round_sizes
from batchopt.model.traffic.base import Traffic

__all__ = ["LoadTest"]


@dataclass(frozen=True)
class LoadTest(Traffic):
    """Its measurements decide. ``clients`` and ``think_time`` are 0 where they are not known."""

    load_test: bool
    clients: int = 0
    think_time: float = 0.0

    aim = LeastForThroughput
    queues = False
    stride = 2
    jobs_noun, server_noun, latency_noun = "requests", "worker", "mean latency"
    assumptions = (
        "The figures are those of the load test, so they hold for its load and its batch timeout. "
        "Under another load the best size may differ.",
    )

    @property
    def largest_batch(self) -> int:
        return 10**9

    def sizes_to_try(self, largest: int) -> Sizes:
        return round_sizes(min(largest, 10**6))

    def busy(self, size: int, servers: int) -> float:
        return servers

    def latency(self, throughput: float, batch_time: float) -> float:
        """By Little's law; 0 if the clients are not known."""
        return max(0.0, self.clients / throughput - self.think_time)

    def words(self) -> dict[str, str]:
        callers = f" with {self.clients:,} clients" if self.clients else ""
        return {"load_test": f"the load of your test{callers}"}
