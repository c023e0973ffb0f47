"""The version of each kind of stored file, and the steps that bring an older one up to it.

A field may be added without a new version, if it has a default and an older release that ignores
it still reads the file right. For any other change, add a step here.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from batchopt.model.errors import InputError

__all__ = ["current_version", "migrated", "version_for"]

Document = dict[str, Any]


def _result_to_2(table: Document) -> Document:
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


#: For each kind, the step from version 1 to 2, from 2 to 3, and so on. A step that only adds keys
#: is the set of those. A file that uses none keeps the version before, which older releases read
#: right.
_STEPS: dict[str, tuple[Callable[[Document], Document] | set[str], ...]] = {
    "batchopt.design": ({"bulk"},),
    "batchopt.runs": (),
    "batchopt.timings": ({"servers", "throughput", "variant"},),
    "batchopt.fit": ({"contention", "variant"},),
    "batchopt.solution": (),
    "batchopt.result": (_result_to_2, {"rule"}),
    "batchopt.validation": ({"servers"}, {"aim"}),
    "batchopt.sweep": ({"rule"},),
}


def current_version(kind: str) -> int:
    """The newest version of a kind."""
    return len(_STEPS[kind]) + 1


def version_for(kind: str, table: Document) -> int:
    """The version in which to write this table."""
    steps = enumerate(_STEPS[kind], 2)
    return max((at for at, step in steps if callable(step) or _uses(table, step)), default=1)


def _uses(value: object, keys: set[str]) -> bool:
    if isinstance(value, dict):
        return any(one if key in keys else _uses(one, keys) for key, one in value.items())
    return isinstance(value, list | tuple) and any(_uses(one, keys) for one in value)


def migrated(table: Document, source: Path | str) -> Document:
    """A file's top-level table, as the current version of its ``format`` would hold it."""
    version, newest = table.get("version"), current_version(table["format"])
    if not isinstance(version, int) or not 1 <= version <= newest:
        raise InputError(
            f"{source}: has format version {version}, but this release reads up to version "
            f"{newest}. Upgrade batchopt."
        )
    for step in _STEPS[table["format"]][version - 1 :]:
        try:
            table = step(table) if callable(step) else table
        except (KeyError, TypeError, AttributeError):
            raise InputError(
                f"{source}: lacks some of what version {version} holds, so it is damaged. Write "
                "it again."
            ) from None
    return {**table, "version": newest}
