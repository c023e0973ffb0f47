"""The states of the chain for any number of job types and stages, and their numbering.

A state is a row of counters. First come the *cells*, which hold jobs: batches at the last stage
down to the first, full batches in the merge, then jobs in each filling batch. Clients in no cell
are active. After the cells come the batches in service, per stage and type.

States are numbered in lexicographic order of the cells. Every move but the one that returns jobs
to their clients then leads to a higher number, which the stationary solver relies on.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from batchopt.compiled import compiled
from batchopt.model.curves import Floats
from batchopt.model.system import System
from batchopt.solve.loads import Ints

__all__ = ["Counters", "Layout", "count_states", "layout_of", "list_states", "start_service"]

Counters = NDArray[np.int32]


class Layout(NamedTuple):
    """Which counter is which, as arrays that compiled code can read."""

    clients: int
    servers: Ints
    #: Whether the cells alone decide who is in service.
    preemptive: bool
    #: Per cell: jobs in one unit, and the most units that it holds.
    weight: Ints
    most: Ints
    #: Column numbers per type; ``present`` and ``serving`` per type and stage. No merge is -1.
    filling: Ints
    merging: Ints
    present: Ints
    serving: Ints


def layout_of(system: System, sizes: tuple[int, ...]) -> Layout:
    """The counters of this system at these sizes."""
    types, stages, clients = len(sizes), len(system.servers), system.clients
    merges = [index for index, job in enumerate(system.jobs) if job.batching is not None]
    batches = [*sizes * stages, *(sizes[index] for index in merges)]
    grid = np.arange(types * stages).reshape(stages, types).T
    merging = np.full(types, -1)
    merging[merges] = types * stages + np.arange(len(merges))
    return Layout(
        clients,
        np.array([min(servers, clients) for servers in system.servers]),
        system.priority == "preemptive" or types == 1,
        weight=np.array(batches + [1] * types),
        most=np.array([clients // size for size in batches] + [size - 1 for size in sizes]),
        filling=len(batches) + np.arange(types),
        merging=merging,
        present=grid[:, ::-1].copy(),
        serving=(len(batches) + types + grid).copy(),
    )


def count_states(layout: Layout, limit: int) -> float:
    """The number of states, without building them; inf if it is found to be past the limit."""
    ways = _completions(layout.clients, layout.weight, layout.most)
    if ways[0, -1] > limit:
        return math.inf
    if layout.preemptive:
        return float(ways[0, -1])
    count = _count_with_service(layout, ways[layout.filling[0]], limit)
    return count if count <= limit else math.inf


def list_states(layout: Layout, count: int) -> tuple[Counters, Ints, Ints]:
    """Every state's counters, and the two tables from which ``chain`` finds a state's number.

    With b jobs left for cell c and those after it, ``skips[c, b] - skips[c, b - d * weight]`` rows
    of cells have a smaller digit than d there. ``firsts`` gives each row of cells its first state.
    """
    ways = _completions(layout.clients, layout.weight, layout.most)
    skips = ways[1:].astype(np.int64)
    for row, weight in zip(skips, layout.weight, strict=True):
        padded = np.pad(row, (0, -len(row) % weight))
        row[:] = padded.reshape(-1, weight).cumsum(axis=0).ravel()[: len(row)]
    states = np.empty((count, len(layout.weight) + layout.serving.size), dtype=np.int32)
    firsts = np.empty(int(ways[0, -1]) + 1, dtype=np.int64)
    _list(layout, states, firsts, np.zeros(states.shape[1], dtype=np.int32))
    return states, skips, firsts


@compiled
def _completions(clients: int, weight: Ints, most: Ints) -> Floats:
    """``ways[c, b]``: in how many ways the cells from c on can hold at most b jobs."""
    ways = np.empty((len(weight) + 1, clients + 1))
    for jobs in range(clients + 1):
        ways[-1, jobs] = 1.0
    for cell in range(len(weight) - 1, -1, -1):
        span = (most[cell] + 1) * weight[cell]
        for jobs in range(clients + 1):
            total = ways[cell + 1, jobs]
            if jobs >= span:
                total -= ways[cell + 1, jobs - span]
            if jobs >= weight[cell]:
                total += ways[cell, jobs - weight[cell]]
            ways[cell, jobs] = total
    return ways


@compiled
def start_service(
    state: Counters, present: Ints, serving: Ints, stage: int, free: int, first: int
) -> None:
    """Give ``free`` servers to waiting batches, in order of priority from type ``first``."""
    for kind in range(first, len(present)):
        started = min(free, state[present[kind, stage]] - state[serving[kind, stage]])
        state[serving[kind, stage]] += started
        free -= started


@compiled
def _next_service(state: Counters, servers: Ints, present: Ints, serving: Ints) -> bool:
    """Step to the next way of sharing the servers, in falling lexicographic order.

    After the last one, return False with every stage shared in order of priority.
    """
    for stage in range(len(servers) - 1, -1, -1):
        freed = room = 0
        for kind in range(len(present) - 1, -1, -1):
            if state[serving[kind, stage]] > 0 and room > freed:
                state[serving[kind, stage]] -= 1
                start_service(state, present, serving, stage, freed + 1, kind + 1)
                return True
            freed += state[serving[kind, stage]]
            room += state[present[kind, stage]]
            state[serving[kind, stage]] = 0
        start_service(state, present, serving, stage, servers[stage], 0)
    return False


@compiled
def _next_cells(state: Counters, layout: Layout, cells: int, left: int) -> int:
    """Step the first ``cells`` counters; return the clients left active, or -1 after the last."""
    weight, most, serving = layout.weight, layout.most, layout.serving
    for cell in range(cells - 1, -1, -1):
        if state[cell] < most[cell] and weight[cell] <= left:
            state[cell] += 1
            if cell < serving.size or not layout.preemptive:
                for column in range(len(weight), len(state)):
                    state[column] = 0
                for stage in range(len(layout.servers)):
                    free = layout.servers[stage]
                    start_service(state, layout.present, serving, stage, free, 0)
            return int(left - weight[cell])
        left += state[cell] * weight[cell]
        state[cell] = 0
    return -1


@compiled
def _count_with_service(layout: Layout, fillings: Floats, limit: int) -> float:
    state = np.zeros(len(layout.weight) + layout.serving.size, dtype=np.int32)
    count, left = 0.0, layout.clients
    while left >= 0 and count <= limit:
        count += fillings[left]
        if not _next_service(state, layout.servers, layout.present, layout.serving):
            left = _next_cells(state, layout, layout.filling[0], left)
    return count


@compiled
def _list(layout: Layout, states: Counters, firsts: Ints, state: Counters) -> None:
    servers, present, serving = layout.servers, layout.present, layout.serving
    left, row = layout.clients, 0
    firsts[0] = 0
    for number in range(len(states)):
        for column in range(len(state)):
            states[number, column] = state[column]
        if layout.preemptive or not _next_service(state, servers, present, serving):
            left = _next_cells(state, layout, len(layout.weight), left)
            row += 1
            firsts[row] = number + 1
