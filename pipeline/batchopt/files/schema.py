"""TOML and JSON files checked against a schema, with errors that name the key."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, TypeAdapter, ValidationError
from pydantic import model_validator as validator

from batchopt.files.text import read_text, unique_keys
from batchopt.model.durations import parse_duration, parse_rate
from batchopt.model.errors import InputError, suggest

__all__ = ["Duration", "Rate", "Section", "check", "parse_mapping", "read_mapping"]

T = TypeVar("T")

Duration = Annotated[float, BeforeValidator(parse_duration)]
Rate = Annotated[float, BeforeValidator(parse_rate)]

_JSON_START = re.compile(r"(?:\s|//[^\n]*+|/\*.{0,500}?\*/)*+(?:\[\s*)?\{", re.DOTALL)
#: What people type or paste that is not TOML or JSON, and what to do about it.
_SLIPS = (
    (r"^\s*```", "Remove the lines with ``` around it."),
    ("[\u201c\u201d\u201e\u2018\u2019]", 'It has curly quotes: use straight ones (").'),
    (
        "[\xa0\u2000-\u200f\u202f\u3000\ufeff]",
        "It has a no-break or invisible space: type the line again.",
    ),
    ("[\u2212\u2013]", "It has a typographic minus: use a hyphen."),
    (r"^\s*(?://|/\*|;|#)", "TOML comments start with #, and JSON has none."),
    (r"[=:]\s*-?\d+,\d", "Write numbers with a decimal point, and no mark for thousands."),
    (r"=\s*-?\.\d", "A number needs a digit before its point: 0.5."),
    (r"^\s*[\w-]+\s*:", "This looks like YAML. In TOML, write key = value."),
    (
        r"[=:]\s*(?:[\d.]+\s*(?![eE][-+\d])(?:[^\W\d]|%)|(?!true|false)[^\W\d])",
        'Put text and durations in quotes: "200us".',
    ),
)


class Section(BaseModel):
    """A table in a file that users write. Keys ignore case; an unknown key is an error."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    @classmethod
    def field_for(cls, key: object) -> str:
        """The field that a key stands for, however it is spelt; else the key in lower case."""
        name = re.sub(r"[-\s]", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", str(key).strip()))
        return name.lower() if name.lower() in cls.model_fields else str(key).strip().lower()

    @validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise InputError("must be a table of keys and values.")
        known: dict[str, Any] = {}
        for key, value in table.items():
            name = cls.field_for(key)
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
    return parse_mapping(read_text(path), path)


def parse_mapping(text: str, source: Path | str) -> dict[str, Any]:
    """The top-level table of a TOML or JSON text."""
    is_json = bool(_JSON_START.match(text))
    try:
        table = json.loads(text, object_pairs_hook=unique_keys) if is_json else tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: nests tables or lists too deeply. Check the path.") from None
    except ValueError as error:
        language = "JSON" if is_json else "TOML"
        raise InputError(
            f"{source}: is not valid {language}: {error}. {_hint(text, error)}"
        ) from None
    if not isinstance(table, dict):
        raise InputError(f"{source}: is a list, but must be one table of keys and values.")
    return table


def _hint(text: str, error: ValueError) -> str:
    """The likely cause. The line itself is not shown, as it may hold a password."""
    place = re.search(r"line (\d+)", str(error))
    lines = text.rstrip().split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1] if place else lines[-1]
    if isinstance(error, json.JSONDecodeError) and re.search(r",\s*[}\]]", text):
        return "Remove the comma before the closing bracket."
    return next((hint for slip, hint in _SLIPS if re.search(slip, line[:2000])), "Correct it.")


def check(kind: type[T], data: Any, source: Path | str) -> T:
    """``data`` as a ``kind``, or an InputError that lists the first faults with their places."""
    try:
        return TypeAdapter(kind).validate_python(data)
    except ValidationError as error:
        faults = list(dict.fromkeys(_describe(fault, source) for fault in error.errors()))
        raise InputError("\n".join(faults[:5])) from None
    except UnicodeError:
        raise InputError(f"{source}: has a \\u escape that is no character. Remove it.") from None
    except OverflowError:
        raise InputError(f"{source}: holds a number that is too large. Correct it.") from None


def _describe(fault: Mapping[str, Any], source: Path | str) -> str:
    place = "".join(_steps(fault["loc"])).lstrip(".")
    if fault["type"] == "missing":
        return f'{source}: the key "{place}" is missing. Add it.'
    cause = fault["msg"].removeprefix("Value error, ")
    if fault["type"] != "value_error":
        is_plain = isinstance(fault["input"], str | int | float)
        found = (
            f"is {json.dumps(fault['input'], ensure_ascii=False)[:80]}, but " if is_plain else ""
        )
        cause = f"{found}{re.sub(r'^[A-Z][a-z]+ should', 'must', cause)}."
    return f"{source}, {place}: {cause}" if place else f"{source}: {cause}"


def _steps(location: Sequence[str | int]) -> Iterator[str]:
    for step in location:
        yield f"[{step + 1}]" if isinstance(step, int) else f".{step}"
