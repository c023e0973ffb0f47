"""One run: clients or arrivals, a batcher and a thread for each server.

Every moment of a job's cycle is counted once, the driver's own delays included:

    released --think--> arrival --filling--> full --batching--> ready --queue--> start
    --service--> released

``full`` and ``start`` are when the batch *could* move on, not when a thread woke up to move it.
So a late batcher shows as batching time, a late server thread as service time, and
clients = throughput x (think time + latency) holds in what is recorded. ``full`` is when the
batch closes by its rule; unless that seals, a server is free by then and there is no queue.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

from batchopt.measure.pace import Pace, is_warm
from batchopt.measure.schedule import Schedule
from batchopt.measure.targets.base import ConflictError, Connection
from batchopt.measure.threads import TICK, halt, undisturbed
from batchopt.measure.trace import Batch, BatchFailedError, Trace
from batchopt.measure.workload import Load
from batchopt.model.durations import format_duration
from batchopt.model.errors import RunError

__all__ = ["Stream", "drive"]


@dataclass(frozen=True)
class Stream:
    """One job type in one run. ``merge`` makes the next batch, of up to ``size`` jobs."""

    share: float
    size: int
    merge: Callable[[int], Any]


def drive(
    load: Load,
    streams: Sequence[Stream],
    connections: Sequence[Connection],
    pace: Pace,
    tick: Callable[[float], None] = lambda seconds: None,
    timeout: float | None = None,
) -> Trace:
    """Run the loop on the connections, which it closes. ``tick`` gets the seconds elapsed."""
    run = _Run(load, streams, len(connections), timeout)
    threads = [threading.Thread(target=run.serve, args=(one,), daemon=True) for one in connections]
    with undisturbed():
        try:
            for thread in threads:
                thread.start()
            trace = run.dispatch(
                pace, tick, len(streams) * sum(one.settling for one in connections)
            )
            run.stop()
            # A slow batch may finish; one that is far slower than all before it is stuck.
            slowest = max((batch.released - batch.start for batch in trace.batches), default=0.0)
            deadline = max(pace.limit, run.now() + 2 * slowest + TICK)
            for thread in threads:
                thread.join(max(0.0, deadline - run.now()))
            if any(thread.is_alive() for thread in threads):
                raise RunError(
                    f"a batch was still running at the time limit of "
                    f"{format_duration(pace.limit)}. Look for a lock, or raise --time-limit."
                )
            run.raise_failure()
            return trace
        finally:
            run.stop()
            for thread, connection in zip(threads, connections, strict=True):
                halt(thread, connection)


class _Run:
    """The state that the threads share. Only the batcher touches the schedule."""

    def __init__(
        self, load: Load, streams: Sequence[Stream], servers: int, timeout: float | None
    ) -> None:
        self.streams, self.servers, self.stopped = streams, servers, False
        self.schedule = Schedule(
            load, [s.share for s in streams], [s.size for s in streams], timeout
        )
        self.schedule.release(load.clients, 0.0)
        self.queues: list[deque[Batch]] = [deque() for _ in streams]
        self.tickets: SimpleQueue[None] = SimpleQueue()  # one for each queued batch
        self.free_since = deque([0.0] * servers)
        self.finished: deque[Batch | BatchFailedError] = deque()
        # Released to wake the batcher. SimpleQueue.get will not do: in Python 3.11 a timeout of
        # a few microseconds can turn negative inside it, and then it waits for ever.
        self.bell = threading.Lock()
        self.epoch, self.origin = time.time(), time.perf_counter()

    def now(self) -> float:
        return time.perf_counter() - self.origin

    def stop(self) -> None:
        self.stopped = True
        for _ in range(self.servers):
            self.tickets.put(None)

    def raise_failure(self) -> None:
        for item in self.finished:
            if isinstance(item, BatchFailedError):
                raise item

    def _report(self, item: Batch | BatchFailedError) -> None:
        self.finished.append(item)
        with suppress(RuntimeError):  # It rings already.
            self.bell.release()

    def serve(self, connection: Connection) -> None:
        """Serve the most urgent queued batch, again and again."""
        while True:
            self.tickets.get()
            if self.stopped:
                return
            batch = self._most_urgent()
            batch.start = max(batch.ready, self.free_since.popleft())
            cpu, batch.called = time.thread_time(), self.now()
            try:
                while not self._execute(connection, batch):
                    batch.retries += 1
            except BaseException as error:
                self._report(BatchFailedError(batch.kind, error))
                return
            batch.cpu, batch.released = time.thread_time() - cpu, self.now()
            self.free_since.append(batch.released)
            self._report(batch)

    def _most_urgent(self) -> Batch:
        while True:
            for queue in self.queues:
                try:
                    return queue.popleft()
                except IndexError:
                    continue

    def _execute(self, connection: Connection, batch: Batch) -> bool:
        try:
            connection.execute(batch.payload)
        except ConflictError:
            return self.stopped
        return True

    def dispatch(self, pace: Pace, tick: Callable[[float], None], settling: int) -> Trace:
        """Release clients and merge batches until the run is over.

        The record starts with the release that ends the warm-up and ends with a release, so that
        it holds no part of a batch. The warm-up also outlasts each server's first batch, and
        ``settling`` more.
        """
        schedule, streams = self.schedule, self.streams
        limit, next_tick = pace.limit, TICK
        kept: list[Batch] = []
        idle = deque([0.0] * self.servers, self.servers)  # since when; a sealed batch does not ask
        missing = [pace.min_batches] * len(streams)
        cold, opened, ready, cpu = self.servers, None, 0.0, time.process_time()
        while (now := self.now()) < limit:
            if now >= next_tick:
                tick(now)
                next_tick = now + TICK
            full, kind = schedule.next_due(idle[0] if idle else math.inf)
            if full <= now and not self.finished:
                arrivals = schedule.take(kind, full)
                payload = streams[kind].merge(len(arrivals))
                if not schedule.rule.seals:
                    idle.popleft()
                # All clients start at once. The backlog that this gives the batcher is no
                # batching time, though a long queue can carry those batches past the warm-up.
                since, ready = full if opened is not None else max(full, ready), self.now()
                mean = sum(arrivals) / len(arrivals)
                self.queues[kind].append(
                    Batch(kind, mean, since, ready, payload, arrivals=arrivals)
                )
                self.tickets.put(None)
                continue
            if not self.finished:
                self.bell.acquire(timeout=min(full, next_tick, limit) - now)
                continue
            if isinstance(batch := self.finished.popleft(), BatchFailedError):
                raise batch
            batch.payload = None
            batch.think = schedule.release(len(batch.arrivals), batch.released)
            idle.append(batch.released)
            if opened is None:
                cold -= 1
                if cold <= 0 and is_warm(pace, batch.released, settled=cold + settling <= 0):
                    opened, cpu = batch.released, time.process_time()
                continue
            kept.append(batch)
            missing[batch.kind] -= 1
            if batch.released - opened >= pace.duration and max(missing) <= 0:
                break
        seconds = kept[-1].released - opened if kept and opened is not None else 0.0
        return Trace(kept, seconds, time.process_time() - cpu, self.epoch)
