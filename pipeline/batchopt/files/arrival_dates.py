"""Dates and times of day in a file of arrivals, as seconds."""

import re
import warnings

import numpy as np

from batchopt.files.arrival_cells import STAMP
from batchopt.model.curves import Floats

__all__ = ["parse_dates"]

_HOUR, _DAY = 3600.0, 86_400.0


def parse_dates(cells: list[str]) -> Floats:
    """Seconds from the first whole minute, in the first cell's form; NaN for a cell in another."""
    if re.match(r"\d\d/[A-Z]\w\w/", cells[0]):  # as web servers write it
        with_fractions = [re.sub(r"(:\d\d) ", r"\1.0 ", cell) for cell in cells]
        return _seconds(with_fractions, "%d/%b/%Y:%H:%M:%S.%f %z")
    if re.match(r"\d\d?:", cells[0]):
        return _across_midnight(_seconds([f"2000-01-01 {cell}" for cell in cells], "ISO8601"))
    if re.match(r"\d\d?[./-]\d\d?[./-]", cells[0]):
        # 01/03 and 02/03 are a day apart or a month. Arrivals are recorded without such pauses.
        readings = (_seconds(cells, day_first=day_first) for day_first in (False, True))
        return min(readings, key=lambda times: (np.isnan(times).sum(), np.nan_to_num(times).max()))
    return _seconds(cells, "ISO8601" if STAMP.fullmatch(cells[0]) else None)


def _seconds(cells: list[str], form: str | None = None, *, day_first: bool = False) -> Floats:
    import pandas as pd

    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(
            pd.Series(cells), format=form, dayfirst=day_first, utc=True, errors="coerce"
        )
    if dates.isna().all():
        return np.full(len(cells), np.nan)
    return np.asarray((dates - dates.min().floor("min")).dt.total_seconds(), dtype=np.float64)


def _across_midnight(times: Floats) -> Floats:
    """In times of day that are about in order, a jump of most of a day is the change of date."""
    if len(times) < 2 or np.isnan(times).any():
        return times
    dated = np.unwrap(times, discont=18 * _HOUR, period=_DAY)
    return np.asarray(dated) if np.median(np.abs(np.diff(dated))) <= _HOUR else times
