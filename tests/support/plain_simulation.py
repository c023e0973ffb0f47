"""The queueing rules in the plainest Python, as an oracle for the compiled simulator.

There is no event list: each step looks at every client and batch, and moves on to the first
thing that can happen.
"""

import math
import random
from dataclasses import dataclass, field


@dataclass(eq=False)
class Batch:
    kind: int
    left: float
    step: str | int = "filling"
    serving: bool = False
    submitted: list = field(default_factory=list)


def plain_simulation(system, sizes, *, timeout, service, think, count, seed=0):
    """(finish time, type, latencies) of ``count`` batches after a warm-up.

    ``service`` and ``think`` draw a time with mean 1 from a ``random.Random``.
    """
    draw = random.Random(seed)
    pauses = [think(draw) * system.think_time * draw.random() for _ in range(system.clients)]
    now, batches, finished = 0.0, [], []

    def move_on(batch):
        job, size = system.jobs[batch.kind], len(batch.submitted)
        batches.remove(batch)
        batch.serving = False
        if batch.step == "filling" and job.batching:
            batch.step, batch.left = "merging", draw.expovariate(1 / job.batching(size))
        else:
            batch.step = 0 if isinstance(batch.step, str) else batch.step + 1
            if batch.step == len(system.servers):
                finished.append((now, batch.kind, [now - time for time in batch.submitted]))
                pauses.extend(think(draw) * system.think_time for _ in range(size))
                return
            batch.left = service(draw) * job.service[batch.step](size)
        batches.append(batch)

    while len(finished) < count + count // 10:
        for stage, servers in enumerate(system.servers):
            keeps = system.priority == "non-preemptive"
            here = [batch for batch in batches if batch.step == stage]
            here.sort(key=lambda batch: (not (keeps and batch.serving), batch.kind))
            for place, batch in enumerate(here):
                batch.serving = place < servers
        timed = [batch for batch in batches if batch.serving or isinstance(batch.step, str)]
        step = min(pauses + [batch.left for batch in timed])
        now += step
        pauses = [pause - step for pause in pauses]
        for batch in timed:
            batch.left -= step
        if 0.0 in pauses:
            pauses.remove(0.0)
            kind = draw.choices(range(len(sizes)), [job.share for job in system.jobs])[0]
            filling = [batch for batch in batches if (batch.kind, batch.step) == (kind, "filling")]
            if not filling:
                filling = [Batch(kind, timeout or math.inf)]
                batches += filling
            filling[0].submitted.append(now)
            if len(filling[0].submitted) == sizes[kind]:
                move_on(filling[0])
        else:
            move_on(next(batch for batch in timed if batch.left == 0))
    return finished[-count:]
