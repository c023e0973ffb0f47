"""Checks of arguments, with messages that name the value."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar

from batchopt.model.errors import InputError

__all__ = [
    "listed",
    "middle",
    "require_count",
    "require_kind",
    "require_number",
    "require_positive",
    "require_range",
]

_End = TypeVar("_End", int, float)


def listed(value: Any) -> list[Any]:
    """The items of a list or an array; or a list of one, for a single value, text or table."""
    is_single = isinstance(value, str | Mapping) or not isinstance(value, Iterable)
    return [value] if is_single else list(value)


def middle(ends: tuple[_End, _End]) -> _End:
    """The load that stands for a range of loads. That of a range of counts is rounded down."""
    low, high = ends
    return (low + high) // 2 if isinstance(low, int) else (low + high) / 2


def require_count(name: str, value: object, least: int = 1) -> int:
    """The value as an int, if it is a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}, but must be a whole number of at least {least}.")
    return int(value)


def require_number(name: str, value: object) -> None:
    """For a value that may have any sign."""
    if not hasattr(value, "__float__"):
        raise InputError(f"{name} is {value!r}, but must be a plain number. Times are in seconds.")


def require_positive(name: str, value: object) -> float:
    """The value as a float, if it is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} is {value!r}, but must be a number above zero.")
    return float(value)


def require_range(
    name: str, noun: str, ends: object, parse: Callable[[Any], Any] | None = None
) -> tuple[Any, Any]:
    """The lowest and highest count of a range of ``noun``, or the values that ``parse`` gives."""
    if not isinstance(ends, Sequence) or len(ends) != 2:
        raise InputError(f"{name} is {ends!r}. Give (low, high).")
    low, high = (parse(end) if parse else require_count(noun, end) for end in ends)
    if low > high:
        raise InputError(f"{noun} is {low}..{high}. Put the smaller number first.")
    return low, high


def require_kind(name: str, value: object, kind: type, remedy: str) -> None:
    """For arguments that a notebook's user may well pass in another form."""
    if not isinstance(value, kind):
        raise InputError(f"{name} is a {type(value).__name__}, not a {kind.__name__}. {remedy}")
