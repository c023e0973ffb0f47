"""Predicted against observed latency, on real batchers."""

import numpy as np

from support.benchmarks import publish
from support.plain_batcher import poisson
from support.real_batchers import answers, calibrated, lines, predicted

PAGE, SLEEP, SECONDS = "benchmarks/batchers", (0.01, 0.0005), 12
RATES, SETTINGS = (100, 250, 500), ((32, 0.001), (32, 0.02), (12, 0.005))
#: Idle workers compete for jobs there, which the model leaves out.
SEVERAL_WORKERS = ((500, 32, 0.001, 2), (500, 32, 0.02, 2), (250, 32, 0.02, 4))


def compared(batcher, table, overhead, rate, size, timeout, servers=1):
    times = poisson(rate, rate * (SECONDS + 1), seed=rate)
    found = answers(batcher, lines(batcher, size, timeout, servers), SLEEP, times)[rate:]
    seen = np.array([one["latency"] for one in found])
    keys = {"rate": rate, "servers": servers, "batcher": batcher, "overhead": overhead}
    ours = predicted(table, size, timeout, **keys)
    pairs = [
        (seen.mean(), ours.latency),
        (np.quantile(seen, 0.99), ours.latency_percentiles["p99"]),
        (1 / np.mean([1 / one["size"] for one in found]), ours.diagnostics["mean_batch_size"]),
    ]
    cells = [f"{1e3 * a:.1f}, {1e3 * b:.1f} ({b / a - 1:+.0%})" for a, b in pairs[:2]]
    settings = f"{size}, {timeout * 1e3:g} ms" + f", {servers} workers" * (servers > 1)
    row = (batcher, rate, settings, *cells, "{:.1f}, {:.1f}".format(*pairs[2]))
    print(*row, sep=" | ", flush=True)
    return row, [abs(b / a - 1) for a, b in pairs[:2]]


def main():
    rows, summary = [], []
    for batcher in ("mosec", "opentelemetry", "litserve"):
        table, overhead = calibrated(batcher, SLEEP, (1, 4, 8, 16, 32), batches=100)
        found = [
            compared(batcher, table, overhead, rate, *one) for rate in RATES for one in SETTINGS
        ]
        rows += [row for row, _ in found]
        means, tails = np.array([errors for _, errors in found]).T
        within = np.sum((means <= 0.1) & (tails <= 0.2))
        figures = [
            f"{figure(errors):.1%}" for errors in (means, tails) for figure in (np.median, max)
        ]
        summary.append((batcher, f"{overhead * 1e3:.1f} ms", f"{within} of {len(found)}", *figures))
        for case in SEVERAL_WORKERS if batcher == "mosec" else ():
            rows.append(compared(batcher, table, overhead, *case)[0])
    headings = ("Batcher", "Overhead", "Within 10% and 20%", "Mean: median error", "Worst")
    publish(PAGE, "summary", (*headings, "p99: median error", "Worst"), summary)
    headings = ("Batcher", "Jobs/s", "Size, timeout", "Mean, ms", "p99, ms", "Mean batch")
    publish(PAGE, "runs", headings, rows)


if __name__ == "__main__":
    main()
