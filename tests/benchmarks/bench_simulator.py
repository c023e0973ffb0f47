"""The simulator's events a second against SimPy, its cost on large systems, and its coverage."""

import json
import random
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import simpy

from batchopt import Distribution, SimulationOptions, read_system, solve_system
from support import DATA
from support.benchmarks import publish
from support.systems import one_type, two_types

PAGE = "benchmarks/simulator"
GAMMA = Distribution("gamma", 0.3)
SYSTEMS = [
    ("one type, n=300, k=59", one_type(), 59, {}),
    ("the same with batching time, k=57", one_type(batching=True), 57, {}),
    ("one type, n=300, k=1", one_type(), 1, {}),
    ("two types, preemptive, n=100, k=10", two_types(), 10, {}),
    ("two types, non-preemptive, n=100, k=10", two_types(priority="non-preemptive"), 10, {}),
    (
        "one type, n=300, k=59, gamma times, timeout",
        one_type(),
        59,
        {"service": GAMMA, "think": GAMMA, "timeout": 1e-3},
    ),
]


class SimPyModel:
    """A process per client and per batch. A batch's clients all wait on one event."""

    def __init__(self, system, size, options):
        self.system, self.size, self.timeout = system, size, options.timeout
        self.random = random.Random(options.seed)
        self.think, self.service = self.sampler(options.think), self.sampler(options.service)
        self.env = simpy.Environment()
        self.ranked = len(system.jobs) > 1
        ranked = {"preemptive": simpy.PreemptiveResource, "non-preemptive": simpy.PriorityResource}
        resource = ranked[system.priority] if self.ranked else simpy.Resource
        self.servers = resource(self.env, system.servers[0])
        sizes = np.arange(size + 1)
        self.means = [[curve(sizes).tolist() for curve in job.curves] for job in system.jobs]
        self.open = [None] * len(system.jobs)
        self.events, self.latencies = 0, []
        for _ in range(system.clients):
            self.env.process(self.client())

    def sampler(self, shape):
        if shape.kind == "gamma":
            return partial(self.random.gammavariate, shape.cv**-2, shape.cv**2)
        return partial(self.random.expovariate, 1.0)

    def client(self):
        env, think_time, share = self.env, self.system.think_time, self.system.jobs[0].share
        while True:
            yield env.timeout(self.think() * think_time)
            self.events += 1
            kind, start = int(self.ranked and self.random.random() >= share), env.now
            if (batch := self.open[kind]) is None:
                batch = self.open[kind] = [0, env.event()]
                if self.timeout:
                    env.timeout(self.timeout).callbacks.append(partial(self.expire, kind, batch))
            batch[0] += 1
            if batch[0] == self.size:
                self.close(kind)
            yield batch[1]
            self.latencies.append(env.now - start)

    def expire(self, kind, batch, _):
        if self.open[kind] is batch:
            self.events += 1
            self.close(kind)

    def close(self, kind):
        self.env.process(self.serve(kind, *self.open[kind]))
        self.open[kind] = None

    def serve(self, kind, size, done):
        service, *merges = self.means[kind]
        for merge in merges:
            yield self.env.timeout(self.random.expovariate(1 / merge[size]))
            self.events += 1
        work, rank = self.service() * service[size], kind
        while work > 0:
            with self.servers.request(rank) if self.ranked else self.servers.request() as turn:
                try:
                    yield turn
                    yield self.env.timeout(work)
                    work = 0
                except simpy.Interrupt as interrupt:
                    work -= self.env.now - interrupt.cause.usage_since
        self.events += 1
        done.succeed()


def simulate(system, sizes, options):
    return solve_system(system, sizes, "simulate", simulation=options)


def system_of(table):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "system.json").write_text(json.dumps(table))
        return read_system(path)


def cpu_rate(work):
    """Events a CPU second, and the throughput found, from the best of three runs."""
    results = []
    for _ in range(3):
        start = time.process_time()
        events, throughput = work()
        results.append((events / (time.process_time() - start), throughput))
    return max(results)


def speed(name, system, size, settings):
    options = SimulationOptions(batches=4_000_000 // (size + 1), **settings)
    expected = simulate(system, size, options).throughput

    def compiled():
        solution = simulate(system, size, options)
        return solution.diagnostics["events"], solution.throughput

    def baseline():
        model = SimPyModel(system, size, options)
        model.env.run(until=400_000 * size / (size + 1) / expected)
        return model.events, len(model.latencies) / model.env.now

    (ours, found), (theirs, plain) = cpu_rate(compiled), cpu_rate(baseline)
    if abs(plain / found - 1) > 0.04:
        raise SystemExit(f"{name}: SimPy finds {plain:.0f} jobs/s, the simulator {found:.0f}")
    rates = [f"{ours / 1e6:.1f}", f"{theirs / 1e6:.2f}", f"{ours / theirs:.0f}×"]
    return [name, *rates, f"{found:,.0f}", f"{plain:,.0f}"]


def default_run(clients, servers, size, think):
    options = SimulationOptions(think=think)
    tracemalloc.start()
    start = time.process_time()
    solution = simulate(one_type(clients, servers), size, options)
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [
        f"n={clients:,}, m={servers}, k={size:,}, {think} think times",
        f"{solution.diagnostics['events'] / 1e6:.0f}",
        f"{seconds:.2f}",
        f"{peak / 1e6:.0f}",
        f"±{solution.throughput_interval[1] / solution.throughput - 1:.4%}",
    ]


def coverage(batches, seeds):
    cases = json.loads((DATA / "reference" / "throughput.json").read_text())
    outcomes = []
    for number, case in enumerate(case for case in cases if case["exact"] != "deadlock"):
        system, throughput = system_of(case["system"]), case["exact"]
        latency = system.clients / throughput - system.think_time
        for seed in range(number * seeds, (number + 1) * seeds):
            run = simulate(system, case["batch_sizes"], SimulationOptions(seed, batches=batches))
            outcomes.append(
                [
                    run.throughput_interval[0] <= throughput <= run.throughput_interval[1],
                    run.latency_interval[0] <= latency <= run.latency_interval[1],
                    bool(run.warnings),
                ]
            )
    shares = (f"{share:.1%}" for share in np.mean(outcomes, axis=0))
    return [f"{batches:,}" if batches else "default", f"{len(outcomes):,}", *shares]


if __name__ == "__main__":
    headings = ["system", "million events/s", "SimPy", "ratio", "jobs/s", "SimPy's jobs/s"]
    publish(PAGE, "speed", headings, [speed(*system) for system in SYSTEMS])
    runs = [
        (300, 4, 59, Distribution()),
        (100_000, 16, 1, Distribution()),
        (100_000, 16, 5000, Distribution()),
        (100_000, 16, 5000, GAMMA),
    ]
    headings = ["system", "million events", "CPU seconds", "peak MB", "throughput"]
    publish(PAGE, "scale", headings, [default_run(*run) for run in runs])
    headings = ["batches", "runs", "throughput covered", "latency covered", "warned"]
    publish(PAGE, "coverage", headings, [coverage(2000, 50), coverage(None, 15)])
