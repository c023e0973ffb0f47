"""Versioned JSON files, each holding one stage's result. Only reading one imports pydantic."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

from batchopt.files.migrations import migrated, version_for
from batchopt.model.errors import InputError

__all__ = ["dump_document", "format_of", "load_document", "parse_document"]

T = TypeVar("T")

#: Result class -> (its format's name, the command that writes it). A file holds the class's fields.
_FORMATS = {
    "Design": ("batchopt.design", "design"),
    "Timings": ("batchopt.timings", "ingest"),
    "Fit": ("batchopt.fit", "fit"),
    "Solution": ("batchopt.solution", "solve"),
    "Recommendation": ("batchopt.result", "optimize"),
    "Validation": ("batchopt.validation", "validate"),
    "Sweep": ("batchopt.sweep", "sweep"),
}


def format_of(kind: type) -> str:
    """The name of the format that stores this class."""
    return _FORMATS[kind.__name__][0]


def dump_document(result: Any) -> str:
    """The text of the file that stores a result."""
    name, fields = format_of(type(result)), asdict(result)
    table = {"format": name, "version": version_for(name, fields), **fields}
    return json.dumps(table, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def load_document(kind: type[T], path: Path) -> T:
    """The result that a file stores."""
    from batchopt.files.schema import read_mapping

    return parse_document(kind, read_mapping(path), path)


def parse_document(kind: type[T], table: dict[str, Any], source: Path | str) -> T:
    """The result that a file's top-level table stores."""
    from batchopt.files.schema import check

    name, command = _FORMATS[kind.__name__]
    if (found := table.get("format")) != name:
        what = f'a "{found}" file' if found else "not a file that batchopt wrote"
        raise InputError(f"{source}: is {what}. Give the file that `batchopt {command}` writes.")
    table = migrated(table, source)
    try:
        json.dumps(table, allow_nan=False)
    except (ValueError, TypeError):
        raise InputError(
            f"{source}: holds a value that is NaN, infinite or a date. Write it again with "
            f"`batchopt {command}`."
        ) from None
    return check(kind, table, source)
