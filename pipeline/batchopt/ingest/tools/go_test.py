"""What ``go test -bench`` prints."""

import re
from collections.abc import Iterator
from dataclasses import replace

from batchopt.ingest.tools.results import Lines, Result, Tool

__all__ = ["TOOL"]

_TIMING = r"[ \t]+(\d+)[ \t]+([\d.]+) ns/op"


def _text(lines: Lines) -> Iterator[Result]:
    results, name = [], ""
    for number, line in lines:
        if start := re.match(r"Benchmark\S+", line):
            name = start[0]  # What the benchmark prints may come between this and its timing.
        if failed := re.search(r"--- FAIL: (Benchmark\S*\d\S*)", line):
            results.append(Result(number, failed[1], None, failure="failed"))
        elif name and (timing := re.search(_TIMING, line)):
            results.append(Result(number, name, float(timing[2]), "ns", timing[1]))
    # Every name ends in the number of processors, unless that is 1.
    endings = {re.sub(r".*?(-\d+)?$", r"\1", r.name, count=1) for r in results if not r.failure}
    ending = endings.pop() if len(endings) == 1 else ""
    return (replace(result, name=result.name.removesuffix(ending)) for result in results)


TOOL = Tool("go test", text=(re.compile(rf"(?m)^Benchmark\S+{_TIMING}|^goarch: \w+$"), _text))
