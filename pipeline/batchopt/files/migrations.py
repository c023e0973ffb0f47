"""The version of each kind of stored file, and the steps that bring an older one up to it.

A field may be added without a new version, if it has a default and an older release that ignores
it still reads the file right. For any other change, add a step here.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from batchopt.model.errors import InputError

__all__ = ["current_version", "migrated"]

Table = dict[str, Any]


def _result_to_2(table: Table) -> Table:
    """Version 1 has no exact optimum of its own, and may mix the figures of several methods.

    Its ``near_best`` also ignored limits on latency and ranges of load.
    """
    check, limits = table.get("simulation") or {}, table.get("constraint") or {}
    spread = check.get("conditions", "exponential service times") != "exponential service times"
    stand_ins = any(one["method"] != table["method"] for one in table.get("scenarios", ()))
    mixed = spread or stand_ins or table.get("worst_case") or limits.get("frontier")
    exact = {key: table[key] for key in ("batch_sizes", "throughput", "proven_optimal")}
    return {
        **table,
        "exact": {**exact, "loss": 0.0} if table["proven_optimal"] else None,
        "mixed_methods": bool(mixed or not table["proven_optimal"]),
    }


#: For each kind, the step from version 1 to 2, from 2 to 3, and so on.
_STEPS: dict[str, tuple[Callable[[Table], Table], ...]] = {
    "batchopt.design": (),
    "batchopt.runs": (),
    "batchopt.timings": (),
    "batchopt.fit": (),
    "batchopt.solution": (),
    "batchopt.result": (_result_to_2,),
    "batchopt.validation": (),
    "batchopt.sweep": (),
}


def current_version(kind: str) -> int:
    """The version in which this release writes a kind."""
    return len(_STEPS[kind]) + 1


def migrated(table: Table, source: Path | str) -> Table:
    """A file's top-level table, as the current version of its ``format`` would hold it."""
    version, newest = table.get("version"), current_version(table["format"])
    if not isinstance(version, int) or not 1 <= version <= newest:
        raise InputError(
            f"{source}: has format version {version}, but this release reads up to version "
            f"{newest}. Upgrade batchopt."
        )
    for step in _STEPS[table["format"]][version - 1 :]:
        try:
            table = step(table)
        except (KeyError, TypeError, AttributeError):
            raise InputError(
                f"{source}: lacks some of what version {version} holds, so it is damaged. Write "
                "it again."
            ) from None
    return {**table, "version": newest}
