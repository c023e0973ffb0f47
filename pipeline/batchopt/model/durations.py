"""Durations as people write them (``200us``, ``1.5 ms``), to and from seconds."""

import math
import re
from decimal import Decimal

from batchopt.model.errors import InputError

__all__ = ["format_duration", "parse_duration", "seconds_per_unit"]

_UNITS = {
    name: seconds
    for seconds, names in {
        1e-9: "ns nsec nsecs nanos nanosecond nanoseconds",
        1e-6: "us \u00b5s \u03bcs usec usecs micros microsecond microseconds",
        1e-3: "ms msec msecs millis millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hour hours",
    }.items()
    for name in names.split()
}
_DURATION = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*([^\W\d]*)\s*")


def seconds_per_unit(unit: str) -> float | None:
    """The length of a unit such as ``ms`` in seconds, or None if it is no unit of time."""
    return _UNITS.get(unit.strip().lower())


def parse_duration(value: str | float) -> float:
    """Seconds from a number (already seconds) or a string with an optional unit.

    The sign is the caller's to check: a curve's intercept may be negative.
    """
    seconds = math.nan
    if isinstance(value, str):
        match = _DURATION.fullmatch(value)
        if match and (unit := seconds_per_unit(match[2] or "s")):
            # In decimal, so that "200us" is the same float as 0.0002.
            seconds = float(Decimal(match[1]) * Decimal(repr(unit)))
    elif isinstance(value, int | float) and not isinstance(value, bool):
        seconds = float(value)
    if not math.isfinite(seconds):
        raise InputError(
            f'"{value}" is not a duration. Write seconds (0.0002) or a number with a decimal '
            "point and a unit (200us, 1.5ms, 2s)."
        )
    return seconds


def format_duration(seconds: float) -> str:
    """Three significant digits in the largest unit that keeps the number at 1 or more."""
    rounded = float(f"{seconds:.3g}")
    if abs(rounded) >= 1000:
        return f"{seconds:,.0f} s"
    for unit, length in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if abs(rounded) >= length or rounded == 0:
            return f"{rounded / length:.3g} {unit}"
    return f"{rounded / 1e-9:.3g} ns"
