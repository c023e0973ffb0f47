"""One simulation: warm up, then measure for long enough."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from batchopt.model.errors import InputError, Notice
from batchopt.model.system import System
from batchopt.solve.simulation.engine import Engine, Tallies
from batchopt.solve.simulation.estimates import GROUPS, SEGMENTS
from batchopt.solve.simulation.lengths import follows_by_batch
from batchopt.solve.simulation.options import SimulationOptions
from batchopt.solve.simulation.summary import LEAST_BATCHES, LEAST_ROUNDS, TOO_SHORT, summarize
from batchopt.solve.simulation.times import batch_times
from batchopt.solve.solution import Solution, throughput_error

__all__ = ["simulate", "simulate_quickly"]

#: Half the width of the throughput's interval, over the throughput, that a default run aims for.
_PRECISION = 0.003
#: No stretch of a run that the user did not ask for is longer than this: a few seconds' work.
_MOST_JOBS, _MOST_BATCHES = 50_000_000, 10_000_000


def simulate(
    system: System, batch_sizes: int | Sequence[int], options: SimulationOptions | None = None
) -> Solution:
    """The steady state by simulation, with 95% confidence intervals and latency percentiles.

    ``batch_sizes`` is one size for all job types or one for each. Without a timeout, sizes that
    can deadlock raise DeadlockError; with one, any size is legal. Memory grows with the number
    of clients, not with the length of the run.
    """
    options = options or SimulationOptions()
    times = batch_times(system, batch_sizes, options.timeout)
    engine = Engine(system, times, options)
    discarded, size = _warm_up(engine, system, options, times.largest)
    most = _most_batches(size)
    batches = max(SEGMENTS, options.batches or min(most, _first_length(system.clients, size)))
    while True:
        tallies = engine.run(batches, SEGMENTS, GROUPS)
        finished = tallies.jobs["batches"].sum(axis=0)
        if finished.all():
            _check_resolution(tallies)
            solution = summarize(system, times, tallies)
            growth = 1.0 if options.batches else _growth(solution)
            if growth == 1 or batches > most / 2:
                break
        elif batches > most / 2:
            raise InputError(
                f'no batch of job "{system.jobs[int(finished.argmin())].name}" finished among '
                f"{batches:,} simulated batches. Simulate more with --batches, or leave out a job "
                "so rare."
            )
        else:
            growth = 8.0
        # A stretch that falls short becomes warm-up, so the next is free of its luck too.
        discarded += batches
        batches = min(most, math.ceil(batches * growth))
    warnings = solution.warnings
    if options.batches is None and (precision := _precision(solution)) > 3 * _PRECISION:
        warnings += (
            Notice(
                "simulation-imprecise",
                f"The simulation stopped at its default limit, with throughput known only to "
                f"±{precision:.1%}. Simulate more than {batches:,} batches with --batches.",
            ),
        )
    diagnostics = {**solution.diagnostics, "warm_up": discarded, "events": engine.events}
    return replace(solution, diagnostics=diagnostics, warnings=warnings)


def simulate_quickly(
    system: System, sizes: tuple[int, ...], options: SimulationOptions
) -> Solution:
    """The same for a set number of batches: an event per batch, unless a warning may be due."""
    borrows = batch_times(system, sizes, options.timeout).borrowed.any() and options.timeout
    if follows_by_batch(system, sizes[0], options) and not borrows:
        from batchopt.solve.simulation.by_batch import simulate_by_batch  # Numba is slow to import.

        run = simulate_by_batch(system, sizes[0], options, percentiles=True)
        batches, size = (float(run.diagnostics[key]) for key in ("batches", "mean_batch_size"))
        if batches >= LEAST_BATCHES and batches * size >= LEAST_ROUNDS * system.clients:
            return run
    return simulate(system, sizes, options)


def _warm_up(
    engine: Engine, system: System, options: SimulationOptions, largest: Sequence[int]
) -> tuple[int, float]:
    """Run past the start. Returns the number of batches that took, and their mean size.

    By default that is until each client has been served 10 times, and each type has finished 5
    times as many jobs as it has inside: a type of low priority can take far longer to pile up.
    """
    size = 1 / sum(job.share / most for job, most in zip(system.jobs, largest, strict=True))
    if options.warm_up is not None:
        if options.warm_up:
            size = engine.run(options.warm_up).jobs["jobs"].sum() / options.warm_up
        return options.warm_up, size
    submitted, finished, done = np.zeros(len(largest)), np.zeros(len(largest)), 0
    step = max(100, math.ceil(10 * system.clients / size))
    while True:
        tally = engine.run(step).jobs[0]
        submitted, finished = submitted + tally["submitted"], finished + tally["jobs"]
        done += step
        size = float(finished.sum()) / done
        # An open batch is no pile: a rare type may wait for long with next to no effect.
        piled = submitted - finished - largest
        turned_over = finished.sum() >= 10 * system.clients and np.all(finished >= 5 * piled)
        if turned_over or done >= _most_batches(size):
            return done, size
        step = done // 2


def _most_batches(size: float) -> int:
    return max(LEAST_BATCHES, min(_MOST_BATCHES, int(_MOST_JOBS / size)))


def _first_length(clients: int, size: float) -> int:
    """Enough batches for a p99, fewer if they are large, and 100 rounds of all clients."""
    return math.ceil(max(2_000, min(50_000, 2e7 / size), 100 * clients / size))


def _precision(solution: Solution) -> float:
    return throughput_error(solution) / solution.throughput


def _growth(solution: Solution) -> float:
    """How many times longer the next stretch should be; 1 if this one will do."""
    shortfall = (_precision(solution) / _PRECISION) ** 2
    if any(notice.code == TOO_SHORT for notice in solution.warnings):
        return max(4.0, shortfall)
    return 1.0 if shortfall <= 1 else max(2.0, 1.5 * shortfall)


def _check_resolution(tallies: Tallies) -> None:
    service = tallies.jobs["service"].sum() / tallies.jobs["jobs"].sum()
    if tallies.resolution > 1e-3 * service:
        raise InputError(
            "the system's times lie too far apart to simulate: over a whole run, the clock cannot "
            f"resolve a service time of {service:.3g} s. Check their units, or use --method exact."
        )
