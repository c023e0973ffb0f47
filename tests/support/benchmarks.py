"""What the benchmarks share: timing, and tables that go to the terminal and the docs."""

import re
import sys
import time

from support import ROOT


def best_time(work, repeats=3):
    """The least wall-clock seconds of several calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def publish(page, name, headings, rows):
    """Print a Markdown table. Under --update-docs, also put it into docs/<page>.md.

    The page marks the place with the lines <!-- name --> and <!-- /name -->.
    """
    lines = [headings, ["---"] * len(headings), *rows]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    print(f"\n{name}\n\n{table}", flush=True)
    if "--update-docs" in sys.argv:
        path = ROOT / "docs" / f"{page}.md"
        text, found = re.subn(
            rf"(?s)(<!-- {name} -->\n).*?(<!-- /{name} -->)",
            lambda match: match[1] + table + match[2],
            path.read_text(),
        )
        if not found:
            raise SystemExit(f"{path} has no place marked {name}")
        path.write_text(text)
