"""The exact optimum: solve until no size that is left has a bound above the best found."""

import math
from itertools import permutations
from typing import Any

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.errors import RunError, TooLargeError
from batchopt.model.progress import Progress
from batchopt.optimize.search.climb import Scores, climb
from batchopt.optimize.search.estimate import estimated_optimum
from batchopt.optimize.search.grid import Grid, first_in_order
from batchopt.optimize.search.one_type import one_type_optimum
from batchopt.optimize.search.optimum import Optimum, not_proven
from batchopt.solve.bounds import counting_bound, coupling_bound
from batchopt.solve.exact import exact_cost, has_recursion, solve_exact
from batchopt.solve.exact.limits import (
    fewest_states,
    has_value_iteration,
    iteration_cost,
    spent_on,
    state_limit,
    too_large,
)
from batchopt.solve.loads import Ints, Loads
from batchopt.solve.solution import Solution

__all__ = ["exact_optimum"]

#: Seconds, by the solver's cost model, in which a proof is tried before a good start is sought.
_QUICK = 1.0
_BLOCK = 1 << 16
_TIE = 1e-9


def exact_optimum(grid: Grid, budget: float, progress: Progress) -> Optimum:
    """The best point, proven if that takes no more than ``budget`` seconds of modelled cost.

    Raises TooLargeError if the chain is past the limit where the optimum is likely to be.
    """
    system = grid.system
    if fewest_states(system) > state_limit(system):
        raise too_large(system, "at any batch size")
    if has_recursion(system):
        return one_type_optimum(grid, budget, progress)
    proof = _Proof(grid, budget, progress)
    if proof.cost(proof.most_promising(1)[0]) < _QUICK / 8:
        proof.prove(min(_QUICK, budget / 4))
    if proof.open.size or proof.refused:
        proof.start_from_estimate()
        # A proof that is far out of reach is not worth the rest of the budget.
        if proof.cost_of_proof() < 1.5 * (budget - proof.spent):
            proof.prove(budget)
    return proof.result()


def _in_proportion(grid: Grid, point: Ints) -> Ints:
    """Nearby points at which one size divides another. Those waste fewer clients: narrow peaks."""
    sizes = np.array(grid.sizes_at(point))
    points = []
    for fixed, moved in permutations(range(len(sizes)), 2):
        ratio = max(sizes[moved] / sizes[fixed], sizes[fixed] / sizes[moved])
        for whole in range(max(1, int(ratio) - 1), int(ratio) + 3):
            factor = whole if sizes[moved] > sizes[fixed] else 1 / whole
            for step in (0, -1, 1):
                wanted = sizes.astype(np.float64)
                wanted[fixed] += step
                wanted[moved] = wanted[fixed] * factor
                points.append(np.diagonal(grid.near(wanted.round())))
    return np.array(points)


class _Proof:
    """``upper`` bounds each point's throughput. ``open`` points may still beat the best one."""

    def __init__(self, grid: Grid, budget: float, progress: Progress) -> None:
        self.grid, self.system, self.budget, self.progress = grid, grid.system, budget, progress
        self.points = grid.all_points()
        self.rows = grid.rows(self.points)
        self.upper = np.concatenate(
            [
                counting_bound(self.system, Loads.at(self.system, self.rows[at : at + _BLOCK]))
                for at in range(0, len(self.rows), _BLOCK)
            ]
        )
        self.open = np.arange(len(self.rows))
        self.iteration = has_value_iteration(self.system)
        #: Which points have a closer bound still to be found.
        self.can_tighten = np.full(len(self.rows), len(self.system.jobs) == 1 or self.iteration)
        self.solutions: dict[tuple[int, ...], Solution] = {}
        self.refused: dict[tuple[int, ...], TooLargeError | RunError] = {}
        self.top = self.spent = 0.0

    def sizes(self, index: int | np.integer[Any]) -> tuple[int, ...]:
        return tuple(self.rows[index].tolist())

    def cost(self, index: int) -> float:
        return exact_cost(self.system, self.sizes(index))

    def most_promising(self, count: int) -> Ints:
        upper = self.upper[self.open]
        if len(upper) <= count:
            return self.open[np.argsort(-upper)]
        places = np.argpartition(-upper, count)[:count]
        return np.asarray(self.open[places[np.argsort(-upper[places])]])

    def prove(self, allowance: float) -> None:
        """Work on the points with the highest bounds, until none is open or time is up."""
        while self.open.size and self.spent < allowance:
            leading = self.most_promising(16)
            if self.can_tighten[leading[0]] and (self.top or not self.iteration):
                self.tighten(leading[self.can_tighten[leading]])
            else:
                self.solve(self.sizes(leading[0]))
                self.open = self.open[self.open != leading[0]]
            self.spent += 1e-8 * self.open.size
            self.prune()

    def prune(self) -> None:
        self.open = self.open[self.upper[self.open] > self.top * (1 + _TIE)]
        self.progress(min(self.spent, self.budget), self.budget)

    def tighten(self, indices: Ints) -> None:
        found = self.close_bounds(self.rows[indices])
        self.upper[indices] = np.minimum(self.upper[indices], found)
        self.can_tighten[indices] = False

    def close_bounds(self, rows: Ints) -> Floats:
        """Bounds that cost more than counting, and far less than a solve."""
        system = self.system
        if self.iteration:
            from batchopt.solve.exact.value_iteration import falls_short  # Numba is slow to import.

            behind = self.top * (1 - 2 * _TIE)
            short, sweeps = falls_short(system, Loads.at(system, rows), behind)
            self.spent += iteration_cost(system, sweeps)
            return np.where(short, behind, np.inf)
        self.spent += 3e-9 * system.clients * len(rows) * len(system.jobs[0].curves)
        return coupling_bound(system, Loads.at(system, rows))

    def solve(self, sizes: tuple[int, ...]) -> float:
        """The exact throughput, or -inf where the chain is too large or fails its checks."""
        if sizes not in self.solutions and sizes not in self.refused:
            try:
                self.solutions[sizes] = solution = solve_exact(self.system, sizes)
            except (TooLargeError, RunError) as error:
                self.refused[sizes] = error.with_traceback(None)
                self.spent += self.budget / (100 if isinstance(error, TooLargeError) else 4)
            else:
                self.top = max(self.top, solution.throughput)
                self.spent += spent_on(solution)
            self.progress(min(self.spent, self.budget), self.budget)
        return self.solutions[sizes].throughput if sizes in self.solutions else -math.inf

    def start_from_estimate(self) -> None:
        """Solve at the corrected mean field's optimum, and climb from there."""

        def evaluate(sizes: tuple[int, ...]) -> float:
            bound = counting_bound(self.system, Loads.at(self.system, [sizes]))[0]
            if self.iteration and 0 < self.top <= bound and sizes not in self.solutions:
                bound = self.close_bounds(np.array([sizes]))[0]
            return self.solve(sizes) if bound >= self.top * (1 - _TIE) else -math.inf

        start, _ = estimated_optimum(self.grid)
        scores = Scores(self.grid, evaluate, lambda: self.spent < self.budget / 2)
        scores(start)
        if error := self.refused.get(self.grid.sizes_at(start)):
            raise error
        if (common := self.grid.common) is not None:
            shared = common.sizes_at(estimated_optimum(common)[0])
            scores.visit(self.grid.near(np.array(shared[:1])))
        best = max(self.solutions, key=self.solve)
        scores.visit(self.points[(self.rows == best).all(axis=1)])
        climb(scores, scores.best(_TIE), stride=1 / 32 if len(start) == 1 else 1 / 8)
        if len(start) > 1:
            scores.visit(_in_proportion(self.grid, scores.best(_TIE)))
            climb(scores, scores.best(_TIE), stride=1 / 8)
        self.prune()
        if len(self.system.jobs) == 1:
            affordable = self.budget / 8 / (3e-9 * self.system.clients)
            self.tighten(self.most_promising(int(affordable / len(self.system.jobs[0].curves))))
            self.prune()

    def cost_of_proof(self) -> float:
        """Modelled seconds to solve all open points, from a sample of them."""
        sample, before = self.open[:: max(1, len(self.open) // 8)], self.spent
        if self.iteration and sample.size:
            self.tighten(sample)
        costs = [min(self.cost(at), self.budget) for at in sample if self.upper[at] > self.top]
        each = (self.spent - before + sum(costs)) / max(1, len(sample))
        self.prune()
        return len(self.open) * each

    def best(self) -> tuple[int, ...]:
        """The smallest sizes that tie with the best, solving smaller ones that still may."""
        floor = self.top * (1 - _TIE)
        tied = [sizes for sizes, one in self.solutions.items() if one.throughput >= floor]
        best = tied[first_in_order(np.array(tied))]
        rivals = np.flatnonzero((self.upper >= floor) & (self.rows.sum(axis=1) <= sum(best)))
        rows = self.rows[rivals]
        for index in rivals[np.lexsort((*rows.T[::-1], rows.sum(axis=1)))]:
            if self.sizes(index) == best or self.open.size or self.spent >= self.budget:
                break
            if self.can_tighten[index]:
                self.tighten(np.array([index]))
            if self.upper[index] >= floor and self.solve(self.sizes(index)) >= floor:
                return self.sizes(index)
        return best

    def result(self) -> Optimum:
        best = self.best()
        solution = self.solutions[best]
        rivals = np.flatnonzero(self.upper > self.top * (1 + _TIE))
        rivals = rivals[np.argsort(-self.upper[rivals])]
        unsolved = next((int(at) for at in rivals if self.sizes(at) not in self.solutions), None)
        if unsolved is None:
            return Optimum(solution, True, len(self.solutions), self.grid.warnings)
        found = (solution, len(self.solutions), self.grid.warnings, self.upper[unsolved])
        if error := self.refused.get(sizes := self.sizes(unsolved)):
            fault = "is too large" if isinstance(error, TooLargeError) else "could not be solved"
            return not_proven(*found, f"the chain at size {','.join(map(str, sizes))} {fault}")
        return not_proven(*found)
