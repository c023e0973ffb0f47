"""What criterion prints under ``cargo bench``."""

import re
from collections.abc import Iterator
from dataclasses import replace

from batchopt.ingest.tools.results import Lines, Result, Tool
from batchopt.model.durations import seconds_per_unit

__all__ = ["TOOL"]

#: The estimate is the middle one of three figures.
_INTERVAL = r"\[[\d.]+ +\S+ +([\d.]+) +(\S+) +[\d.]+ +\S+\]"
_TIME = re.compile(rf"time: +{_INTERVAL}")
_RATE = re.compile(rf"thrpt: +{_INTERVAL}")
_ELEMENTS = {"elem/s": 1, "Kelem/s": 1e3, "Melem/s": 1e6, "Gelem/s": 1e9}


def _text(lines: Lines) -> Iterator[Result]:
    results: list[Result] = []
    before = ""
    for number, line in lines:
        if time := _TIME.search(line):
            name = line[: time.start()].strip() or before  # A long name has a line of its own.
            seconds = float(time[1]) * (seconds_per_unit(time[2]) or {"ps": 1e-12}[time[2]])
            results.append(Result(number, name, seconds))
        elif results and (rate := _RATE.search(line)) and rate[2] in _ELEMENTS:
            items = float(rate[1]) * _ELEMENTS[rate[2]] * results[-1].time
            results[-1] = replace(results[-1], items=items)
        before = line.strip() or before
    yield from results


TOOL = Tool("criterion", text=(_TIME, _text))
