"""The optimum by simulation: the model makes the shortlist, and simulations compare it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from batchopt.model.errors import Notice
from batchopt.model.progress import Progress
from batchopt.optimize.search.climb import Scores, climb
from batchopt.optimize.search.estimate import before_steps, estimated_optimum
from batchopt.optimize.search.grid import Grid, first_in_order
from batchopt.optimize.search.mean_field import mean_field_optimum
from batchopt.optimize.search.optimum import Optimum
from batchopt.solve.loads import Ints
from batchopt.solve.simulation import SimulationOptions, simulate
from batchopt.solve.solution import Solution, throughput_error

__all__ = ["screen_sizes", "simulated_optimum"]

_FINALISTS = 3


def simulated_optimum(grid: Grid, options: SimulationOptions, progress: Progress) -> Optimum:
    """The model's choice, unless another one beats it by more than the simulations' noise.

    Screening, the final and the reported run each have their own seed, so the luck that made a
    size win is no part of its figures. Within a round all sizes share their random numbers.
    """
    most, runs = 24 + 12 * len(grid.axes), 0

    def run(sizes: tuple[int, ...], round_number: int) -> Solution:
        nonlocal runs
        progress(runs, most + _FINALISTS + 2)
        runs += 1
        return simulate(grid.system, sizes, replace(options, seed=options.seed + round_number))

    scores, favourite = screen_sizes(
        grid, lambda sizes: run(sizes, 2).throughput, lambda: runs < most
    )
    finalists = grid.rows(np.vstack([favourite, scores.best(0.0), scores.leaders(_FINALISTS - 1)]))
    final = [run(sizes, 1) for sizes in dict.fromkeys(map(tuple, finalists.tolist()))]
    top = max(solution.throughput for solution in final)
    tied = [solution for solution in final if solution.throughput == top]
    winner = tied[first_in_order(np.array([solution.batch_sizes for solution in tied]))]
    if top - final[0].throughput <= math.hypot(
        throughput_error(winner), throughput_error(final[0])
    ):
        winner = final[0]
    solution = run(winner.batch_sizes, 0)
    blur = max(2 * throughput_error(winner) / winner.throughput, 0.001)
    notice = Notice(
        "simulated-optimum",
        f"This is the best of {len(scores.values)} choice(s) compared by simulation, which may "
        f"not tell apart sizes whose throughput is within {blur:.1%}.",
    )
    return Optimum(solution, False, runs, (*grid.warnings, *solution.warnings, notice))


def screen_sizes(
    grid: Grid, throughput: Callable[[tuple[int, ...]], float], allowed: Callable[[], bool]
) -> tuple[Scores, Ints]:
    """The sizes tried while that is ``allowed``, the likeliest first; and the model's favourite."""
    # The model has no timeout, so it chooses among the sizes that need none.
    untimed, favourite = replace(grid, timeout=False), 0 * grid.last
    shortlist = [favourite]
    if untimed.live(favourite[None, :])[0]:
        favourite, _ = estimated_optimum(untimed)
        shortlist = [favourite, mean_field_optimum(untimed)]
    scores = Scores(grid, throughput, allowed)
    # Steadier times move the optimum up to the next step; a timeout can move it anywhere.
    scaled = np.outer([1.25, 0.8, 2.0, 0.5], favourite + 1).round().astype(np.int64) - 1
    steps = before_steps(grid, favourite, reach=2)
    scores.visit(np.vstack([*shortlist, steps, np.clip(scaled, 0, grid.last)]))
    if grid.timeout:
        scores.visit(grid.near(np.geomspace(1, grid.system.clients, 8).round()))
    climb(scores, scores.best(0.0), stride=1 / 8, least_stride=1 / 256)
    return scores, favourite
