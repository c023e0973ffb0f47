"""How long commands take, against importing the libraries that they cannot do without.

Run: PYTHONPATH=tests python tests/benchmarks/bench_commands.py [--update-docs]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from support import ROOT
from support.benchmarks import best_time, publish

BATCHOPT = str(Path(sys.executable).with_name("batchopt"))
TUNE_NEEDS = (
    "click, jinja2, matplotlib.figure, matplotlib.backends.backend_svg, numba, numpy, pydantic, "
    "scipy.optimize, statsmodels.regression.linear_model"
)


def seconds(command, repeats):
    def run():
        subprocess.run(command, check=True, capture_output=True)

    run()  # fills the caches of compiled code
    return best_time(run, repeats)


def main():
    with tempfile.TemporaryDirectory() as folder:
        tune = ["tune", ROOT / "data" / "postgresql.log.gz", "-o", folder]
        tune += ["--clients", "300", "--servers", "2", "--think-time", "200us"]
        rows = []
        for name, arguments, libraries, repeats in (
            ("`--help`", ["--help"], "click", 20),
            ("`tune` on the worked example", tune, TUNE_NEEDS, 5),
        ):
            ours = seconds([BATCHOPT, *arguments], repeats)
            bare = seconds([sys.executable, "-c", f"import {libraries}"], repeats)
            rows.append(
                (name, f"{ours:.3g} s", f"{bare:.3g} s", f"{ours / bare:.1f}×", "at most 3×")
            )
    publish(
        "benchmarks/commands",
        "commands",
        ["command", "time", "imports alone", "ratio", "target"],
        rows,
    )


if __name__ == "__main__":
    main()
