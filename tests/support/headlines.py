"""The README's table of figures, filled in from the tables that the benchmarks publish."""

import re

from support import ROOT

#: {page/table: the first cells of a row: column} stands for that cell in docs/benchmarks/<page>.md.
TEMPLATE = """
| What | batchopt | Against |
|---|---|---|
| [Throughput lost](docs/benchmarks/accuracy.md) with 5 noisy runs, on simulated smooth curves \
| {accuracy/known-forms: batchopt | 5: mean loss} \
| Optuna's TPE: {accuracy/known-forms: Optuna TPE | 5: mean loss} with 5 runs, \
{accuracy/known-forms: Optuna TPE | 50: mean loss} with 50. Clients / (servers + 1), with no runs: \
{accuracy/known-forms: clients / (servers + 1): mean loss} |
| The same for curves with a cliff \
| {accuracy/other-shapes: cliff: adaptive} with up to 15 adaptive runs; \
{accuracy/other-shapes: cliff: 15 planned} with 15 planned ones \
| TPE with 15 runs: {accuracy/other-shapes: cliff: TPE, 15} |
| [Throughput lost in real bulk loads](docs/benchmarks/bulk.md), median from 12 runs, on a machine \
too noisy to rank the close ones \
| {bulk/summary: batchopt, adaptive: median regret} adaptive \
(worst {bulk/summary: batchopt, adaptive: worst}), \
{bulk/summary: batchopt, planned: median regret} planned \
(worst {bulk/summary: batchopt, planned: worst}) \
| Powers of ten: {bulk/summary: powers of ten: median regret} \
(worst {bulk/summary: powers of ten: worst}). \
Size 1000 and one worker: {bulk/summary: 1000, 1 worker: median regret} |
| [Throughput lost for callers on a real PostgreSQL](docs/benchmarks/live.md), from about 5% of \
the sizes | median {live/summary: regret: median}, worst {live/summary: regret: worst} \
| The best of a dense sweep |
| Error of the throughput predicted for that size \
| median {live/summary: prediction error, recommended size: median}, \
worst {live/summary: prediction error, recommended size: worst} \
| Noise between repeats: median {live/summary: noise between repeats: median}, \
worst {live/summary: noise between repeats: worst} |
| [Latency or server time lost](docs/benchmarks/rules.md) by the size and timeout, on 100 \
simulated batchers \
| mean {rules/losses: batchopt: Mean loss}, worst {rules/losses: batchopt: Worst}; \
{rules/losses: batchopt: Limit met} keep their p99 limit \
| The batchers' defaults: {rules/losses: The batcher's defaults: Overload} overload, \
{rules/losses: The batcher's defaults: Limit missed} miss the limit, and the rest lose a median \
{rules/losses: The batcher's defaults: Median} |
| [Worst error of the mean latency predicted](docs/benchmarks/batchers.md) for real batchers \
| mosec {batchers/summary: mosec: Worst}, OpenTelemetry {batchers/summary: opentelemetry: Worst}, \
LitServe {batchers/summary: litserve: Worst} | 3 loads × 3 settings each |
| [Proving the best size](docs/benchmarks/solver.md) for 300 clients \
| {solver/speed: `best_sizes`, n=300: ratio} as fast; \
the whole recommendation, {solver/speed: `optimize_system`, n=300: ratio} | The paper's method |
| [Reading a 100 MB log](docs/benchmarks/ingest.md) on one core \
| {ingest/speed: PostgreSQL: ratio} and {ingest/speed: MariaDB: ratio} as fast \
| pgBadger and pt-query-digest |
"""


def figures():
    return re.sub(r"\{(\w+)/([\w-]+): (.*?): (.*?)\}", lambda key: cell(*key.groups()), TEMPLATE)


def cell(page, table, row, column):
    """From the first row that starts so, and the first column of that name."""
    text = (ROOT / "docs" / "benchmarks" / f"{page}.md").read_text()
    lines = text.split(f"<!-- {table} -->\n")[1].split("<!--")[0].splitlines()
    found = next(line for line in lines[2:] if re.match(rf"\| {re.escape(row)}[ ,]", line))
    return found.strip("| ").split(" | ")[lines[0].strip("| ").split(" | ").index(column)]
