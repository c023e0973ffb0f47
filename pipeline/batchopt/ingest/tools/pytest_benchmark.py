"""pytest-benchmark's --benchmark-json."""

from collections.abc import Iterator

from batchopt.ingest.tools.results import Entries, Result, Tool

__all__ = ["TOOL"]


def _json(entries: Entries) -> Iterator[Result]:
    for number, entry in entries:
        stats, parameters = entry["stats"], dict(entry.get("params") or {})
        name = entry.get("fullname") or entry["name"]
        name = name.partition("[")[0] if parameters else name
        rounds = stats.get("rounds", 1)
        yield Result(number, name, stats["mean"], "s", rounds, stats.get("stddev"), parameters)


TOOL = Tool("pytest-benchmark", json=("benchmarks", "stats", _json))
