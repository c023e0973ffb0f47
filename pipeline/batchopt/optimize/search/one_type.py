"""The exact optimum where the recursion applies: sizes are solved or ruled out many at a time."""

from itertools import count

import numpy as np

from batchopt.model.curves import Floats
from batchopt.model.progress import Progress
from batchopt.optimize.search.grid import Grid
from batchopt.optimize.search.optimum import Optimum, not_proven
from batchopt.solve.bounds import counting_bound, range_bound
from batchopt.solve.exact import exact_cost, recursion_curve, solve_exact
from batchopt.solve.loads import Ints, Loads

__all__ = ["one_type_optimum"]

_TIE = 1e-12
#: Ranges are bounded only if solving their sizes one by one would take more than these seconds.
_WORTH_RANGES = 1e-3
_FEWEST_RANGES = 6
#: Whatever the budget, it takes so many rounds to come near the best.
_FEWEST_ROUNDS = 6


def one_type_optimum(grid: Grid, budget: float, progress: Progress) -> Optimum:
    """The best size, proven if that takes no more than ``budget`` seconds of modelled cost."""
    system = grid.system
    loads = Loads.at(system, grid.rows(grid.all_points()))
    sizes, seconds, upper = loads.sizes[:, 0], loads.service[:, 0, 0], counting_bound(system, loads)
    each, block = exact_cost(system, 1), min(16, 2 + 100_000 // system.clients)
    #: Throughputs by place in ``sizes``; and the places that may beat the best, or tie before it.
    solved: dict[int, float] = {}
    rivals, ranges, spent = np.arange(len(sizes)), 0, 0.0
    for rounds in count(1):
        if not ranges:
            chosen = _highest(rivals, upper[rivals], block)
        else:
            starts = np.arange(ranges) * len(rivals) // ranges
            bounds = range_bound(system, sizes[rivals], seconds[rivals], starts)
            upper[rivals] = np.minimum(upper[rivals], bounds)
            chosen = rivals[starts + len(rivals) // ranges // 2]
        if solved:
            chosen = np.union1d(chosen, rivals[:1])  # the smallest size wins a tie
        found = recursion_curve(system, sizes[chosen], seconds[chosen])
        solved.update(zip(chosen.tolist(), found.tolist(), strict=True))
        spent += each * (len(chosen) + ranges)
        progress(min(spent, budget), budget)

        top, before = max(solved.values()), len(rivals)
        best = min(place for place, value in solved.items() if value >= top * (1 - _TIE))
        upper[chosen] = 0.0
        rivals = rivals[upper[rivals] > top * np.where(rivals < best, 1 - _TIE, 1 + _TIE)]
        if not len(rivals) or (spent >= budget and rounds >= _FEWEST_ROUNDS):
            break
        # Finer ranges while they rule out little, until they are nearly single sizes.
        ranges = max(_FEWEST_RANGES, ranges * 2 if len(rivals) > 0.7 * before else ranges)
        if len(rivals) < 4 * ranges or len(rivals) * each < _WORTH_RANGES:
            ranges = 0

    solution = solve_exact(system, (int(sizes[best]),))
    if (most := upper[rivals].max(initial=0.0)) <= top * (1 + _TIE):
        return Optimum(solution, True, len(solved), grid.warnings)
    return not_proven(solution, len(solved), grid.warnings, most)


def _highest(places: Ints, values: Floats, most: int) -> Ints:
    return places if len(places) <= most else places[np.argpartition(-values, most)[:most]]
