"""A workload and a recommendation, brought under one load."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from batchopt.files.arrivals import read_arrivals
from batchopt.measure import Workload
from batchopt.model.errors import InputError, Notice
from batchopt.model.recorded import RecordedArrivals
from batchopt.model.system import System
from batchopt.optimize import Recommendation

__all__ = ["matched"]


def matched(
    workload: Workload, recommendation: Recommendation, flags: Mapping[str, Any]
) -> tuple[Workload, Recommendation]:
    """Both under one load, with a warning for each other way in which they differ."""
    system, goal = recommendation.system, recommendation.goal
    ours, theirs = [job.name for job in workload.jobs], [job.name for job in system.jobs]
    if len(system.servers) > 1:
        raise InputError("the result has several service stages, but a workload has one.")
    if sorted(ours) != sorted(theirs) and len(ours) + len(theirs) > 2:
        raise InputError(
            f"{workload.source} has the jobs {', '.join(ours)}, but the result is for "
            f"{', '.join(theirs)}. Give them the same names."
        )
    if system.load_test:
        return workload.overridden(flags), recommendation
    if system.bulk:
        theirs_too = {"bulk": True, "servers": system.servers[0], "items": system.items}
        workload = workload.overridden(theirs_too).overridden(flags)
        if system.whole_loads != (workload.whole_command and not workload.items):
            raise InputError(
                "the result and the workload count in different ways, one in rows and one in whole "
                "loads. Give --items, the rows in the load, both here and when you tune."
            )
        return workload, recommendation
    if workload.bulk or flags.get("bulk"):
        raise InputError("the result is for clients that wait. Tune with --bulk first.")
    workload, system = _same_load(workload, system, flags)
    shares, ruled = {job.name: job.share for job in workload.jobs}, system.dispatch is not None
    doubts = {
        "lists the jobs in another order of priority than the workload": (
            len(ours) > 1 and ours != theirs
        ),
        "has other shares than the workload": any(
            abs(job.share - shares.get(job.name, 1.0)) > 0.02 for job in system.jobs
        ),
        "assumes a batch timeout, but the runs send only full batches": (
            goal.timeout and not ruled and workload.timeout is None
        ),
        "counts an overhead, which the runs and their predictions leave out": system.overhead,
        "pads batches, but the runs do so only if the workload's job does": system.pad_to,
        "was chosen for a latency limit or a range of loads, but the regret counts only "
        "throughput at one load": not ruled
        and (goal.max_latency or goal.max_p99 or goal.client_range),
    }
    notices = [Notice("result-differs", f"The result {how}.") for how, so in doubts.items() if so]
    workload = replace(workload, warnings=(*workload.warnings, *notices))
    return workload, replace(recommendation, system=system)


def _same_load(
    workload: Workload, system: System, flags: Mapping[str, Any]
) -> tuple[Workload, System]:
    """A result's traffic and rule overrule the workload's, and the flags overrule both."""
    record = system.arrivals
    if record and not (flags.get("arrivals") or flags.get("clients")):
        flags = {
            **flags,
            "arrivals": _read_again(record, workload),
            "rate": flags.get("rate") or system.rate,
        }
    modelled = {key: getattr(system, key) for key in ("clients", "think_time", "rate")}
    modelled |= {"servers": system.servers[0], "rule": system.dispatch and system.dispatch.name}
    workload = workload.reconciled("The result", modelled, flags)
    load = workload.load
    if (bool(load.rate), bool(load.rule)) != (bool(system.rate), bool(system.dispatch)):
        raise InputError(
            "the result is for another kind of traffic or batcher than the runs would have. Tune "
            "with the same --rate, --clients or --rule first."
        )
    think = (
        system.think_time
        if math.isclose(load.think_time, system.think_time, rel_tol=0.1)
        else load.think_time
    )
    rule = system.rule if system.dispatch and system.dispatch.name == load.rule else load.rule
    keys: dict[str, Any] = {
        "think_time": think,
        "rate": load.rate or 0.0,
        "arrivals": load.arrivals,
        "rule": rule,
    }
    return workload, replace(system, clients=load.clients, servers=(load.servers,), **keys)


def _read_again(record: RecordedArrivals, workload: Workload) -> RecordedArrivals:
    """A stored result holds only the summary of its arrivals."""
    if workload.arrivals or record.has_times:
        return workload.arrivals or record
    if not Path(record.source).is_file():
        raise InputError("the file of the result's arrivals is not here. Name it with --arrivals.")
    return read_arrivals(record.source)
