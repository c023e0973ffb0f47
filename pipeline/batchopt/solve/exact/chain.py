"""The queueing rules, written once for any number of job types and stages."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchopt.compiled import compiled
from batchopt.model.curves import Floats
from batchopt.solve.exact.states import Counters, Layout, list_states, start_service
from batchopt.solve.loads import Ints, Loads

__all__ = ["Chain", "build_chain"]


@dataclass(frozen=True)
class Chain:
    """A continuous-time Markov chain whose state 0 has all clients active.

    State s is left at ``rates[s]`` a second. Its moves are entries ``starts[s]:starts[s + 1]``
    of ``targets`` and ``chances``.
    """

    layout: Layout
    states: Counters
    active: NDArray[np.int32]
    rates: Floats
    starts: NDArray[np.uint32]
    targets: NDArray[np.uint32]
    chances: Floats

    def backward(self) -> NDArray[np.bool_]:
        """Which moves lead to a lower number: those that return jobs to their clients."""
        numbers = np.arange(len(self.rates), dtype=np.uint32)
        return self.targets < np.repeat(numbers, np.diff(self.starts))

    def jumps(self, values: Floats) -> Any:
        """The sparse matrix from state to state with one of the values for each move."""
        from scipy.sparse import csr_array

        parts = (values, self.targets.view(np.int32), self.starts.view(np.int32))
        return csr_array(parts, shape=(len(self.rates),) * 2, copy=True)


def build_chain(layout: Layout, count: int, think: float, loads: Loads) -> Chain:
    """The chain with ``count`` states for the one choice of sizes in ``loads``."""
    states, skips, firsts = list_states(layout, count)
    room = count * (len(layout.filling) + int((layout.merging >= 0).sum()) + layout.present.size)
    active, rates = np.empty(count, dtype=np.int32), np.empty(count)
    starts, targets = np.zeros(count + 1, dtype=np.uint32), np.empty(room, dtype=np.uint32)
    chances = np.empty(room)
    times = np.column_stack([think / loads.shares, loads.batching[0], loads.service[0]])
    speeds = np.divide(1.0, times, out=np.zeros_like(times), where=times > 0)
    _connect(layout, states, skips, firsts, speeds, active, rates, starts, targets, chances)
    moves = starts[-1]
    return Chain(layout, states, active, rates, starts, targets[:moves], chances[:moves])


@compiled
def _connect(
    layout: Layout,
    states: Counters,
    skips: Ints,
    firsts: Ints,
    speeds: Floats,
    active: NDArray[np.int32],
    rates: Floats,
    starts: NDArray[np.uint32],
    targets: NDArray[np.uint32],
    chances: Floats,
) -> None:
    """Fill in the moves. A job's steps are 0: submission, 1: merge, 2 + j: service at stage j."""
    clients, servers, preemptive, weight, most, filling, merging, present, serving = layout
    cells, stages, move = len(weight), len(servers), 0
    after = np.empty(states.shape[1], dtype=np.int32)
    for number in range(len(states)):
        thinking = clients
        for cell in range(cells):
            thinking -= states[number, cell] * weight[cell]
        total = 0.0
        for kind in range(len(filling)):
            for step in range(2 + stages):
                if step == 0:
                    count = thinking
                elif step == 1:
                    count = states[number, merging[kind]] if merging[kind] >= 0 else 0
                else:
                    count = states[number, serving[kind, step - 2]]
                if count == 0:
                    continue
                for column in range(len(after)):
                    after[column] = states[number, column]

                if step == 0 and after[filling[kind]] < most[filling[kind]]:
                    after[filling[kind]] += 1
                elif step == 0:
                    after[filling[kind]] = 0
                    after[merging[kind] if merging[kind] >= 0 else present[kind, 0]] += 1
                elif step == 1:
                    after[merging[kind]] -= 1
                    after[present[kind, 0]] += 1
                else:
                    after[present[kind, step - 2]] -= 1
                    after[serving[kind, step - 2]] -= 1
                    if step - 1 < stages:
                        after[present[kind, step - 1]] += 1

                target, left = 0, clients
                for cell in range(cells):
                    target += skips[cell, left]
                    left -= after[cell] * weight[cell]
                    target -= skips[cell, left]
                if not preemptive:
                    for stage in range(stages):
                        free = servers[stage]
                        for other in range(len(filling)):
                            free -= after[serving[other, stage]]
                        if free:
                            start_service(after, present, serving, stage, free, 0)
                    target, last = firsts[target], firsts[target + 1] - 1
                    while target < last:  # bisect the ways of sharing the servers
                        middle, column = (target + last) // 2, cells
                        while column < len(after) - 1 and states[middle, column] == after[column]:
                            column += 1
                        if states[middle, column] > after[column]:
                            target = middle + 1
                        else:
                            last = middle

                targets[move], chances[move] = target, count * speeds[kind, step]
                total += chances[move]
                move += 1
        for entry in range(starts[number], move):
            chances[entry] /= total
        active[number], rates[number], starts[number + 1] = thinking, total, move
