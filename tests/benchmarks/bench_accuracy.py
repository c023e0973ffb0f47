"""How much throughput a recommendation loses, against searching without a model.

Run: PYTHONPATH=tests python tests/benchmarks/bench_accuracy.py [--update-docs]
"""

import numpy as np
import optuna

from batchopt.design import plan_design
from batchopt.parallel import parallel_map
from batchopt.study.adaptive import refine
from batchopt.study.tune import tune
from support.benchmarks import publish
from support.truths import CLIENTS, FORMS, OTHER_SHAPES, Truth, noisy, timings_of

NOISE = 0.05
SYSTEMS_PER_FORM = 100
SYSTEMS_PER_SHAPE = 50
SYSTEMS_PER_OTHER_NOISE = 120
SEED = 2026


def recommend(truth, rng, runs, budget=None, noise=NOISE):
    """The product's answer from a planned design and, with a budget, adaptive runs after it."""
    pairs = []

    def measure(size):
        pairs.append((size, noisy(rng, truth.curve(size), noise)))
        return timings_of(pairs)

    for size in plan_design(clients=CLIENTS, servers=truth.servers, runs=runs).runs:
        timings = measure(size)
    if budget:
        refined = refine(
            timings, measure, lambda fit: truth.system(fit.jobs[0].best), budget=budget
        )
        timings = refined.timings
    result = tune(timings, clients=CLIENTS, servers=truth.servers, think_time=truth.think_time)
    return result, len(pairs)


def tpe_losses(truth, rng, budgets):
    """Optuna's default sampler sees the throughput with the same noise, and keeps the best."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=int(rng.integers(2**31)))
    study = optuna.create_study(direction="maximize", sampler=sampler)

    def observe(trial):
        return noisy(rng, truth.throughput[trial.suggest_int("size", 1, CLIENTS) - 1], NOISE)

    for budget in budgets:
        study.optimize(observe, n_trials=budget - len(study.trials))
        yield truth.loss(study.best_params["size"])


def powers_of_two_loss(truth, rng):
    sizes = [2**power for power in range(CLIENTS.bit_length())]
    return truth.loss(max(sizes, key=lambda size: noisy(rng, truth.throughput[size - 1], NOISE)))


def judge(truth, result):
    """The loss, whether the interval holds the true throughput, and the loss that was expected."""
    size, sure = result.batch_sizes[0], result.confidence
    low, high = sure.throughput_interval
    return truth.loss(size), low <= truth.throughput[size - 1] <= high, sure.expected_loss


def known_form(task):
    number, noise = task
    rng = np.random.default_rng([SEED, number])
    truth = Truth(FORMS[number % len(FORMS)], rng)
    ours = judge(truth, recommend(truth, rng, 5, noise=noise)[0])
    if noise != NOISE:
        return ours
    return *ours, *tpe_losses(truth, rng, (5, 15, 50)), powers_of_two_loss(truth, rng)


def other_shape(task):
    family, number = task
    rng = np.random.default_rng([SEED, number, *family.encode()])
    truth = Truth(family, rng)
    result, runs = recommend(truth, rng, 5, budget=15)
    planned = truth.loss(recommend(truth, rng, 15)[0].batch_sizes[0])
    return truth.loss(result.batch_sizes[0]), runs, planned, *tpe_losses(truth, rng, [15])


def table(function, tasks):
    return np.array(list(parallel_map(function, tasks)), dtype=float)


def main():
    known = table(known_form, [(n, NOISE) for n in range(SYSTEMS_PER_FORM * len(FORMS))])
    methods = [("batchopt", 5, 0), ("Optuna TPE", 5, 3), ("Optuna TPE", 15, 4)]
    methods += [("Optuna TPE", 50, 5), ("powers of two", CLIENTS.bit_length(), 6)]
    rows = [
        (name, runs, f"{(loss := known[:, column]).mean():.2%}", f"{np.quantile(loss, 0.95):.1%}")
        for name, runs, column in methods
    ]
    publish(
        "benchmarks/accuracy",
        "known-forms",
        ["method", "runs", "mean loss", "95th percentile"],
        rows,
    )

    rows = []
    for noise in (0.02, NOISE, 0.15):
        tasks = [(number, noise) for number in range(SYSTEMS_PER_OTHER_NOISE)]
        found = known if noise == NOISE else table(known_form, tasks)
        loss, covered, expected = found[:, :3].mean(axis=0)
        rows.append(
            (f"{noise:.0%}", len(found), f"{covered:.1%}", f"{expected:.2%}", f"{loss:.2%}")
        )
    headings = ["noise per run", "systems", "90% interval covers", "expected loss", "true loss"]
    publish("benchmarks/accuracy", "coverage", headings, rows)

    results = {
        family: table(other_shape, [(family, number) for number in range(SYSTEMS_PER_SHAPE)])
        for family in (*OTHER_SHAPES, "uneven steps")
    }
    results["cliff, quadratic and steps"] = np.vstack([results[name] for name in OTHER_SHAPES])
    rows = []
    for family, found in results.items():
        adaptive, runs, planned, tpe = found.mean(axis=0)
        rows.append(
            (family, len(found), f"{adaptive:.2%}", f"{runs:.1f}", f"{planned:.2%}", f"{tpe:.2%}")
        )
    headings = ["truth", "systems", "adaptive, up to 15", "runs used", "15 planned", "TPE, 15"]
    publish("benchmarks/accuracy", "other-shapes", headings, rows)


if __name__ == "__main__":
    main()
