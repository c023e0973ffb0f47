"""A simulated system in motion: its records, its random numbers and its tallies."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batchopt.model.curves import Floats
from batchopt.model.system import System
from batchopt.solve.simulation import records
from batchopt.solve.simulation.distributions import sampler
from batchopt.solve.simulation.options import SimulationOptions
from batchopt.solve.simulation.percentiles import Histograms, bin_edges, bins_of
from batchopt.solve.simulation.times import BatchTimes

__all__ = ["Engine", "Tallies"]

_CLIENT_DRAWS, _BATCH_DRAWS = 16_384, 4_096


@dataclass(frozen=True)
class Tallies(Histograms):
    """What one stretch of a run did, in consecutive segments.

    ``jobs[segment, type]`` and ``stages[segment, stage]`` hold the tally records.
    ``closings[type, size]`` counts batches.
    ``resolution`` is the smallest step that the clock could still take at the end.
    """

    jobs: NDArray[Any]
    stages: NDArray[Any]
    closings: NDArray[np.int64]
    resolution: float


class Engine:
    """Starts with every client thinking. Each ``run`` goes on from where the last one stopped."""

    def __init__(self, system: System, times: BatchTimes, options: SimulationOptions) -> None:
        from batchopt.solve.simulation import kernel  # Numba is slow to import.

        self._kernel, self._times = kernel, times
        clients, kinds, depth = system.clients, len(system.jobs), len(system.servers)
        self._types = np.zeros(kinds, records.JOB_TYPE)
        self._types["share_limit"] = np.cumsum([job.share for job in system.jobs])
        self._types["size"] = [min(size, clients + 1) for size in times.sizes]
        self._types["open"] = kernel.NONE
        self._types["merges"] = [job.batching is not None for job in system.jobs]
        self._stages = np.zeros(depth, records.STAGE)
        self._stages["servers"] = [min(servers, clients) for servers in system.servers]
        self._jobs = np.zeros(clients, records.JOB)
        self._jobs["next"] = np.arange(1, clients + 1)

        rings = np.arange(kinds * depth)
        most = clients if options.timeout else clients // min(times.largest) + kinds
        self._batches = np.zeros(rings.size + most, records.BATCH)
        self._batches["next"] = np.arange(1, self._batches.size + 1)
        for link in ("position", "previous", "next"):
            self._batches[link][rings] = rings
        self._events = np.zeros(most, records.EVENT)

        self._states = np.zeros(1, records.STATE)
        state = self._states[0]
        state["think_time"], state["timeout"] = system.think_time, times.timeout
        state["memoryless"] = options.think.kind == "exponential"
        state["preemptive"] = system.priority == "preemptive"
        state["thinking"], state["free_batch"] = clients, rings.size

        self._open_streams(system, options)
        # Each client is part of the way through a think time, so that none move in step.
        start = _generator(options.seed, 3)
        state["hazard"] = start.standard_exponential()
        count = 0 if state["memoryless"] else clients
        pauses = sampler(options.think, start)(count) * start.random(count)
        self._wakings = np.sort(pauses * system.think_time)

        # No latency that matters lies outside these bounds; the end bins take any that does.
        slowest = (system.think_time + times.means.max() * (depth + 1)) * clients
        longest = slowest / min(job.share for job in system.jobs) + (options.timeout or 0.0)
        shortest = times.full[:, 1:].min()
        lowest, highest = bins_of(np.array([shortest * 2.0**-30, min(longest * 2.0**12, 1e60)]))
        state["lowest_bin"], self._bin_count = lowest, int(highest - lowest + 1)

    @property
    def events(self) -> int:
        """Submissions, timeouts, merges and services since the start."""
        return int(self._states["events"][0])

    def run(self, batches: int, segments: int = 1, groups: int = 1) -> Tallies:
        """Go on until so many more batches are done, at least one in each segment."""
        lengths = np.diff([batches * end // segments for end in range(segments + 1)])
        jobs = np.zeros((segments, self._types.size), records.JOB_TALLY)
        stages = np.zeros((segments, self._stages.size), records.STAGE_TALLY)
        histograms = np.zeros((groups, self._types.size, self._bin_count), np.int64)
        closings = np.zeros(self._times.borrowed.shape, np.int64)
        self._types["shortest"], self._types["longest"] = np.inf, 0.0
        state = self._states[0]
        state["segment"], state["left"] = 0, lengths[0]
        while state["segment"] < segments:
            self._refill()
            self._kernel.advance(
                *(self._states, self._types, self._stages, self._jobs, self._batches),
                *(self._events, self._wakings, self._times.means, closings),
                *(self._streams, self._numbers, lengths, jobs, stages, histograms),
            )
        extremes = np.column_stack([self._types["shortest"], self._types["longest"]])
        used = bins_of(np.array([extremes[:, 0].min(), extremes[:, 1].max()]))
        first, last = np.clip(used - state["lowest_bin"], 0, self._bin_count - 1)
        edges = bin_edges(first + state["lowest_bin"], last + state["lowest_bin"])
        histograms = histograms[:, :, first : last + 1]
        step = math.ulp(state["now"])
        return Tallies(histograms, edges, extremes, jobs, stages, closings, step)

    def _open_streams(self, system: System, options: SimulationOptions) -> None:
        """One stream for think times, one for job types, and one per type and step of a batch.

        The i-th number of a stream depends on the seed alone, not on the batch sizes.
        """
        self._samplers: list[Callable[[int], Floats]] = [
            sampler(options.think, _generator(options.seed, 0)),
            _generator(options.seed, 1).random,
        ]
        for kind, service in enumerate(options.service_per_job(len(system.jobs))):
            for step, shape in enumerate([options.batching, *[service] * len(system.servers)]):
                self._samplers.append(sampler(shape, _generator(options.seed, 2, kind, step)))
        # One event takes at most one number from a stream, or a think time for each job.
        needs = np.ones(len(self._samplers), np.int64)
        needs[0] = max(self._times.largest)
        room = needs + _BATCH_DRAWS
        room[:2] = 2 * needs[:2] + _CLIENT_DRAWS
        self._streams = np.zeros(room.size, records.STREAM)
        self._streams["end"] = self._streams["cursor"] = ends = np.cumsum(room)
        self._streams["start"], self._streams["refill_at"] = ends - room, ends - needs
        self._numbers = np.empty(ends[-1])

    def _refill(self) -> None:
        """Top up every stream that is at least half used, keeping its unused numbers."""
        for index, (start, cursor, _, end) in enumerate(self._streams.tolist()):
            if cursor - start >= (kept := end - cursor):
                self._numbers[start : start + kept] = self._numbers[cursor:end]
                self._numbers[start + kept : end] = self._samplers[index](cursor - start)
                self._streams["cursor"][index] = start


def _generator(seed: int, *stream: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))
