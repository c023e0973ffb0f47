"""TOML and JSON files checked against a schema, with errors that name the key."""

import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, TypeAdapter, ValidationError
from pydantic import model_validator as validator

from batchopt.files.text import read_text
from batchopt.model.durations import parse_duration
from batchopt.model.errors import InputError, suggest

__all__ = ["Duration", "Section", "check", "read_mapping"]

T = TypeVar("T")

Duration = Annotated[float, BeforeValidator(parse_duration)]


class Section(BaseModel):
    """A table in a file that users write. Keys ignore case; an unknown key is an error."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    @validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise InputError("must be a table of keys and values.")
        known: dict[str, Any] = {}
        for key, value in table.items():
            name = key.strip().lower().replace("-", "_")
            if name not in cls.model_fields:
                raise InputError(f'unknown key "{key}". {suggest(name, cls.model_fields)}')
            if name in known:
                raise InputError(f'the key "{name}" is given twice. Remove one.')
            if isinstance(value, bool) and cls.model_fields[name].annotation is not bool:
                raise InputError(f"{name} is {str(value).lower()}, but is not a yes-or-no key.")
            known[name] = value
        return known


def read_mapping(path: Path) -> dict[str, Any]:
    """The top-level table of a TOML or JSON file, told apart by content."""
    text = read_text(path)
    is_json = text.lstrip().startswith("{")
    try:
        table: dict[str, Any] = (
            json.loads(text, object_pairs_hook=_unique_keys) if is_json else tomllib.loads(text)
        )
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid {'JSON' if is_json else 'TOML'}: {error}. "
            'Text and durations need straight quotes ("200us"), and numbers a decimal point.'
        ) from error
    return table


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f'the key "{key}" is given twice')
        table[key] = value
    return table


def check(kind: type[T], data: Any, source: Path | str) -> T:
    """``data`` as a ``kind``, or an InputError that lists the first faults with their places."""
    try:
        return TypeAdapter(kind).validate_python(data)
    except ValidationError as error:
        faults = list(dict.fromkeys(_describe(fault, source) for fault in error.errors()))
        raise InputError("\n".join(faults[:5])) from None


def _describe(fault: Mapping[str, Any], source: Path | str) -> str:
    place = "".join(_steps(fault["loc"])).lstrip(".")
    if fault["type"] == "missing":
        return f'{source}: the key "{place}" is missing. Add it.'
    cause = fault["msg"].removeprefix("Value error, ")
    if fault["type"] != "value_error":
        is_plain = isinstance(fault["input"], str | int | float)
        found = f"is {json.dumps(fault['input'], ensure_ascii=False)}, but " if is_plain else ""
        cause = f"{found}{cause.replace('Input should', 'must')}."
    return f"{source}, {place}: {cause}" if place else f"{source}: {cause}"


def _steps(location: Sequence[str | int]) -> Iterator[str]:
    for step in location:
        yield f"[{step + 1}]" if isinstance(step, int) else f".{step}"
