"""The four dispatch rules event by event, with timers that really run: an oracle.

It uses no formula for when a batch leaves. Each idle server sets and cancels its own timers.
"""

import heapq
import itertools
import math
import random
from collections import deque


class Server:
    """An idle server: the types whose timers have ended, and the timers that run."""

    def __init__(self):
        self.due, self.timers = set(), {}


class PlainBatcher:
    """``rule`` decides; ``batches`` gathers (start, type, arrival times, end)."""

    def __init__(self, system, rule, sizes, timeout, service=lambda draw: 1.0, seed=0):
        self.system, self.rule, self.sizes, self.timeout = system, rule, sizes, timeout
        self.service, self.draw = service, random.Random(seed)
        self.now, self.events, self.order, self.batches = 0.0, [], itertools.count(), []
        self.waiting, self.sealed = [[] for _ in sizes], [deque() for _ in sizes]
        self.idle = deque()
        for _ in range(system.servers[0]):
            self.free()

    def after(self, seconds, action, *arguments):
        if seconds < math.inf:
            heapq.heappush(self.events, (self.now + seconds, next(self.order), action, arguments))

    def run(self, arrivals=(), until=math.inf):
        """Jobs come at these times, and from the system's clients."""
        for time in arrivals:
            self.after(time, self.arrive)
        for _ in range(self.system.clients):
            self.think(0.0)
        while self.events and self.events[0][0] <= until:
            self.now, _, action, arguments = heapq.heappop(self.events)
            action(*arguments)
            while self.idle and self.dispatch():
                pass
        return self.batches

    def think(self, delay):
        self.after(delay + self.draw.expovariate(1 / self.system.think_time), self.arrive)

    def arrive(self):
        shares = [job.share for job in self.system.jobs]
        (kind,) = self.draw.choices(range(len(shares)), shares)
        jobs = self.waiting[kind]
        jobs.append(self.now)
        if self.rule == "sealed" and len(jobs) == self.sizes[kind]:
            self.seal(kind, jobs)
        elif self.rule == "sealed" and len(jobs) == 1:
            self.after(self.timeout, self.seal, kind, jobs)
        elif self.rule == "age":
            self.after(self.timeout, lambda: None)
        for server in self.idle if self.rule == "pickup" and len(jobs) == 1 else ():
            self.pick_up(server, kind)

    def seal(self, kind, jobs):
        if jobs is self.waiting[kind]:
            self.sealed[kind].append(jobs)
            self.waiting[kind] = []

    def free(self):
        self.idle.append(server := Server())
        for kind, jobs in enumerate(self.waiting):
            if jobs and self.rule == "pickup":
                self.pick_up(server, kind)
        if self.rule == "cycle" and self.timeout:
            self.after(self.timeout, self.tick, server)

    def pick_up(self, server, kind):
        server.timers[kind] = timer = object()
        self.after(self.timeout, lambda: server.timers.get(kind) is timer and server.due.add(kind))

    def tick(self, server):
        if server in self.idle:
            server.due |= {kind for kind, jobs in enumerate(self.waiting) if jobs}
            self.after(self.timeout, self.tick, server)

    def take(self, kind):
        jobs, size = self.waiting[kind], self.sizes[kind]
        if self.rule == "sealed":
            return self.sealed[kind].popleft() if self.sealed[kind] else None
        aged = self.rule == "age" and jobs and self.now >= jobs[0] + self.timeout
        if not (len(jobs) >= size or aged or kind in self.idle[0].due or not self.timeout):
            return None
        self.waiting[kind] = jobs[size:]
        for server in self.idle:
            server.due.discard(kind)
            server.timers.pop(kind, None)
        return jobs[:size]

    def dispatch(self):
        for kind, job in enumerate(self.system.jobs):
            if jobs := self.take(kind):
                self.idle.popleft()
                padded = min([k for k in self.system.pad_to if k >= len(jobs)], default=len(jobs))
                work = job.service[0](padded) * self.service(self.draw)
                self.after(work, self.free)
                self.batches.append((self.now, kind, jobs, self.now + work))
                for _ in jobs if self.system.clients else ():
                    self.think(work + self.system.overhead)
                return True
        return False


def latencies(batches, system):
    return [end + system.overhead - time for _, _, jobs, end in batches for time in jobs]


def poisson(rate, count, seed=0):
    draw = random.Random(seed)
    return list(itertools.accumulate(draw.expovariate(rate) for _ in range(count)))


def bursts(rate, count, seed=0, length=200, height=3.0):
    """Arrivals at that mean rate, in stretches that are in turn ``height`` times as dense."""
    draw, slow = random.Random(seed), 2 - 1 / height
    gaps = (
        draw.expovariate(rate) * (slow if place // length % 2 else 1 / height)
        for place in range(count)
    )
    return list(itertools.accumulate(gaps))
