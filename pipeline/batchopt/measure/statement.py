"""SQL with a place for the batch.

``{...}`` is written once for each job, with commas between, and ``:name`` inside it binds that
job's value: ``IN ({:id})``, ``VALUES {(:id, :note, now())}``. Outside braces, ``:name`` binds
the whole batch's values as one array. Quoted text and comments are left as they are.
"""

import itertools
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from batchopt.model.errors import InputError, suggest

__all__ = ["Columns", "Statement", "may_write"]

#: Each name's values, one for each job of a batch.
Columns = Mapping[str, list[Any]]

_QUOTED = r"""
    (?<!\w)[Ee]'(?:\\.|[^'\\])*' | `[^`]*` | --[^\n]* | /\*.*?\*/
    | (?<![\w$])\$(?P<tag>[^\W\d]\w*|)\$.*?\$(?P=tag)\$
"""
_STANDARD = r"""'[^']*' | "[^"]*" """
_BACKSLASHED = r"""'(?:\\.|[^'\\])*' | "(?:\\.|[^"\\])*" | \#[^\n]*"""
_MARKS = r"\{\s*(?P<lone>[^\W\d]\w*)\s*\} | (?P<brace>[{}]) | (?<![\w:]):(?P<name>[^\W\d]\w*)"
_READ = re.compile(r"[\s(]*(select|with|values|table|show|explain)\b", re.IGNORECASE)
_WRITE = re.compile(r"\b(insert|update|delete|merge|into)\b|;\s*\S", re.IGNORECASE)


def _pattern(backslashes: bool, *more: str) -> re.Pattern[str]:
    parts = (_QUOTED, _BACKSLASHED if backslashes else _STANDARD, *more)
    return re.compile("|".join(parts), re.VERBOSE | re.DOTALL)


def may_write(sql: str, *, backslashes: bool = False) -> bool:
    """False only for what reads like a plain query. The server has the last word."""
    bare = _pattern(backslashes).sub(" ", sql)
    return not _READ.match(bare) or bool(_WRITE.search(bare))


@dataclass(frozen=True)
class _Part:
    """``texts`` with a value of ``names`` between each two."""

    repeated: bool
    texts: list[str]
    names: list[str]

    def write(self, marks: Iterator[str]) -> str:
        return self.texts[0] + "".join(next(marks) + text for text in self.texts[1:])


class Statement:
    """A parsed statement. ``backslashes`` says whether they escape quotes, as in MySQL."""

    def __init__(self, sql: str, known: Collection[str], *, backslashes: bool = False) -> None:
        self._parts = [_Part(False, [""], [])]
        position = 0
        for match in _pattern(backslashes, _MARKS).finditer(sql):
            part, name = self._parts[-1], match["lone"] or match["name"]
            if not (name or match["brace"]):
                continue
            part.texts[-1] += sql[position : match.start()]
            position = match.end()
            if name and name not in known:
                hint = suggest(name, known) if known else "Add one."
                raise InputError(f'"{name}" has no generator under values. {hint}')
            if match["name"]:
                part.names.append(name)
                part.texts.append("")
            elif part.repeated != (match["brace"] == "}"):
                raise InputError("its braces do not pair up. Close each { before the next opens.")
            elif match["lone"]:
                self._parts += [_Part(True, ["", ""], [name]), _Part(False, [""], [])]
            else:
                self._parts.append(_Part(not part.repeated, [""], []))
        if self._parts[-1].repeated:
            raise InputError("a { is never closed. Add the }.")
        self._parts[-1].texts[-1] += sql[position:]

    @property
    def repeats(self) -> bool:
        """Whether the text grows with the batch."""
        return len(self._parts) > 1

    @property
    def names(self) -> list[str]:
        """The names that it binds, in order."""
        return [name for part in self._parts for name in part.names]

    def text(self, size: int, placeholder: str) -> str:
        """The SQL for a batch of ``size``. A ``{}`` in ``placeholder`` takes its number."""
        marks = map(placeholder.format, itertools.count(1))
        return "".join(
            ", ".join(part.write(marks) for _ in range(size if part.repeated else 1))
            for part in self._parts
        ).strip()

    def parameters(self, columns: Columns, array: Callable[[list[Any]], Any]) -> list[Any]:
        """The values in the order of the placeholders."""
        values: list[Any] = []
        for part in self._parts:
            if not part.repeated:
                values += [array(columns[name]) for name in part.names]
            elif len(part.names) == 1:
                values += columns[part.names[0]]
            else:
                rows = zip(*(columns[name] for name in part.names), strict=True)
                values += itertools.chain.from_iterable(rows)
        return values
