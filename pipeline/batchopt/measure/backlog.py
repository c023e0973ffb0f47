"""One run of a bulk load: each worker makes a batch, sends it, and makes the next."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from batchopt.measure.pace import Pace, is_warm
from batchopt.measure.targets.base import ConflictError, Connection
from batchopt.measure.threads import TICK, halt, undisturbed
from batchopt.measure.trace import Batch, BatchFailedError, Trace
from batchopt.model.durations import format_duration
from batchopt.model.errors import RunError

__all__ = ["drive_backlog"]


def drive_backlog(
    merge: Callable[[], Any],
    connections: Sequence[Connection],
    pace: Pace,
    tick: Callable[[float], None],
) -> Trace:
    """A warm-up and then a timed load on the connections, which it closes.

    In each, the workers start together, start batches until the time is up, and finish them. So
    the trace holds whole batches only, however few, and a worker that is starved counts in full.
    """
    run = _Run(merge, pace)
    threads = [threading.Thread(target=run.work, args=(one,), daemon=True) for one in connections]
    run.gate = threading.Barrier(len(threads), action=run.open_record)
    with undisturbed():
        try:
            for thread in threads:
                thread.start()
            for thread in threads:
                while thread.is_alive() and not run.failure:
                    if run.now() > pace.limit:
                        raise RunError(
                            "a batch was still running at the time limit of "
                            f"{format_duration(pace.limit)}. Look for a lock, raise --time-limit, "
                            "or lower --max-batch."
                        )
                    tick(run.now())
                    thread.join(TICK)
            if run.failure:
                raise BatchFailedError(0, run.failure)
        finally:
            run.stopped = True
            run.gate.abort()
            for thread, connection in zip(threads, connections, strict=True):
                halt(thread, connection)
    seconds = max(batch.released for batch in run.batches) - run.opened
    return Trace(run.batches, seconds, time.process_time() - run.cpu, run.epoch)


class _Run:
    gate: threading.Barrier

    def __init__(self, merge: Callable[[], Any], pace: Pace) -> None:
        self._merge, self._pace, self._making = merge, pace, threading.Lock()
        self.epoch, self._origin = time.time(), time.perf_counter()
        self.batches: list[Batch] = []
        self.failure: BaseException | None = None
        self.opened, self.cpu, self.stopped = 0.0, 0.0, False

    def now(self) -> float:
        return time.perf_counter() - self._origin

    def open_record(self) -> None:
        self.batches, self.opened, self.cpu = [], self.now(), time.process_time()

    def work(self, connection: Connection) -> None:
        try:
            for done, now in enumerate(self._load(connection)):
                if is_warm(self._pace, now, settled=done >= connection.settling):
                    break
            self.gate.wait()
            for now in self._load(connection):
                if now >= self.opened + self._pace.duration:
                    break
        except threading.BrokenBarrierError:
            return
        except BaseException as error:
            self.failure = self.failure or error
            self.gate.abort()

    def _load(self, connection: Connection) -> Iterator[float]:
        """Batch after batch, and when each ends. Making its values is part of a batch's time."""
        while not (self.stopped or self.failure):
            start = self.now()
            with self._making:  # the generators of values are shared
                payload = self._merge()
            batch = Batch(0, start, start, start, None, start, called=self.now())
            cpu = time.thread_time()
            while not self.stopped:
                try:
                    connection.execute(payload)
                    break
                except ConflictError:
                    batch.retries += 1
            batch.cpu, batch.released = time.thread_time() - cpu, self.now()
            self.batches.append(batch)
            yield batch.released
