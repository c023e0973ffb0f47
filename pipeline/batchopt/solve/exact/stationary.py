"""The stationary distribution of a chain in which most moves lead to higher-numbered states.

One Gauss-Seidel sweep carries probability through all forward moves, up to the next backward
one. That is one step of a smaller-step-count chain G, seen just after each finished batch, and
GMRES solves u G = u. No state is pinned, so no mass that underflows can spoil the rest.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from batchopt.model.curves import Floats
from batchopt.solve.compiled import compiled, vectorised
from batchopt.solve.exact.chain import Chain

__all__ = ["Stationary", "stationary"]

TOLERANCE = 1e-13
_RESTART = 30
_SWEEPS = 3


@dataclass(frozen=True)
class Stationary:
    """``residual`` is the sum over states of |flow in - flow out|, as a share of all flow."""

    probabilities: Floats
    residual: float
    sweeps: int
    solver: str


def stationary(chain: Chain, guess: Floats, most_sweeps: int = 6000) -> Stationary:
    count = len(chain.rates)
    sources = np.repeat(np.arange(count, dtype=np.uint32), np.diff(chain.starts))
    places = chain.targets + np.uint32(count) * (chain.targets < sources)
    moves = (chain.starts, places, chain.chances)
    work = np.zeros(2 * count)
    start = guess * chain.rates
    start = np.bincount(chain.targets, (start[sources] * chain.chances) * (places >= count), count)
    del sources
    start /= start.sum()
    basis = np.empty((min(_RESTART, count) + 1, count))
    sweeps = 0
    while sweeps < most_sweeps:
        steps = _cycle(*moves, start, basis, work, _SWEEPS, TOLERANCE)
        sweeps += (steps + 1) * _SWEEPS
        if steps == 0:
            break
    _sweep(*moves, np.maximum(start, 0), basis[0], work, 1)
    flows = work[:count] / work[:count].sum()
    probabilities = flows / chain.rates
    return Stationary(
        probabilities / probabilities.sum(),
        _residual(chain.starts, chain.targets, chain.chances, flows, -flows),
        sweeps,
        "gmres",
    )


@compiled
def _residual(starts, targets, chances, flows, excess):
    for state in range(len(flows)):
        for move in range(starts[state], starts[state + 1]):
            excess[targets[move]] += flows[state] * chances[move]
    total = 0.0
    for state in range(len(flows)):
        total += abs(excess[state])
    return total


@compiled
def _sweep(starts, places, chances, vector, result, work, repeats):
    count = len(vector)
    for state in range(count):
        work[count + state] = vector[state]
    for _ in range(repeats):
        for state in range(count):
            work[state], work[count + state] = work[count + state], 0.0
        for state in range(count):
            flow = work[state]
            if abs(flow) > 1e-40:
                for move in range(starts[state], starts[state + 1]):
                    work[places[move]] += flow * chances[move]
    for state in range(count):
        result[state] = work[count + state] - vector[state]


@vectorised
def _dot(left, right):
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@vectorised
def _combine(keep, vector, factor, other):
    for index in range(len(vector)):
        vector[index] = keep * vector[index] + factor * other[index]


@compiled
def _cycle(starts, places, chances, vector, basis, work, repeats, tolerance):
    most = len(basis) - 1
    _sweep(starts, places, chances, vector, basis[0], work, repeats)
    goal = tolerance * math.sqrt(_dot(vector, vector))
    norm = math.sqrt(_dot(basis[0], basis[0]))
    if not norm > goal:
        return 0
    upper, turns, right = np.empty((most, most + 1)), np.empty((most, 2)), np.empty(most + 1)
    right[0], steps = -norm, 0
    while steps < most and abs(right[steps]) > goal / 2:
        new, column = basis[steps + 1], upper[steps]
        _combine(1 / norm, basis[steps], 0.0, vector)
        _sweep(starts, places, chances, basis[steps], new, work, repeats)
        for row in range(steps + 1):
            column[row] = _dot(new, basis[row])
            _combine(1.0, new, -column[row], basis[row])
        norm = math.sqrt(_dot(new, new))
        for row in range(steps):
            cos, sin, a, b = turns[row, 0], turns[row, 1], column[row], column[row + 1]
            column[row], column[row + 1] = cos * a + sin * b, cos * b - sin * a
        length = math.hypot(column[steps], norm)
        if length == 0:
            break
        cos, sin = column[steps] / length, norm / length
        turns[steps, 0], turns[steps, 1], column[steps] = cos, sin, length
        right[steps], right[steps + 1] = cos * right[steps], -sin * right[steps]
        steps += 1
    for row in range(steps - 1, -1, -1):
        for later in range(row + 1, steps):
            right[row] -= upper[later, row] * right[later]
        right[row] /= upper[row, row]
        _combine(1.0, vector, right[row], basis[row])
    return steps
