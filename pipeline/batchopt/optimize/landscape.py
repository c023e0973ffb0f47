"""The sizes around an optimum, solved: what the plots, the ranges and the trade-offs draw on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from batchopt.model.curves import Floats
from batchopt.model.sizes import Sizes, spaced, spans
from batchopt.model.system import System
from batchopt.optimize.evaluate import Choices, Evaluator, runnable
from batchopt.optimize.recommendation import Profile, ProfilePoint, Spans
from batchopt.optimize.scope import Scope
from batchopt.solve import Solution, throughput_curve

__all__ = ["Landscape", "survey"]

NEAR = 0.02
_BUDGET_SECONDS = 5.0
_FEWEST_POINTS, _MOST_POINTS = 30, 400


@dataclass(frozen=True)
class Landscape:
    """Choices along lines: one line for a common size, or one per type through the optimum.

    ``axis`` says, for each choice, which type's size its line varies. ``trusted`` marks the
    choices that may be recommended. ``listed`` is whether the user named the allowed sizes.
    """

    system: System
    evaluator: Evaluator
    choices: Choices
    axis: Sizes
    trusted: NDArray[np.bool_]
    throughput: Floats
    listed: bool

    def place(self, sizes: Sequence[int]) -> int:
        """The row of these sizes, or of the nearest ones."""
        return int(np.abs(self.choices - np.array(sizes)).sum(axis=1).argmin())

    def sizes(self, row: int) -> tuple[int, ...]:
        return tuple(self.choices[row].tolist())

    def near_best(self) -> Spans:
        best = self.throughput[self.trusted].max()
        return self.spans(self.trusted & (self.throughput >= (1 - NEAR) * best))

    def spans(self, chosen: NDArray[np.bool_]) -> Spans:
        """For each job type, the stretches of its size on its line that are ``chosen``."""
        marked = {self.sizes(row) for row in np.flatnonzero(chosen).tolist()}
        chosen = np.array([tuple(row) in marked for row in self.choices.tolist()])
        found = {}
        for column, job in enumerate(self.system.jobs):
            line = self.axis == min(column, self.axis.max())
            sizes = self.choices[line, column]
            singly = tuple((size, size) for size in sizes[chosen[line]].tolist())
            found[job.name] = singly if self.listed else spans(sizes, chosen[line])
        return found

    def profiles(
        self, solutions: Sequence[Solution], intervals: Floats | None
    ) -> Iterator[Profile]:
        fluid = throughput_curve(self.system, self.choices, "mean-field")
        for axis in range(self.axis.max() + 1):
            points = tuple(
                ProfilePoint(
                    int(self.choices[row, axis]),
                    solutions[row].throughput,
                    float(fluid[row]),
                    solutions[row].latency,
                    solutions[row].latency_parts,
                    tuple(stage.busy_servers for stage in solutions[row].stages),
                    None if intervals is None else tuple(intervals[row].tolist()),
                )
                for row in np.flatnonzero(self.axis == axis).tolist()
            )
            job = self.system.jobs[axis].name if self.axis.max() else None
            yield Profile(job, self.evaluator.method, points)


def survey(
    system: System, scope: Scope, evaluator: Evaluator, best: Solution, *, in_full: bool = True
) -> tuple[Landscape, list[Solution]]:
    """Solve as many sizes as the budget allows, those that may be near the best first.

    The solutions are left out unless ``in_full``; throughput alone is far quicker to find.
    """
    columns = range(len(system.jobs)) if scope.goal.per_type else [slice(None)]
    lines = []
    for column in columns:
        line = np.tile(best.batch_sizes, (len(sizes := scope.open(system)), 1))
        line.T[column] = sizes
        lines.append(line[runnable(system, line)])
    probe = lines[0][np.linspace(0, len(lines[0]) - 1, _FEWEST_POINTS * len(lines)).astype(int)]
    evaluator = evaluator.within(_BUDGET_SECONDS, system, probe)
    affordable = _BUDGET_SECONDS / evaluator.cost(system, probe) * _FEWEST_POINTS
    count = int(np.clip(affordable, _FEWEST_POINTS, _MOST_POINTS))
    lines = [_thin(system, scope, line, axis, best, count) for axis, line in enumerate(lines)]

    choices = np.vstack(lines)
    trusted = np.logical_and.reduce(
        [np.isin(*pair) for pair in zip(choices.T, scope.trusted(system).values(), strict=True)]
    )
    solutions = [evaluator.solve(system, row) for row in choices.tolist()] if in_full else []
    throughput = (
        np.array([solution.throughput for solution in solutions])
        if in_full
        else evaluator.throughputs(system, choices)
    )
    axes = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    listed = scope.goal.sizes is not None
    return Landscape(system, evaluator, choices, axes, trusted, throughput, listed), solutions


def _thin(
    system: System, scope: Scope, line: Choices, axis: int, best: Solution, count: int
) -> Choices:
    """About ``count`` choices: the landmarks, then contenders, then a spread for the plots."""
    sizes, centre = line[:, axis], best.batch_sizes[axis]
    if len(sizes) <= count:
        return line
    bound = throughput_curve(system, line, "mean-field")
    contenders = sizes[bound >= (1 - NEAR) * min(best.throughput, bound.max())]
    reach = max(contenders[-1], 2 * centre, 2 * system.clients // min(system.servers))
    # Throughput drops where one whole batch fewer fits: keep both sides of the nearest steps.
    batches = system.clients // centre + np.arange(-(steps := count // 16), steps + 1)
    edges = system.clients // batches[batches > 0]
    measured = [size for fit in scope.fitted for size in spaced(np.array(fit.sizes), count // 4)]
    landmarks = [centre, scope.goal.current or 1, *edges, *edges + 1, *measured]
    spread = spaced(sizes[sizes <= reach], count // 3)
    keep = np.r_[landmarks, spread, spaced(contenders, count // 2)]
    return line[np.isin(sizes, keep)]
