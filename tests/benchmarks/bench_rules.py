"""Size and timeout on random systems: against an exhaustive grid, rules of thumb, and SimPy."""

import itertools
import math
import random
import sys
import time
from contextlib import suppress
from statistics import fmean, median

import numpy as np
import simpy

from batchopt import (
    Distribution,
    Goal,
    JobType,
    LinearCurve,
    OverloadError,
    PowerCurve,
    SimulationOptions,
    System,
    optimize_system,
    solve_system,
)
from batchopt.model.batchers import BATCHERS
from support.benchmarks import publish
from support.plain_batcher import bursts

PAGE, SYSTEMS, LARGEST = "benchmarks/rules", 100, 64
GRID_BATCHES, CHECK_BATCHES, FINALISTS = 4000, 200_000, 8
NAMES = ["triton", "tensorflow-serving", "kafka", "torchserve", "mosec", "litserve", "ray-serve"]


class Case:
    """A random system with a p99 limit that some settings meet."""

    def __init__(self, seed):
        draw = random.Random(seed)
        alone = 10 ** draw.uniform(-2.5, -1.3)
        curve = draw.choice(
            [
                LinearCurve(alone, alone * 10 ** draw.uniform(-2.3, -0.7)),
                PowerCurve(alone, draw.uniform(0.2, 0.7)),
            ]
        )
        name = draw.choice([*NAMES, "ray-serve", "opentelemetry"])
        servers = 1 if name == "opentelemetry" else draw.choice([1, 1, 2, 4])
        rate = servers * LARGEST / curve(LARGEST) * 10 ** draw.uniform(-1.6, -0.15)
        self.traffic = draw.choice(["Poisson"] * 3 + ["bursts", "clients"])
        think = alone * 10 ** draw.uniform(0, 1)
        keys = {
            "Poisson": {"rate": rate},
            "bursts": {"arrivals": bursts(0.7 * rate, 20_000, seed)},
            "clients": {"clients": math.ceil(rate * (think + 2 * alone)) + 2, "think_time": think},
        }[self.traffic]
        self.system = System(servers=servers, jobs=[JobType("job", curve)], batcher=name, **keys)
        self.batcher, self.curve = BATCHERS[name], curve
        self.shape = draw.choice(
            [Distribution("constant"), *(Distribution("gamma", cv) for cv in (0.2, 0.5))]
        )
        self.by_load = self.traffic != "clients" and draw.random() < 0.6
        spans = np.geomspace(alone / 20, 30 * alone, 12)
        least = min(
            found.latency_percentiles["p99"] for t in spans if (found := self.run(LARGEST, t))
        )
        self.limit = float(f"{least * draw.uniform(1.15, 3):.3g}")

    def run(self, size, timeout, batches=GRID_BATCHES, seed=1):
        timeout = self.settable(timeout)
        options = SimulationOptions(seed, timeout, self.shape, batches=batches)
        with suppress(OverloadError):
            return solve_system(self.system, size, simulation=options)
        return None

    def settable(self, timeout):
        return max(
            self.batcher.least_timeout, round(timeout / self.batcher.step) * self.batcher.step
        )

    def cost(self, found):
        return found.utilization if self.by_load else found.latency

    def checked(self, size, timeout):
        """The cost in a long run with a seed of its own; None for overload, infinite for a miss."""
        if not (found := self.run(size, timeout, CHECK_BATCHES, seed=2)):
            return None
        return self.cost(found) if found.latency_percentiles["p99"] <= self.limit else math.inf

    def grid(self):
        """The least checked cost on the grid, and the points that keep up with their mean size."""
        spans = np.r_[
            0,
            np.geomspace(self.limit / 200, self.limit / 5, 11),
            np.linspace(0.24, 1.2, 25) * self.limit,
        ]
        points = itertools.product(range(1, LARGEST + 1), sorted({self.settable(t) for t in spans}))
        runs = {point: found for point in points if (found := self.run(*point))}
        near = {
            (self.cost(found), found.latency_percentiles["p99"]): point
            for point, found in runs.items()
            if found.latency_percentiles["p99"] <= 1.02 * self.limit
        }
        costs = (self.checked(*near[key]) for key in sorted(near))
        best = min(itertools.islice((cost for cost in costs if cost < math.inf), FINALISTS))
        return best, {point: one.diagnostics["mean_batch_size"] for point, one in runs.items()}

    def recommended(self):
        goal = Goal(
            max_batch=LARGEST,
            max_p99=self.limit,
            minimize="load" if self.by_load else None,
            service_distribution=str(self.shape),
        )
        start = time.perf_counter()
        result = optimize_system(self.system, goal)
        return (result.batch_sizes[0], result.timeout.recommended), time.perf_counter() - start

    def rules_of_thumb(self):
        fitting = max([k for k in range(1, LARGEST + 1) if self.curve(k) <= self.limit], default=1)
        size, timeout = self.batcher.default
        return {
            "The batcher's defaults, with the size cut to 64": (
                min(size or LARGEST, LARGEST),
                timeout,
            ),
            "Largest size whose batch time fits the limit, with no wait": (fitting, 0),
            "The same, with the default timeout": (fitting, timeout),
            "The same, waiting for the rest of the limit": (
                fitting,
                self.limit - self.curve(fitting),
            ),
        }


def simpy_seconds(case, size, timeout):
    """One point of the grid, with a process for the source, for each server and for no job."""
    system, draw, env = case.system, random.Random(0), simpy.Environment()
    rule, times = system.dispatch.name, [0.0, *case.curve(np.arange(1, size + 1)).tolist()]
    waiting, latencies, changed = [], [], [env.event()]
    servers, done, spread = simpy.Resource(env, system.servers[0]), env.event(), case.shape.cv

    def arrive(_=None):
        waiting.append(env.now)
        if len(waiting) in (1, size):
            changed.pop().succeed()
            changed.append(env.event())

    def source():
        gaps = (draw.expovariate(1) for _ in itertools.count())
        for gap in (
            itertools.cycle(np.diff(system.arrivals.times).tolist()) if system.arrivals else gaps
        ):
            yield env.timeout(gap / system.rate)
            arrive()

    def think():
        env.timeout(draw.expovariate(1 / system.think_time)).callbacks.append(arrive)

    def serve(jobs, request):
        yield request
        yield env.timeout(
            times[len(jobs)] * (draw.gammavariate(spread**-2, spread**2) if spread else 1)
        )
        servers.release(request)
        latencies.extend(env.now - one for one in jobs)
        for _ in jobs if system.clients else ():
            think()

    def batcher():
        for _ in range(GRID_BATCHES):
            if rule != "sealed":
                yield (request := servers.request())
            free = env.now
            if not waiting:
                yield changed[0]
            due = (env.now if rule == "pickup" else waiting[0]) + timeout
            if rule == "cycle" and timeout:
                due = free + ((env.now - free) // timeout + 1) * timeout
            if len(waiting) < size and due > env.now:
                yield changed[0] | env.timeout(due - env.now)
            env.process(serve(waiting[:size], servers.request() if rule == "sealed" else request))
            del waiting[:size]
        done.succeed()

    start = time.perf_counter()
    env.process(batcher())
    if system.rate:
        env.process(source())
    for _ in range(system.clients):
        think()
    env.run(done)
    assert abs(fmean(latencies) / case.run(size, timeout).latency - 1) < 0.6
    return time.perf_counter() - start


def row(name, costs, bests):
    losses = [
        cost / best - 1 for cost, best in zip(costs, bests, strict=True) if cost and cost < math.inf
    ]
    figures = [f"{figure(losses):.1%}" if losses else "–" for figure in (fmean, median, max)]
    return name, costs.count(None), costs.count(math.inf), len(losses), *figures


def main():
    Case(0).recommended()  # compiled and imported before the clock runs
    cases, costs, bests, ratios, seconds = [], {}, [], [], []
    for seed in range(int(sys.argv[1]) if sys.argv[1:] and sys.argv[1].isdecimal() else SYSTEMS):
        cases.append(case := Case(seed))
        (best, points), (ours, spent) = case.grid(), case.recommended()
        for name, settings in {"batchopt": ours, **case.rules_of_thumb()}.items():
            costs.setdefault(name, []).append(case.checked(*settings))
        sample = random.Random(seed).sample(sorted(points), 4)
        ratios.append(len(points) * fmean(simpy_seconds(case, *point) for point in sample) / spent)
        bests.append(best)
        seconds.append(spent)
        loss = costs["batchopt"][-1] / best - 1
        print(
            seed,
            case.system.batcher,
            case.traffic,
            case.by_load,
            case.shape,
            ours,
            f"{loss:.1%}, {spent:.1f} s, {ratios[-1]:.0f}×",
            flush=True,
        )

    headings = ("Settings", "Overload", "Limit missed", "Limit met", "Mean loss", "Median", "Worst")
    publish(PAGE, "losses", headings, [row(name, own, bests) for name, own in costs.items()])
    groups = {
        "Least latency": lambda case: not case.by_load,
        "Least load": lambda case: case.by_load,
        **{
            f"Traffic: {kind}": lambda case, kind=kind: case.traffic == kind
            for kind in ("Poisson", "bursts", "clients")
        },
    }
    rows = []
    for name, holds in groups.items():
        places = [place for place, case in enumerate(cases) if holds(case)]
        rows.append(
            row(name, [costs["batchopt"][at] for at in places], [bests[at] for at in places])
        )
    publish(PAGE, "groups", ("batchopt", *headings[1:]), rows)
    total = sum(ratio * spent for ratio, spent in zip(ratios, seconds, strict=True)) / sum(seconds)
    cells = [f"{one:.0f}×" for one in (total, median(ratios), min(ratios))]
    cells += [
        sum(ratio >= 100 for ratio in ratios),
        f"{median(seconds):.1f} s",
        f"{max(seconds):.1f} s",
    ]
    publish(
        PAGE,
        "speed",
        (
            "All systems together",
            "Median",
            "Least",
            "Systems at 100× or more",
            "Median time",
            "Longest",
        ),
        [cells],
    )


if __name__ == "__main__":
    main()
