"""Which kind of traffic timings are tuned for, so that no one gets the wrong model silently."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from batchopt.model.checks import require_count
from batchopt.model.durations import format_duration, parse_rate
from batchopt.model.errors import InputError, Notice
from batchopt.model.fitted import Fit
from batchopt.model.recorded import RecordedArrivals
from batchopt.model.sizes import AllowedSizes
from batchopt.model.system import Priority, System
from batchopt.model.timings import Reading, Timings
from batchopt.model.traffic import require_rate_or_clients
from batchopt.optimize import Goal
from batchopt.study.systems import fitted_jobs

__all__ = ["SystemArguments"]


@dataclass(frozen=True, kw_only=True)
class SystemArguments:
    """What the user says about the system: the arguments of ``tune`` of the same names.

    ``ordered`` is whether the jobs' priorities were given in any way.
    """

    clients: int | None = None
    servers: int | None = None
    think_time: float | str | None = None
    bulk: bool = False
    items: int | None = None
    shares: Mapping[str, float] = field(default_factory=dict)
    order: Sequence[str] = ()
    priority: Priority = "preemptive"
    ordered: bool = True
    rate: float | str | None = None
    arrivals: RecordedArrivals | None = None
    rule: str | None = None
    batcher: str | None = None
    overhead: float | str | None = None
    pad_to: AllowedSizes = None

    def __post_init__(self) -> None:
        for name in ("clients", "servers"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name))
        if self.rate is not None:
            parse_rate(self.rate)

    @property
    def arriving(self) -> bool:
        return bool(self.rate is not None or self.arrivals)

    @property
    def _batching(self) -> dict[str, Any]:
        keys = ("rate", "arrivals", "rule", "batcher", "overhead", "pad_to")
        return {key: value for key in keys if (value := getattr(self, key)) is not None}

    def measurements_decide(self, timings: Timings) -> bool:
        """Whether measured throughput gives the answer, and not a model of waiting clients."""
        reading = timings.jobs[0].reading if timings.jobs else None
        if self.bulk and (self.clients or self.think_time):
            raise InputError("--bulk has no use for --clients or --think-time. Leave those out.")
        if self._batching:
            self._check_batching(reading)
            return False
        if self.clients is not None:
            return bool(reading and (reading.load_test or not reading.counts_jobs))
        if self.bulk or (reading and reading.is_outcome):
            return True
        files = shlex.join(timings.sources) if 0 < len(timings.sources) < 4 else "FILE"
        unsure = " and --time-is" * bool(reading and not reading.settled)
        raise InputError(
            "the best size depends on what sends the batches. Say which of these is yours.\n\n"
            f"A bulk load, with all its rows at hand and nobody waiting (--bulk{unsure}):\n"
            f"    batchopt tune {files} --bulk\n"
            "Callers that each wait for their result (--clients, --servers and --think-time):\n"
            f"    batchopt tune {files} --clients 300 --servers 4 --think-time 2ms\n"
            "Requests that arrive at their own rate, however slow the answers are (--rate):\n"
            f"    batchopt tune {files} --rate 500 --servers 1 --batcher triton"
        )

    def _check_batching(self, reading: Reading | None) -> None:
        if self.bulk:
            raise InputError(
                "in a bulk load nothing arrives and no batch waits. Leave out --bulk, or "
                "the flags for those."
            )
        require_rate_or_clients(self.arriving, self.clients or self.think_time)
        if not (self.arriving or self.clients):
            raise InputError(
                "the best settings depend on the load. Give --rate, the jobs that arrive a second; "
                "or --clients and --think-time, for callers that wait."
            )
        if reading and (
            not reading.counts_jobs or (reading.load_test and reading.time_is != "batch")
        ):
            raise InputError(
                f"the table holds {reading}, and that does not give the time of one batch. Time "
                "single batches, or tune the table with no flags for the load."
            )

    def system(self, fit: Fit) -> System:
        """The system that has this fit's curves."""
        build = self._measured if fit.jobs[0].basis == "throughput" else self._queueing
        system = build(fit)
        return system.with_servers(system.servers)

    def goal(self, goal: Goal, fit: Fit) -> Goal:
        """Unless the number of workers is given, all that were measured are compared."""
        contention = fit.jobs[0].contention
        if self.servers or goal.server_range or not (contention and contention.servers[1:]):
            return goal
        return replace(goal, server_range=(contention.servers[0], contention.servers[-1]))

    def _queueing(self, fit: Fit) -> System:
        if self.arriving:
            jobs = fitted_jobs(fit, self.shares, self.order)
            return System(0, self.servers, 0.0, jobs, self.priority, **self._batching)
        if self.clients is None or self.servers is None:
            raise InputError(
                "--clients needs --servers: one number, the batches that can run at once."
            )
        if (think := fit.think_time if self.think_time is None else self.think_time) is None:
            raise InputError(
                "the think time is unknown: the timings do not hold it. Give --think-time, the "
                "mean time from a client's result to its next job; or --observed-throughput with "
                "--current. For a bulk load, give --bulk in place of --clients."
            )
        jobs = fitted_jobs(fit, self.shares, self.order)
        return System(self.clients, self.servers, think, jobs, self.priority, **self._batching)

    def _measured(self, fit: Fit) -> System:
        if len(fit.jobs) > 1:
            names = ", ".join(f'"{job.name}"' for job in fit.jobs)
            raise InputError(f"the timings hold several jobs ({names}). Choose one with --job.")
        jobs, reading = fitted_jobs(fit), fit.jobs[0].reading or Reading("batch", "")
        counts = jobs[0].contention.servers if jobs[0].contention else (1,)
        if not counts[0] <= (servers := self.servers or counts[0]) <= counts[-1]:
            measured = " to ".join(map(str, sorted({counts[0], counts[-1]})))
            raise InputError(
                f"--servers is {servers}, but the timings are for {measured}. Leave it out, or "
                "measure with that many workers."
            )
        if reading.load_test and not self.bulk:
            clients = reading.clients or self.clients or 0
            return System(clients, servers, self.think_time or 0.0, jobs, load_test=True)
        items, whole = self.items or reading.items, not reading.counts_jobs
        return System(servers=servers, jobs=jobs, bulk=True, items=items, whole_loads=whole)

    def assumptions(self, system: System, fit: Fit, timings: Timings) -> Iterator[Notice]:
        """What had to be taken for granted to make the system."""
        if len(self.shares) < len(system.jobs) - 1:
            mix = ", ".join(f'"{job.name}" {job.share:.1%}' for job in system.jobs)
            yield Notice(
                "shares-from-timings",
                f"The jobs' shares are those of the timings ({mix}). If production has another "
                "mix, give --share NAME=FRACTION.",
            )
        if not self.ordered and len(system.jobs) > 1:
            names = ", ".join(f'"{job.name}"' for job in system.jobs)
            yield Notice(
                "priority-assumed",
                f"The order of priority is taken to be {names}. It hardly moves the throughput, "
                "but it decides each job's latency; set it with --priority-order.",
            )
        measured = fit.think_time if system.traffic.queues and system.clients else None
        if measured and not 0.5 <= system.think_time / measured <= 2:
            yield Notice(
                "think-time-differs",
                f"The think time used is {format_duration(system.think_time)}, but the timings "
                f"were made with {format_duration(measured)}.",
            )
        if system.bulk and (self.clients or self.think_time):
            yield Notice(
                "reading-assumed",
                "The table holds the speed of whole loads, so this is the answer for a bulk load. "
                "If callers do wait for these batches, give --clients and, for totals, --items.",
            )
        if system.load_test and self.clients not in (None, system.clients):
            yield Notice(
                "other-load",
                f"The load test had {system.clients:,} clients, and its outcome may not hold for "
                f"{self.clients:,}. Test with your load.",
            )
        run = timings.jobs[0].runs[0]
        if system.bulk and system.servers[0] > 1 and not (run.servers or run.throughput):
            yield Notice(
                "workers-assumed",
                f"The timings are taken to be from {system.servers[0]} workers at once. If they "
                "are from one, the speed is too high, since workers slow each other down.",
            )
