"""The decorator for this package's hot loops. Importing it loads numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

__all__ = ["compiled", "vectorised"]

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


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
