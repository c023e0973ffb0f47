"""One way to spread independent tasks: this process, local cores or a Dask cluster."""

import logging
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice, repeat
from typing import Any, TypeVar
from uuid import uuid4

from batchopt.model.checks import require_count
from batchopt.model.errors import InputError, RunError, missing_extra

__all__ = ["parallel_map", "prefetched"]

Task = TypeVar("Task")
Result = TypeVar("Result")

#: Tasks under way or finished but not yet taken, per worker. It bounds the memory of results.
_AHEAD = 4
#: Seconds to wait for a Dask scheduler to answer, and for it to have a worker.
_PATIENCE = 10.0
#: The workers fill the cores already, so a numerical library in one must not do so again.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def parallel_map(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    ahead: int | None = None,
) -> Iterator[Result]:
    """``function`` of each task, in the tasks' order. Both must be picklable.

    ``workers`` defaults to the cores that this process may use; ``scheduler`` is the address of
    a Dask scheduler. A task's exception is raised in its turn, and a worker's death as RunError.
    Then, on Ctrl-C, and when the iterator is dropped, the remaining work is stopped. For a
    cluster, tasks are drawn as it needs them, and at most ``ahead`` before their results.
    """
    if workers is not None:
        require_count("workers", workers)
    if scheduler is not None:
        return _on_cluster(function, tasks, scheduler, ahead)
    tasks = list(tasks)
    if workers == 1 or len(tasks) <= 1:
        return (function(task) for task in tasks)
    return _on_cores(function, tasks, workers)


def prefetched(items: Iterator[Result], *, workers: int | None = None) -> Iterator[Result]:
    """The items, of which the next is made in a thread while the caller uses the last.

    That gains only if making them releases Python's global lock, for long stretches: to get it
    back from a busy caller can take 20 ms. With one worker or core there is no thread.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (workers or cores) == 1:
        yield from items
        return
    with ThreadPoolExecutor(1) as pool:
        steps = repeat(lambda: list(islice(items, 1)))
        for found in _in_order(pool.submit, Future.result, steps, 2):
            if not found:
                return
            yield found.pop()


def _in_order(
    submit: Callable[[Task], Any], take: Callable[[Any], Result], tasks: Iterable[Task], ahead: int
) -> Iterator[Result]:
    futures: deque[Any] = deque()
    for task in tasks:
        futures.append(submit(task))
        if len(futures) >= ahead:
            yield take(futures.popleft())
    while futures:
        yield take(futures.popleft())


def _on_cores(
    function: Callable[[Task], Result], tasks: list[Task], workers: int | None
) -> Iterator[Result]:
    # Unlike the standard library's, loky's workers do not run the caller's script again, so
    # they need no __main__ guard and work from a notebook.
    from multiprocessing import current_process

    import loky

    count = min(workers or loky.cpu_count(), len(tasks))
    pool = None
    if count > 1 and not current_process().daemon:
        # Where there are no semaphores, as in some containers, one process does the work.
        with suppress(OSError, NotImplementedError):
            pool = loky.ProcessPoolExecutor(
                count, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
            )
    if pool is None:
        yield from map(function, tasks)
        return
    try:
        submit = partial(pool.submit, function)
        yield from _in_order(submit, lambda future: future.result(), tasks, _AHEAD * count)
        pool.shutdown()  # Workers that are killed may leave a semaphore, and a warning about it.
    except loky.BrokenProcessPool as error:
        raise RunError(
            "a worker process died, perhaps for lack of memory. Try again with --workers 1."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and end if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _without_client_log() -> Iterator[None]:
    """Dask's client logs a traceback for a lost scheduler, which the RunError says better."""
    logger = logging.getLogger("distributed.client")
    disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = disabled


def _on_cluster(
    function: Callable[[Task], Result], tasks: Iterable[Task], address: str, ahead: int | None
) -> Iterator[Result]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise missing_extra("--scheduler", "dask") from None
    try:
        if not address.strip():
            raise ValueError("it is empty")
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f'--scheduler "{address}" is not an address like tcp://host:8786 ({error}).'
        ) from error
    except OSError as error:
        raise RunError(f"no Dask scheduler answers at {address}. Check that it runs.") from error

    def threads() -> int:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise RunError(f"the Dask cluster at {address} has no worker. Start one.") from None
        return int(sum(client.nthreads().values()))

    def take(future: Any) -> Result:
        while not future.done():
            with suppress(TimeoutError):
                future.exception(timeout=_PATIENCE)
            if not future.done():
                threads()
        result: Result = future.result()
        return result

    with _without_client_log(), client:
        try:
            # As an argument, Dask would search a task for keys and calls of its own.
            def submit(task: Task) -> Any:
                return client.submit(partial(function, task), key=f"batchopt-{uuid4()}")

            most = _AHEAD * max(1, threads())
            yield from _in_order(submit, take, tasks, min(most, ahead or most))
        except (KilledWorker, CancelledError, OSError, ModuleNotFoundError) as error:
            raise RunError(
                f"the work on the Dask cluster at {address} failed ({error}). Check that it still "
                "runs, and that its workers have this release of batchopt and enough memory."
            ) from error
