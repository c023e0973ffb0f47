"""How long commands take, against importing the libraries that they cannot do without.

Run: PYTHONPATH=tests python tests/benchmarks/bench_commands.py [--update-docs]
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from support import ROOT
from support.benchmarks import best_time, best_times, publish, reach

BATCHOPT = str(Path(sys.executable).with_name("batchopt"))
WORKED = "`tune` on the worked example"
TUNE_NEEDS = (
    "click, jinja2, matplotlib.figure, matplotlib.backends.backend_svg, numba, numpy, "
    "scipy.optimize, statsmodels.regression.linear_model"
)


def runner(command):
    return partial(subprocess.run, command, check=True, capture_output=True)


def main():
    with tempfile.TemporaryDirectory() as folder:
        tune = ["tune", "-o", folder]
        callers = [ROOT / "data" / "postgresql.log.gz", "--clients", "300", "--servers", "2"]
        arrivals = [ROOT / "data" / "inference.csv", "--rate", "400", "--batcher", "triton"]
        rows = []
        for name, arguments, libraries, goal in (
            ("`--help`", ["--help"], "click", 3),
            (WORKED, [*tune, *callers, "--think-time", "200us"], TUNE_NEEDS, 1.5),
            ("`tune` for an inference server", [*tune, *arrivals], TUNE_NEEDS, None),
            ("`tune` for a bulk load", [*tune, ROOT / "data" / "bulk-load.md"], TUNE_NEEDS, None),
        ):
            commands = [BATCHOPT, *arguments], [sys.executable, "-c", f"import {libraries}"]
            ours, bare = best_times(*map(runner, commands))
            ratio, target = f"{ours / bare:.2f}×", f"at most {goal}×" if goal else ""
            rows.append((name, f"{ours:.3g} s", f"{bare:.3g} s", ratio, target))
            if name == WORKED:
                reach(name, f"{ratio} its imports", f"{goal}×", ours <= goal * bare)
        # With an empty cache of compiled code, as after an install.
        os.environ["NUMBA_CACHE_DIR"] = str(Path(folder) / "cache")
        first = best_time(runner([BATCHOPT, *tune, *callers, "--think-time", "200us"]), 1)
        rows.append(
            (
                "the worked example, first run",
                f"{first:.3g} s",
                f"{bare:.3g} s",
                f"{first / bare:.2f}×",
                "",
            )
        )
    publish(
        "benchmarks/commands",
        "commands",
        ["command", "time", "imports alone", "ratio", "target"],
        rows,
    )


if __name__ == "__main__":
    main()
