"""One way to spread independent tasks: this process, local cores or a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TypeVar

from batchopt.model.errors import RunError, missing_extra

__all__ = ["parallel_map"]

Task = TypeVar("Task")
Result = TypeVar("Result")


def parallel_map(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Result]:
    """``function`` of each task, in the tasks' order. Both must be picklable.

    ``workers`` defaults to all cores; ``scheduler`` is the address of a Dask scheduler.
    """
    if scheduler is not None:
        try:
            from distributed import Client
        except ImportError:
            raise missing_extra("--scheduler", "dask") from None
        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RunError(f"no Dask scheduler answers at {scheduler}: {error}") from error
        with client:
            for future in client.map(function, tasks, pure=False):
                yield future.result()
    elif (count := min(workers or os.cpu_count() or 1, len(tasks))) <= 1:
        yield from map(function, tasks)
    else:
        with ProcessPoolExecutor(count, mp_context=get_context("spawn")) as pool:
            yield from pool.map(function, tasks)
