"""Sets of batch sizes."""

from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from batchopt.model.checks import require_count
from batchopt.model.errors import InputError

__all__ = [
    "AllowedSizes",
    "Sizes",
    "allowed_sizes",
    "describe_choice",
    "describe_sizes",
    "largest_common_size",
    "size_cell",
    "spaced",
    "spans",
]

Sizes = NDArray[np.int64]

#: A list of sizes, the powers of two, or None for every size.
AllowedSizes = Sequence[int] | Literal["powers-of-two"] | None


def allowed_sizes(allowed: AllowedSizes | str, largest: int) -> Sizes:
    """The allowed sizes up to ``largest``, rising."""
    if allowed is None:
        return np.arange(1, largest + 1)
    if isinstance(allowed, str):
        if allowed != "powers-of-two":
            raise InputError(f'sizes is "{allowed}", but must be a list or "powers-of-two".')
        return 2 ** np.arange(largest.bit_length())
    usable = sorted({size for size in allowed if require_count("a size", size) <= largest})
    if not usable:
        raise InputError(f"no allowed size is at or below {largest}, the largest that is possible.")
    return np.array(usable)


def spaced(sizes: Sizes, count: int) -> Sizes:
    """At most ``count`` of the rising sizes: both ends, and denser among the small ones."""
    if len(sizes) <= count:
        return sizes
    targets = np.linspace(np.sqrt(sizes[0]), np.sqrt(sizes[-1]), count) ** 2
    return np.unique(sizes[np.minimum(np.searchsorted(sizes, targets.round()), len(sizes) - 1)])


def spans(sizes: Sizes, chosen: NDArray[np.bool_]) -> tuple[tuple[int, int], ...]:
    """The first and last size of each unbroken stretch of chosen ones."""
    edges = np.flatnonzero(np.diff(np.r_[False, chosen, False]))
    return tuple((int(sizes[first]), int(sizes[end - 1])) for first, end in edges.reshape(-1, 2))


def describe_sizes(sizes: Iterable[int | tuple[int, int]]) -> str:
    """Sizes and spans in words: "1, 8 to 12 and 40"."""
    parts = [
        " to ".join(map(str, dict.fromkeys(part))) if isinstance(part, tuple) else str(part)
        for part in sizes
    ]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def describe_choice(sizes: Sequence[int]) -> str:
    """One size per job type as the flags take them, "4,12"; or just "8" if all are alike."""
    return ",".join(map(str, sizes if len(set(sizes)) > 1 else sizes[:1]))


def size_cell(sizes: Sequence[int]) -> int | tuple[int, ...]:
    """For a DataFrame: the size that all job types share, or else one for each."""
    return sizes[0] if len(set(sizes)) == 1 else tuple(sizes)


def largest_common_size(clients: int, job_types: int) -> int:
    """The largest size that all job types can share without a deadlock."""
    return (clients - 1) // job_types + 1
