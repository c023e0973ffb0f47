"""One cycle of GMRES.

SciPy's spends more on Python overhead than a small chain needs in all, and on large ones its
threaded dot products stall when every core is busy with a solve of its own.
"""

import math
from collections.abc import Callable

import numpy as np

from batchopt.compiled import vectorised
from batchopt.model.curves import Floats

__all__ = ["gmres_cycle", "length"]


def gmres_cycle(
    apply: Callable[[Floats], Floats], right: Floats, basis: Floats, goal: float
) -> Floats:
    """The x in a Krylov space that makes ``|apply(x) - right|`` least.

    The space grows until that is below ``goal`` or the rows of ``basis`` are used up.
    """
    most = len(basis) - 1
    upper, turns, rest = np.zeros((most, most)), np.empty((most, 2)), np.empty(most + 1)
    rest[0], steps = length(right), 0
    basis[0] = right / rest[0]
    while steps < most and abs(rest[steps]) > goal:
        basis[steps + 1] = apply(basis[steps])
        if not _extend(basis, steps, upper[steps], turns, rest):
            break
        steps += 1
    result = np.zeros(len(right))
    _combine(basis, steps, upper, rest, result)
    return result


def length(vector: Floats) -> float:
    """The Euclidean length, on one thread."""
    return math.sqrt(_dot(vector, vector))


@vectorised
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@vectorised
def _extend(basis: Floats, step: int, column: Floats, turns: Floats, rest: Floats) -> bool:
    """Orthonormalise the newest row, and rotate its column into the triangular factor."""
    new = basis[step + 1]
    for row in range(step + 1):
        old = basis[row]
        column[row] = overlap = _dot(new, old)
        for index in range(len(new)):
            new[index] -= overlap * old[index]
    norm = math.sqrt(_dot(new, new))
    shrink = 1 / norm if norm > 0 else 0.0
    for index in range(len(new)):
        new[index] *= shrink
    for row in range(step):
        cos, sin, top, bottom = turns[row, 0], turns[row, 1], column[row], column[row + 1]
        column[row], column[row + 1] = cos * top + sin * bottom, cos * bottom - sin * top
    diagonal = math.hypot(column[step], norm)
    if not diagonal > 1e-15:
        return False
    cos, sin = column[step] / diagonal, norm / diagonal
    turns[step, 0], turns[step, 1], column[step] = cos, sin, diagonal
    rest[step], rest[step + 1] = cos * rest[step], -sin * rest[step]
    return True


@vectorised
def _combine(basis: Floats, steps: int, upper: Floats, rest: Floats, result: Floats) -> None:
    for row in range(steps - 1, -1, -1):
        for later in range(row + 1, steps):
            rest[row] -= upper[later, row] * rest[later]
        rest[row] = factor = rest[row] / upper[row, row]
        old = basis[row]
        for index in range(len(result)):
            result[index] += factor * old[index]
