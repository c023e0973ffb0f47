"""Size and workers for real bulk loads, from 12 runs, against a dense sweep and two other ways.

Run: PYTHONPATH=tests python tests/benchmarks/bench_bulk.py [--update-docs] [ROW_NUMBER...]
"""

import json
import sys
import tempfile
import tomllib
from collections import defaultdict
from pathlib import Path
from statistics import fmean, median, stdev

from click.testing import CliRunner

from batchopt import Design, Pace, measure_workload, read_workload
from batchopt.cli import main as batchopt
from support import ROOT
from support.benchmarks import publish
from support.servers import Postgres

RUNS, TRIALS, FINALISTS, ROUNDS = 12, 2, 4, 16
SECONDS, SWEEP_SECONDS = 1.0, 0.25
WORKERS = (1, 2, 3, 4)
SIZES = [digit * 10**power for power in range(5) for digit in (1, 2, 5)] + [100_000]
COLUMNS = "batchopt_load (id, s_id, note)"
METHODS = {
    "multi-row INSERT": {},
    "executemany": {
        "statement": f"INSERT INTO {COLUMNS} VALUES (:id, :s_id, :note)",
        "executemany": True,
    },
    "COPY": {"statement": f"COPY {COLUMNS} FROM STDIN"},
}
ROWS = [("PostgreSQL", method) for method in METHODS]
ROWS += [("SQLite", method) for method in METHODS if method != "COPY"]
WAYS = ("batchopt, adaptive", "batchopt, planned", "powers of ten", "1000, 1 worker")


def command(*words):
    outcome = CliRunner().invoke(batchopt, [*map(str, words), "--json"], catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)


def recommended(path, folder, seed, *flags):
    """The pair that a user gets from `measure` and `tune`."""
    common = ["--servers", "1..4", "--duration", SECONDS, "--repeats", 1, "--seed", seed]
    table = command("measure", path, *common, *flags, "--allow-writes", "--restart", "-o", folder)
    assert len(table["runs"]) <= RUNS
    answer = command("tune", table["timings"], "--bulk", "-o", folder)
    return answer["batch_sizes"][0], answer["servers"]


def throughputs(path, folder, pairs, repeats, seconds):
    """Each pair's runs, in shuffled rounds. A size that the database refuses runs at its cap."""
    sizes, workers = zip(*pairs, strict=True)
    design = Design(sizes, "given", 0.0, 0.0, max(sizes), bulk=True, workers=workers)
    settings = {"repeats": repeats, "pace": Pace(seconds), "allow_writes": True, "restart": True}
    found = defaultdict(list)
    for run in measure_workload(read_workload(path), design, folder, **settings).runs:
        found[run.batch_sizes[0], run.servers].append(run.throughput)
    return found


def leaders(found, count):
    return sorted(found, key=lambda pair: -fmean(found[pair]))[:count]


def held_out_best(final, finalists):
    """Each half of the rounds chooses a winner, and the other half says how fast that is."""
    odd, even = ({pair: final[pair][start::2] for pair in finalists} for start in (0, 1))
    return fmean(fmean(b[leaders(a, 1)[0]]) for a, b in ((odd, even), (even, odd)))


def experiment(path, folder):
    picks = defaultdict(list)
    tens = [(10**power, count) for power in range(6) for count in (WORKERS[0], WORKERS[-1])]
    for seed in range(TRIALS):
        adaptive = ("--adaptive", "--runs", 7, "--budget", RUNS)
        picks[WAYS[0]].append(recommended(path, folder, seed, *adaptive))
        picks[WAYS[1]].append(recommended(path, folder, seed, "--runs", RUNS))
        picks[WAYS[2]] += leaders(throughputs(path, folder, tens, 1, SECONDS), 1)
        picks[WAYS[3]].append((1000, 1))
    dense = throughputs(path, folder, [(k, m) for k in SIZES for m in WORKERS], 1, SWEEP_SECONDS)
    second = throughputs(path, folder, leaders(dense, 3 * FINALISTS), 3, SWEEP_SECONDS)
    both = {pair: runs + dense[pair] for pair, runs in second.items()}
    finalists = leaders(both, FINALISTS)
    pairs = sorted({*finalists, *(pair for chosen in picks.values() for pair in chosen)})
    final = throughputs(path, folder, pairs, ROUNDS, SWEEP_SECONDS)
    best = max(finalists, key=lambda pair: fmean(final[pair]))
    tops = fmean(final[best]), held_out_best(final, finalists)
    regrets = {
        way: [[1 - fmean(final[pair]) / top for top in tops] for pair in chosen]
        for way, chosen in picks.items()
    }
    noise = median(stdev(runs) / fmean(runs) for runs in final.values())
    return best, fmean(final[best]), noise, picks, regrets


def main():
    workload = tomllib.loads((ROOT / "data" / "workloads" / "bulk.toml").read_text())
    wanted = [ROWS[int(word)] for word in sys.argv if word.isdecimal()] or ROWS
    rows, regrets = [], defaultdict(list)
    for database, method in wanted:
        with tempfile.TemporaryDirectory() as folder, Postgres() as server:
            table = workload | {"jobs": [workload["jobs"][0] | METHODS[method]]}
            table |= {"connection": server.url} if database == "PostgreSQL" else {}
            (path := Path(folder) / "workload.json").write_text(json.dumps(table))
            best, rate, noise, picks, lost = experiment(path, folder)
        cells = [
            ", ".join(
                dict.fromkeys(
                    f"{k}×{m}: {x:.1%}" for (k, m), (x, _) in zip(picks[w], lost[w], strict=True)
                )
            )
            for w in WAYS
        ]
        rows.append(
            (f"{database}, {method}", "{}×{}".format(*best), f"{rate:,.0f}", f"{noise:.0%}", *cells)
        )
        print(rows[-1], flush=True)
        for way in WAYS:
            regrets[way] += lost[way]
    summary = []
    for way, pairs in regrets.items():
        plain, held_out = zip(*pairs, strict=True)
        figures = median(plain), fmean(plain), max(plain), median(held_out)
        summary.append((way, *(f"{x:.1%}" for x in figures)))
    header = ["way", "median regret", "mean", "worst", "median, held out"]
    publish("benchmarks/bulk", "summary", header, summary)
    publish("benchmarks/bulk", "rows", ["load", "best", "its rows/s", "noise", *WAYS], rows)


if __name__ == "__main__":
    main()
