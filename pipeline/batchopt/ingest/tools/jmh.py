"""JMH's results as JSON, CSV and text, in every mode."""

import re
from collections.abc import Iterator
from typing import Any

from batchopt.ingest.tools.results import Entries, Lines, Result, Tool, lowered

__all__ = ["TOOL"]

_HEADER = re.compile(r"(?m)^Benchmark +((?:\(\S+\) +)*)Mode +(?:Cnt +)?Score +(?:Error +)?Units")
_LINE = re.compile(
    r"(\S+) +(.*?) *\b(thrpt|avgt|sample|ss) +(?:(\d+) +)?([\d.,]+)(?: +\S{1,3} +\S+)? +(\S+)"
)


def _result(
    number: int, name: str, score: Any, unit: str, count: Any, threads: Any, given: dict[str, Any]
) -> Iterator[Result]:
    """The time of one operation. Profilers' figures and percentiles, after a colon, are not."""
    if ":" in name:
        return
    if unit.startswith("ops/"):  # Of all threads together.
        score = float(threads) / float(str(score).replace(",", "."))
    unit = unit.removeprefix("ops/").removesuffix("/op")
    yield Result(number, name, score, unit, count or 1, parameters=given, threads=threads)


def _given(parameters: dict[str, Any], mode: str) -> dict[str, Any]:
    return {**parameters, "JMH mode": mode} if parameters else {}


def _json(entries: Entries) -> Iterator[Result]:
    for number, entry in entries:
        metric, threads = entry["primaryMetric"], entry.get("threads", 1)
        given = _given(entry.get("params", {}), entry["mode"])
        forks = [(sum(fork) / len(fork), len(fork)) for fork in metric.get("rawData", ())]
        for score, count in forks or [(metric["score"], 1)]:
            name, unit = entry["benchmark"], metric["scoreUnit"]
            yield from _result(number, name, score, unit, count, threads, given)


def _table(entries: Entries) -> Iterator[Result]:
    for number, row in entries:
        given = {key[6:].strip(): cell for key, cell in row.items() if key.lower()[:6] == "param:"}
        cells = lowered(row)
        name, score, unit = (cells[key] for key in ("benchmark", "score", "unit"))
        given = _given(given, cells["mode"])
        yield from _result(number, name, score, unit, cells["samples"], cells["threads"], given)


def _text(lines: Lines) -> Iterator[Result]:
    keys, threads = None, "1"
    for number, line in lines:
        if stated := re.match(r"# Threads: (\d+)", line):
            threads = stated[1]
        elif header := _HEADER.match(line):
            keys = re.findall(r"\((\S+)\)", header[1])
        elif keys is not None and (match := _LINE.fullmatch(line)):
            name, values, mode, count, score, unit = match.groups()
            cells = values.split()
            cells = cells if len(cells) == len(keys) else re.split(" {2,}", values)
            given = _given(dict(zip(keys, cells, strict=True)) if keys else {}, mode)
            yield from _result(
                number, name, float(score.replace(",", ".")), unit, count, threads, given
            )


TOOL = Tool(
    "JMH",
    json=("", "primaryMetric", _json),
    table=({"benchmark", "mode", "threads", "samples", "score", "unit"}.issubset, _table),
    text=(_HEADER, _text),
)
