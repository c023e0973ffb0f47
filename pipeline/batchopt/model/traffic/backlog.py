"""A bulk load: all the work is at hand, and nobody waits for a batch to fill."""

from dataclasses import dataclass

import numpy as np

from batchopt.model.sizes import Sizes
from batchopt.model.traffic.queueless import Queueless

__all__ = ["Backlog"]


@dataclass(frozen=True)
class Backlog(Queueless):
    """Each worker runs one batch after another, until the ``items`` are done.

    With ``whole_loads`` only the times of whole loads are known, and a load counts as one job.
    """

    bulk: bool
    items: int | None = None
    whole_loads: bool = False

    stride = 10
    jobs_noun, server_noun, latency_noun = "rows", "worker", "time of a batch"
    latency_phrase = "{} a batch"
    assumptions = (
        "All rows are at hand, and each worker starts its next batch as soon as one is done.",
        "The times hold all that a batch costs. If they leave out the network or the commit, the "
        "speed is too high and the best size too small.",
        "The real load is like the measured one. A table that grows, more indexes or wider rows "
        "change the speed, and memory or locks may rule out large batches.",
    )

    @property
    def largest_batch(self) -> int:
        return self.items or super().largest_batch

    def sizes_to_try(self, largest: int, servers: int) -> Sizes:
        """Also the size that gives each of several workers one batch."""
        sizes = super().sizes_to_try(largest, servers)
        if self.items and servers > 1 and (even := -(-self.items // servers)) <= largest:
            return np.union1d(sizes, [even])
        return sizes

    def busy(self, size: int, servers: int) -> float:
        """Fewer than all, where the last round of batches leaves some workers without one."""
        if not self.items:
            return servers
        full, rest = divmod(self.items, size)
        rounds, last = divmod(full, servers)
        return self.items / size / (rounds + (1 if last else rest / size))

    def latency(self, throughput: float, batch_time: float) -> float:
        return 0.0 if self.whole_loads else batch_time

    def words(self) -> dict[str, str]:
        return {"bulk": f"a bulk load of {self.items:,} rows" if self.items else "a bulk load"}
