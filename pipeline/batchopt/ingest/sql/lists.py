"""Finding a statement's outermost lists and counting their items."""

import re

from batchopt.ingest import limits
from batchopt.ingest.sql.arrays import Length, literal_length
from batchopt.ingest.sql.dialects import Dialect, too_deep

__all__ = ["ARRAY_VALUE", "LIST", "UnreadableSql", "cut_lists"]

#: What stands in the remaining text for a list in brackets, and for an array in one value.
LIST, ARRAY_VALUE = "\x01", "\x02"

_NEXT_ARGUMENT = re.compile(r"""(?:[\w\s:."]|\[\]|\(\d[\d, ]*\)){0,100}+,""")
_AFTER_CAST = re.compile(r"""(?:[\w\s:."]|\[\]|\(\d[\d, ]*\)){0,100}+\)[\w\s:\[\]]{0,60}+,""")


class UnreadableSql(Exception):
    """A quote, comment or bracket does not close, or the text is not of this dialect."""


def cut_lists(sql: str, dialect: Dialect) -> tuple[str, list[Length]]:
    """The text with a marker in place of each list, and the lists' lengths."""
    parts: list[str] = []
    lengths: list[Length] = []
    kept = position = 0
    in_update = False
    outside = dialect.outside.match
    while True:
        match = outside(sql, position)
        assert match
        position = match.end()
        if (opener := match[1]) is None:
            if position < len(sql):
                raise UnreadableSql
            parts.append(sql[kept:])
            return "".join(parts), lengths
        word = opener[:2].lower()
        if word == "in":
            length, end = _in_list(sql, position, dialect)
        elif word == "va":
            # After ON DUPLICATE KEY UPDATE, VALUES(column) is a function.
            length, end = (0, 0) if in_update else _rows(sql, position, dialect)
        elif word == "ar":
            length, end = _items(sql, position, dialect)
        elif word == "du":
            in_update = True
            continue
        else:
            spans, values = _array_arguments(sql, position, dialect, several=word == "un")
            for index, (start, end) in enumerate(spans):
                parts += sql[kept:start], "0" if index else ARRAY_VALUE
                kept = position = end
            if spans:
                lengths.append(values)
            continue
        if end:
            parts += sql[kept:position], LIST
            lengths.append(length)
            kept = position = end


def _in_list(sql: str, start: int, dialect: Dialect) -> tuple[int, int]:
    """As ``_items``, but (0, 0) for a subquery, whose own lists are then outermost."""
    if not (query := dialect.subquery.match(sql, start)):
        return _items(sql, start, dialect)
    # Only IN ((SELECT ...), ...) is a list. A short look tells, and keeps nested ones linear.
    if query[0].count("(") > 1 and dialect.bracketed.match(sql, start):
        length, end = _items(sql, start, dialect)
        if length > 1:
            return length, end
    return 0, 0


def _items(sql: str, start: int, dialect: Dialect) -> tuple[int, int]:
    """The number of items in the brackets that open at ``start``, and where they end."""
    if match := dialect.plain_list.match(sql, start):
        end = match.end()
        commas = sql.count(",", start, end)
    elif (match := dialect.bracketed.match(sql, start)) and match.end() - start < 1 << 20:
        end = match.end()
        commas = dialect.not_commas.sub("", sql[start + 1 : end - 1]).count(",")
    else:
        commas, end = _walk(sql, start, dialect)
    return 0 if not commas and dialect.empty.match(sql, start) else commas + 1, end


def _walk(sql: str, position: int, dialect: Dialect) -> tuple[int, int]:
    """The outermost commas and the end of brackets of any depth."""
    depth = commas = 0
    while match := dialect.to_punctuation.match(sql, position):
        position = match.end()
        if match[1] == ",":
            commas += depth == 1
        elif match[1] in "([":
            if (depth := depth + 1) > limits.NESTING:
                raise too_deep()
        elif not (depth := depth - 1):
            return commas, position
    raise UnreadableSql


def _rows(sql: str, position: int, dialect: Dialect) -> tuple[int, int]:
    """The number of rows of a VALUES list, and where they end."""
    rows = 0
    while True:
        if match := dialect.simple_rows.match(sql, position):
            rows += "".join(match[0].split("'")[::2]).count("(")
            position = match.end()
        rows += 1
        if match := dialect.row.match(sql, position):
            position = match.end()
            if not match.lastindex:
                return rows, position
        elif start := dialect.row_start.match(sql, position):
            _, position = _walk(sql, start.end(), dialect)
            if not (comma := dialect.comma.match(sql, position)):
                return rows, position
            position = comma.end()
        else:
            raise UnreadableSql


def _array_arguments(
    sql: str, position: int, dialect: Dialect, several: bool
) -> tuple[list[tuple[int, int]], tuple[int, ...]]:
    """The places of the arrays given to ANY or unnest as one value each, and what they hold."""
    spans, values = [], []
    while match := dialect.argument.match(sql, position):
        escapes = dialect.backslash or match.start(2) > match.end(1)
        value = -int(match[3]) if match[3] else literal_length(match[2], escapes)
        if value is None:
            break
        spans.append((match.end(1), match.end()))
        values.append(value)
        is_cast = match[1].count("(") > (len(spans) == 1)
        following = (_AFTER_CAST if is_cast else _NEXT_ARGUMENT).match(sql, match.end())
        if not several or not following:
            break
        position = following.end()
    return spans, tuple(values)
