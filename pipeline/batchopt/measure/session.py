"""A workload on its target, from set-up to clean-up."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from itertools import islice
from typing import Any, Self

import numpy as np

from batchopt.measure import values
from batchopt.measure.backlog import drive_backlog
from batchopt.measure.driver import Stream, drive
from batchopt.measure.pace import Pace
from batchopt.measure.targets import target_for
from batchopt.measure.targets.base import BatchTooLargeError, Connection
from batchopt.measure.threads import halt
from batchopt.measure.trace import Batch, BatchFailedError, Trace
from batchopt.measure.workload import Job, Workload
from batchopt.model.checks import require_kind
from batchopt.model.durations import format_duration
from batchopt.model.errors import BatchoptError, InputError, Notice, RunError
from batchopt.model.settings import Settings

__all__ = ["Session", "SizeRejectedError"]


class SizeRejectedError(RunError):
    """The target accepts batches of the ``job`` only up to ``cap``, for the ``reason`` given."""

    def __init__(self, job: str, cap: int, reason: str) -> None:
        super().__init__(f'job "{job}" is rejected above size {cap} ({reason})')
        self.job, self.cap, self.reason = job, cap, reason


class Session:
    """A context manager. Set-up waits for the first run, so finished work contacts nothing."""

    def __init__(self, workload: Workload, pace: Pace, *, allow_writes: bool) -> None:
        require_kind("pace", pace, Pace, "Write Pace(duration=...), in seconds.")
        self.workload, self.pace = workload, pace
        self.target = target_for(workload, allow_writes=allow_writes)
        self.warnings: list[Notice] = []
        self._steps = {
            key: self.target.steps(getattr(workload, key)) for key in ("setup", "reset", "cleanup")
        }
        self._started = False
        # Unseeded: values that came again after a resume would hit warm caches and unique keys.
        random = np.random.default_rng()
        self._values = {
            job.name: {name: kind.stream(random) for name, kind in job.values.items()}
            for job in workload.jobs
        }
        if not allow_writes and (writers := self.target.writers()):
            raise InputError(
                f"{workload.source} writes to {self.target.place} in: {', '.join(writers)}. "
                "Give --allow-writes to run them; `batchopt measure --dry-run` shows them."
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            if self._started:
                self._run_steps("cleanup", self.pace.limit)
        except BatchoptError as failure:
            message = f"The clean-up did not finish, so its tables may be left: {failure.message}"
            self.warnings.append(Notice("cleanup-failed", message))
            if error:
                error.add_note("The clean-up did not finish either, so its tables may be left.")
        finally:
            self.target.close()

    def run(self, settings: Settings, tick: Callable[[float], None]) -> Trace:
        """One run on new connections."""
        jobs, sizes = self.workload.jobs, settings.sizes
        if not self._started:
            # A failed set-up gets no clean-up, which might drop a table that it did not make.
            self._run_steps("setup", None)
            self._started = True
        self._run_steps("reset", self.pace.limit)
        self._continue_sequences()
        if self.workload.whole_command:
            return self._whole_load(jobs[0], sizes[0], settings.servers[0])
        streams = [
            Stream(job.share, size, self._merger(job))
            for job, size in zip(jobs, sizes, strict=True)
        ]
        with ExitStack() as unused:
            connections = []
            for _ in range(settings.servers[0]):
                connections.append(self.target.connect())
                unused.callback(connections[-1].close)
            unused.pop_all()
        try:
            if self.workload.bulk:
                return drive_backlog(self._merge(jobs[0], sizes[0]), connections, self.pace, tick)
            trace = drive(
                self.workload.load, streams, connections, self.pace, tick, settings.timeout
            )
        except BatchFailedError as failure:
            job, size = jobs[failure.kind], sizes[failure.kind]
            with self._naming(f'job "{job.name}" at size {size}'):
                if not isinstance(failure.error, BatchTooLargeError):
                    raise failure.error from failure.error.__cause__
                if not (cap := self._largest_accepted(job, size)):
                    raise InputError(f"even size 1 is rejected: {failure.error.message}") from None
            raise SizeRejectedError(job.name, cap, failure.error.message) from None
        seen = {batch.kind for batch in trace.batches}
        for kind, job in enumerate(jobs):
            if kind not in seen or trace.seconds <= 0:
                raise RunError(
                    f'no batch of job "{job.name}" at size {sizes[kind]} ended between the '
                    f"warm-up and the time limit of {format_duration(self.pace.limit)}. "
                    "Raise --time-limit."
                )
        return trace

    def _whole_load(self, job: Job, size: int, servers: int) -> Trace:
        """A size that is too large is halved: bisection would take many whole loads."""
        words, too_large = self._merge(job, size)()
        words = [word.replace("{m}", str(servers)) for word in words]
        epoch, start = time.time(), time.perf_counter()
        try:
            self._on_new_connection("execute", [(words, too_large)], self.pace.time_limit)
        except BatchoptError as error:
            if isinstance(error, BatchTooLargeError) and size > 1:
                raise SizeRejectedError(job.name, size // 2, error.message) from None
            with self._naming(f"at size {size}"):
                raise
        seconds = time.perf_counter() - start
        return Trace([Batch(0, 0.0, 0.0, 0.0, None, released=seconds)], seconds, 0.0, epoch)

    def _merge(self, job: Job, size: int) -> Callable[[], Any]:
        merge, streams = self.target.merger(job, size), self._values[job.name].items()
        return lambda: merge({name: list(islice(stream, size)) for name, stream in streams})

    def _merger(self, job: Job) -> Callable[[int], Any]:
        """Under a timeout, batches come in many sizes."""
        of_size = cache(partial(self._merge, job))
        return lambda size: of_size(size)()

    def _largest_accepted(self, job: Job, rejected: int) -> int:
        """Bisect with single batches, each on a new connection: a rejection may close one."""
        accepted = 0
        while rejected - accepted > 1:
            size = (accepted + rejected) // 2
            try:
                self._on_new_connection("execute", [self._merge(job, size)()], self.pace.limit)
                accepted = size
            except BatchTooLargeError:
                rejected = size
        return accepted

    def _continue_sequences(self) -> None:
        for job in self.workload.jobs:
            for name, kind in job.values.items():
                if isinstance(kind, values.Sequence) and kind.after:
                    with self._naming(f'the "after" of {name} in job "{job.name}"'):
                        used = self._on_new_connection("step", [kind.after], self.pace.limit)
                        try:
                            start = None if used is None else int(used)
                        except (TypeError, ValueError):
                            raise InputError("it must give a whole number.") from None
                    self._values[job.name][name] = kind.following(start)

    def _run_steps(self, key: str, limit: float | None) -> None:
        if self._steps[key]:
            with self._naming(key):
                self._on_new_connection("step", self._steps[key], limit)

    def _on_new_connection(self, method: str, arguments: Sequence[Any], limit: float | None) -> Any:
        """Call a method of one new connection with each argument, and return the last result.

        In a thread, so that the time limit and Ctrl-C work while a driver blocks.
        """
        connection: Connection = self.target.connect()
        outcome: Future[Any] = Future()

        def work() -> None:
            try:
                for argument in arguments:
                    if outcome.cancelled():
                        return
                    result = getattr(connection, method)(argument)
            except BaseException as error:
                if outcome.set_running_or_notify_cancel():
                    outcome.set_exception(error)
            else:
                if outcome.set_running_or_notify_cancel():
                    outcome.set_result(result)

        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        try:
            return outcome.result(limit)
        except TimeoutError:
            raise RunError(
                f"it was still running at the time limit of {format_duration(limit or 0)}. "
                "Look for a lock, or raise --time-limit."
            ) from None
        finally:
            outcome.cancel()
            halt(thread, connection)

    @contextmanager
    def _naming(self, part: str) -> Iterator[None]:
        """Name the part of the workload in any error."""
        try:
            yield
        except BatchoptError as error:
            kind = InputError if isinstance(error, InputError) else RunError
            raise kind(f"{self.workload.source}, {part}: {error.message}") from error.__cause__
