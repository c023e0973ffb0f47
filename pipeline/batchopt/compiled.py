"""The decorator for this package's hot loops. Importing it loads numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from batchopt.model.progress import COMPILE_WATCHERS

__all__ = ["compiled", "vectorised", "without_allocation"]

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


class _Announcer(event.Listener):
    """Numba calls it for code that is not in its cache. One compilation may start another."""

    _depth = 0

    def on_start(self, _: object) -> None:
        self._move(1)

    def on_end(self, _: object) -> None:
        self._move(-1)

    def _move(self, step: int) -> None:
        self._depth += step
        for watcher in COMPILE_WATCHERS:
            watcher(self._depth > 0)


event.register("numba:compile", _Announcer())


def compiled(function: Kernel, **options: Any) -> Kernel:
    """Compile on first use, and keep the result on disk if any cache folder is writable."""
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba found nowhere to write
        return cast(Kernel, numba.njit(**options)(function))


def vectorised(function: Kernel) -> Kernel:
    """As ``compiled``, with leave to reorder sums so that they run in vector registers."""
    return compiled(function, fastmath={"reassoc", "contract"})


def without_allocation(function: Kernel) -> Kernel:
    """As ``compiled``, for a loop that makes no array: counting references can double its time."""
    return compiled(function, _nrt=False)
