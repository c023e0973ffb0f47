"""The model by plain enumeration, sharing nothing with the product's chain builder.

A state names where every job is: per type the jobs at the batcher, and per stage the types of the
batches in service and in the queue. States are found by walking from the start, and the chain is
solved by Grassmann-Taksar-Heyman elimination, which never subtracts.
"""

from dataclasses import dataclass

import numpy as np


@dataclass
class BruteForce:
    states: int
    generator: np.ndarray
    probabilities: np.ndarray
    throughput: float
    #: Per type, mean jobs: filling, batching, queueing, service.
    jobs: np.ndarray
    busy_servers: np.ndarray


def brute_force(system, sizes):
    start = ((0,) * len(sizes), (((), ()),) * len(system.servers))
    states, numbers, entries = [start], {start: 0}, []
    for state in states:
        for rate, after in _moves(system, sizes, state):
            if after not in numbers:
                numbers[after] = len(states)
                states.append(after)
            entries.append((numbers[state], numbers[after], rate))
    generator = np.zeros((len(states), len(states)))
    for source, target, rate in entries:
        generator[source, target] += rate
    probabilities = _eliminate(generator.copy())
    generator -= np.diag(generator.sum(axis=1))

    jobs, busy, active = np.zeros((len(sizes), 4)), np.zeros(len(system.servers)), 0.0
    for chance, state in zip(probabilities, states, strict=True):
        active += chance * _active(system, sizes, state)
        busy += chance * np.array([len(serving) for serving, _ in state[1]])
        for kind, size in enumerate(sizes):
            filling = state[0][kind] % size
            served, queued = (sum(stage[at].count(kind) for stage in state[1]) for at in (0, 1))
            parts = [filling, state[0][kind] - filling, size * queued, size * served]
            jobs[kind] += chance * np.array(parts)
    return BruteForce(len(states), generator, probabilities, active / system.think_time, jobs, busy)


def mean_value_analysis(clients, think, stations):
    """Throughput of a closed product-form network of (servers, seconds), in exact fractions."""
    from fractions import Fraction

    chances = [[Fraction(1)] for _ in stations]
    for population in range(1, clients + 1):
        waits = [
            Fraction(seconds)
            * sum(Fraction(j + 1, min(j + 1, servers)) * p for j, p in enumerate(row))
            for (servers, seconds), row in zip(stations, chances, strict=True)
        ]
        rate = population / (Fraction(think) + sum(waits))
        for (servers, seconds), row in zip(stations, chances, strict=True):
            busy = [rate * Fraction(seconds) / min(j + 1, servers) * p for j, p in enumerate(row)]
            row[:] = [1 - sum(busy), *busy]
    return float(rate)


def _active(system, sizes, state):
    batched = sum(sizes[kind] for serving, queue in state[1] for kind in serving + queue)
    return system.clients - sum(state[0]) - batched


def _moves(system, sizes, state):
    batcher, stages = state
    active = _active(system, sizes, state)
    for kind, (job, size) in enumerate(zip(system.jobs, sizes, strict=True)):
        if active:
            rate = active * job.share / system.think_time
            if job.batching is None and batcher[kind] + 1 == size:
                yield rate, (_with(batcher, kind, 0), _join(system, stages, 0, kind))
            else:
                yield rate, (_with(batcher, kind, batcher[kind] + 1), stages)
        if batcher[kind] >= size:
            rest = _with(batcher, kind, batcher[kind] - size)
            yield batcher[kind] // size / job.batching(size), (rest, _join(system, stages, 0, kind))
    for stage, (serving, queue) in enumerate(stages):
        for place, kind in enumerate(serving):
            others = serving[:place] + serving[place + 1 :]
            after = _with(stages, stage, (tuple(sorted(others + queue[:1])), queue[1:]))
            if stage + 1 < len(stages):
                after = _join(system, after, stage + 1, kind)
            yield 1 / system.jobs[kind].service[stage](sizes[kind]), (batcher, after)


def _join(system, stages, stage, kind):
    serving, queue = stages[stage]
    if len(serving) < system.servers[stage]:
        serving = (*serving, kind)
    elif system.priority == "preemptive" and kind < serving[-1]:
        serving, queue = (*serving[:-1], kind), (*queue, serving[-1])
    else:
        queue = (*queue, kind)
    return _with(stages, stage, (tuple(sorted(serving)), tuple(sorted(queue))))


def _with(values, place, value):
    return (*values[:place], value, *values[place + 1 :])


def _eliminate(rates):
    for last in range(len(rates) - 1, 0, -1):
        sources = np.flatnonzero(rates[:last, last])
        rates[sources, last] /= rates[last, :last].sum()
        rates[sources, :last] += np.outer(rates[sources, last], rates[last, :last])
    weights = np.ones(len(rates))
    for state in range(1, len(rates)):
        weights[state] = (weights[:state] * rates[:state, state]).sum()
        weights[: state + 1] /= max(1.0, weights[state])
    return weights / weights.sum()
