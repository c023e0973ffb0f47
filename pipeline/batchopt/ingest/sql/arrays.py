"""The length of a PostgreSQL array that is written as one value: ``'{1,"a,b"}'``."""

import re
from collections.abc import Sequence

from batchopt.ingest import reasons
from batchopt.ingest.sql.dialects import many

__all__ = ["Length", "literal_length", "resolve_parameters"]

#: A list's length, or the parallel arrays that decide it: each a length, or minus the number of
#: the parameter that holds the array.
Length = int | tuple[int, ...]

_START = re.compile(r"\s*+(?:\[[-\d:\[\]]++\s*=\s*)?\{")
_QUOTED = re.compile('"' + many(r'[^"\\]++', r"\\.") + r'"|\\.', re.DOTALL)
_INNER = re.compile(r"\{[^{}]*+\}")
_PARAMETER = re.compile(r"\$(\d{1,5}) = (?:NULL|'(" + many("[^']++", "''") + ")')(?:, |$)")
_DIMENSIONS = 6  # PostgreSQL's own limit.


def _array_length(text: str) -> int | None:
    """The outermost items, or None if the text is not a whole array."""
    start = _START.match(text)
    if not start or not (text := text.rstrip()).endswith("}"):
        return None
    body = text[start.end() : -1]
    if '"' in body or "\\" in body:
        body = _QUOTED.sub("x", body)
    for _ in range(_DIMENSIONS):
        if "{" not in body:
            break
        body = _INNER.sub("x", body)
    if "{" in body or "}" in body or '"' in body:
        return None
    return body.count(",") + 1 if body.strip() else 0


def literal_length(string: str, escapes: bool = False) -> int | None:
    """The length of the array in a string literal, given with its quotes."""
    text = string[1:-1]
    if escapes:
        text = re.sub(r"(?s)\\(.)", r"\1", text)
    return _array_length(text)


def resolve_parameters(lengths: Sequence[Length], parameters: str | None) -> tuple[int, ...] | str:
    """The lengths with arrays looked up in ``$1 = '...', $2 = ...``, or why one is unknown."""
    values: dict[int, str | None] = {}
    position = 0
    resolved = []
    for length in lengths:
        if isinstance(length, int):
            resolved.append(length)
            continue
        known, reason = [], reasons.NO_PARAMETERS
        for source in length:
            if source >= 0:
                known.append(source)
                continue
            while -source not in values and (match := _PARAMETER.match(parameters or "", position)):
                values[int(match[1])], position = match[2], match.end()
            if -source not in values:
                continue
            if (text := values[-source]) is None:
                reason = reasons.EMPTY_BATCH
            elif (items := _array_length(text)) is not None:
                known.append(items)
            else:
                clipped = text.endswith("...")
                reason = reasons.TRUNCATED_PARAMETER if clipped else reasons.NOT_AN_ARRAY
        if not known:
            return reason
        resolved.append(max(known))  # unnest pads the shorter arrays.
    return tuple(resolved)
