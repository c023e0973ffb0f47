"""One run: clients or arrivals, a batcher and a thread for each server.

Every moment of a job's cycle is counted once, the driver's own delays included:

    released --think--> arrival --filling--> full --batching--> ready --queue--> start
    --service--> released

``full`` and ``start`` are when the batch *could* move on, not when a thread woke up to move it.
So a late batcher shows as batching time, a late server thread as service time, and
clients = throughput x (think time + latency) holds in what is recorded. ``full`` is when the
batch closes by its rule; unless that seals, a server is free by then and there is no queue.
"""

import gc
import math
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

from batchopt.measure.schedule import Schedule
from batchopt.measure.targets.base import ConflictError, Connection
from batchopt.measure.workload import Load
from batchopt.model.checks import require_count, require_positive
from batchopt.model.durations import format_duration
from batchopt.model.errors import InputError, RunError

__all__ = [
    "TICK",
    "Batch",
    "BatchFailedError",
    "Pace",
    "Stream",
    "Trace",
    "drive",
    "halt",
    "is_warm",
    "undisturbed",
]

TICK = 0.25


@dataclass(frozen=True)
class Pace:
    """How long a run is, in seconds.

    After ``warmup`` (default: a quarter of the duration) it records for ``duration``, and longer
    until it has ``min_batches`` of each job type. It ends at ``time_limit`` in any case
    (default: ten times the two, and at least a minute).
    """

    duration: float = 2.0
    warmup: float | None = None
    time_limit: float | None = None
    min_batches: int = 20

    def __post_init__(self) -> None:
        require_positive("the duration", self.duration)
        require_positive("the warm-up", self.discarded)
        require_count("min_batches", self.min_batches, 2)
        if require_positive("the time limit", self.limit) < self.planned:
            raise InputError(
                f"the time limit is {format_duration(self.limit)}, but warm-up and duration take "
                f"{format_duration(self.planned)}. Raise --time-limit or lower --duration."
            )

    @property
    def discarded(self) -> float:
        return self.duration / 4 if self.warmup is None else self.warmup

    @property
    def planned(self) -> float:
        return self.discarded + self.duration

    @property
    def limit(self) -> float:
        return max(60.0, 10 * self.planned) if self.time_limit is None else self.time_limit


def is_warm(pace: Pace, seconds: float, *, settled: bool) -> bool:
    """Whether the warm-up is over. Connections get a quarter of the time limit to settle."""
    return seconds >= max(pace.discarded, 0.0 if settled else pace.limit / 4)


@dataclass(frozen=True)
class Stream:
    """One job type in one run. ``merge`` makes the next batch, of up to ``size`` jobs."""

    share: float
    size: int
    merge: Callable[[int], Any]


@dataclass(slots=True)
class Batch:
    """The times of one batch, in seconds from the run's start.

    ``arrival`` is the mean of its jobs' ``arrivals``, and ``think`` the mean time from its release
    to their clients' next jobs. ``called`` is when the target got it, and ``cpu`` the processor
    time that the call took in this process.
    """

    kind: int
    arrival: float
    full: float
    ready: float
    payload: Any
    start: float = 0.0
    called: float = 0.0
    released: float = 0.0
    think: float = 0.0
    cpu: float = 0.0
    retries: int = 0
    arrivals: Sequence[float] = ()


@dataclass(frozen=True)
class Trace:
    """The ``batches`` released in the ``seconds`` after the warm-up, and the CPU time used.

    ``epoch`` is the time of day of the run's start.
    """

    batches: list[Batch]
    seconds: float
    cpu: float
    epoch: float


class BatchFailedError(Exception):
    """A batch of type ``kind`` ended with ``error``."""

    def __init__(self, kind: int, error: BaseException) -> None:
        self.kind, self.error = kind, error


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
            trace = run.batch(pace, tick, len(streams) * sum(one.settling for one in connections))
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


def halt(thread: threading.Thread, connection: Connection) -> None:
    """Cancel what a thread runs on a connection, and close that unless the thread is stuck."""
    for patience in (0.05, 0.2, 0.5):
        if thread.is_alive():
            thread.join(patience)
        if not thread.is_alive():
            return connection.close()
        with suppress(Exception):
            connection.cancel()
    return None


@contextmanager
def undisturbed() -> Iterator[None]:
    """Keep the interpreter's own pauses out of the timings.

    A full garbage collection walks every imported module, and a busy Python function keeps the
    interpreter lock from the batcher for the whole switch interval.
    """
    interval = sys.getswitchinterval()
    sys.setswitchinterval(min(interval, 5e-4))
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)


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

    def batch(self, pace: Pace, tick: Callable[[float], None], settling: int) -> Trace:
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
