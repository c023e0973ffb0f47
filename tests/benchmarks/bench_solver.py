"""The exact solver and search against the paper's method, and the quality of the fallback."""

import subprocess
import sys

import numpy as np

from batchopt.model.curves import LinearCurve, LogCurve, PowerCurve
from batchopt.model.system import JobType, System
from batchopt.optimize.search import find_optimum
from batchopt.optimize.search.fallback import fallback_optimum
from batchopt.optimize.search.grid import build_grid
from batchopt.solve import solve_system
from support import sparse_lu
from support.benchmarks import best_time, publish
from support.systems import one_type, two_types

PAGE = "benchmarks/solver"


def proven(system, **arguments):
    optimum = find_optimum(system, **arguments)
    assert optimum.proven_optimal
    return optimum.solution


#: Name, system, and how many times faster than the baseline it should be.
RACES = [
    ("proven optimum, n=300, m=4, instantaneous batching", one_type(), 100),
    ("the same with batching time", one_type(batching=True), 20),
    ("two types, n=100, m=4, one size for both", two_types(), 50),
]
LARGE = {
    "proven optimum, n=100,000, m=16, instantaneous": lambda: proven(one_type(100_000, 16)),
    "one solve, two types, n=1,000, m=8, k=100 (501,501 states)": lambda: solve_system(
        two_types(1000, 8), 100, "exact"
    ),
}
WORK = {name: lambda system=system: proven(system) for name, system, _ in RACES} | LARGE


def peak_megabytes(name):
    """The peak resident memory of a fresh process that does only this work."""
    return int(subprocess.check_output([sys.executable, __file__, "--peak", name])) / 1e6


def print_own_peak(name):
    WORK[name]()
    with open("/proc/self/status") as status:  # noqa: PTH123
        print(next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM")))


def speed():
    rows, baselines = [], []
    for name, system, goal in RACES:
        solution, (size, throughput) = proven(system), sparse_lu.best_size(system)
        assert solution.batch_sizes[0] == size and abs(solution.throughput / throughput - 1) < 1e-8
        baselines.append(baseline := best_time(lambda system=system: sparse_lu.best_size(system)))
        seconds = best_time(WORK[name], repeats=7)
        ratio = baseline / seconds
        reach = [f"{ratio:,.0f}× faster", f"{peak_megabytes(name):.0f} MB", f"{goal}×"]
        rows.append([name, f"{baseline:.3g} s", f"{seconds:.3g} s", *reach, met(ratio >= goal)])
    for name, work in LARGE.items():
        work()
        seconds, peak, unit = best_time(work), peak_megabytes(name), baselines[1]
        reach = [f"{seconds / unit:.2f} B", f"{peak:.0f} MB", "2 B, 1 GB"]
        good = seconds <= 2 * unit and peak < 1000
        rows.append([name, f"B = {unit:.3g} s", f"{seconds:.3g} s", *reach, met(good)])
    headings = ["work", "baseline", "batchopt", "ratio", "peak memory", "target", "met"]
    publish(PAGE, "speed", headings, rows)


def met(good):
    return "yes" if good else "NO"


def random_system(random, clients, types, stages, batching):
    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def curve():
        base = between(1e-4, 3e-3)
        forms = [
            LinearCurve(base, base * between(0.01, 1)),
            PowerCurve(base, random.uniform(0.2, 0.95)),
            LogCurve(base, base * between(0.1, 2)),
        ]
        return forms[random.integers(3)]

    jobs = [
        JobType(
            f"type {number}",
            [curve() for _ in range(stages)],
            share,
            LinearCurve(between(1e-5, 1e-3), 1e-6) if batching else None,
        )
        for number, share in enumerate(random.dirichlet([2] * types))
    ]
    return System(clients, [int(between(1, 12)) for _ in range(stages)], between(1e-4, 2e-2), jobs)


def fallback():
    random, rows = np.random.default_rng(0), []
    for name, shape, per_type in [
        ("one type with batching time, n=300", (300, 1, 1, True), False),
        ("one type, two stages, n=200", (200, 1, 2, False), False),
        ("two types, n=120", (120, 2, 1, False), False),
        ("three types, n=40", (40, 3, 1, False), False),
        ("two types, a size for each, n=60", (60, 2, 1, False), True),
    ]:
        shares = []
        for system in (random_system(random, *shape) for _ in range(20)):
            best = proven(system, per_type=per_type).throughput
            plain = find_optimum(system, method="mean-field", per_type=per_type).solution
            corrected = fallback_optimum(build_grid(system, None, None, per_type)).solution
            true = [solve_system(system, s.batch_sizes).throughput for s in (plain, corrected)]
            losses = [max(0.0, 1 - throughput / best) for throughput in true]
            shares.append([*losses, abs(corrected.throughput / true[1] - 1)])
        columns = np.transpose(shares)
        rows.append([name, *(f"{column.mean():.2%} / {column.max():.2%}" for column in columns)])
    headings = ["systems", "loss, plain mean field", "loss, fallback", "error of its throughput"]
    publish(PAGE, "fallback", headings, rows)


if __name__ == "__main__":
    if "--peak" in sys.argv:
        print_own_peak(sys.argv[-1])
    else:
        speed()
        fallback()
