"""Telling a log in an envelope that is not known from a log with an unusual prefix."""

import re
from collections.abc import Iterable
from itertools import islice, pairwise

from batchopt.files.text import Text
from batchopt.ingest.envelopes.entries import Unwrapped, signed_lines
from batchopt.model.errors import InputError

__all__ = ["refuse_unknown"]

_TIMED = re.compile(r"duration: \d+\.\d+ ms|# Query_time: \d")
#: A line whose message is a field's value, in YAML, XML or the journal's export format.
_FIELD = re.compile(r"\s+(?:- )?[\w@.]+: |(?:textPayload|message): |MESSAGE=|\s*<.*</\w+>\s*$")
_ENTRY = re.compile(r"# (?:Time: \d|User@Host: )")
_LINES = 30
_SEVERITY = re.compile(r"[A-Z]{3}: ")


def refuse_unknown(text: Text, log_format: str | None) -> None:
    """Raise if a text holds timed statements, but not as the format that it seems to have does."""
    if not (timed := next(signed_lines(text.head, _TIMED), None)):
        return
    if log_format == "postgres":
        lines = islice(signed_lines(text.head), _LINES)
        is_numbered = isinstance(text, Unwrapped) and text.has_processes
        is_wrapped = _many(line.count('"', 0, at) % 2 or _FIELD.match(line) for line, at in lines)
        is_wrapped = is_wrapped or (not is_numbered and _has_lead(text.head))
    elif log_format == "mysql":
        lines = islice(signed_lines(text.head, _ENTRY), _LINES)
        is_wrapped = _many(not line.startswith("# ") for line, _ in lines)
    else:
        is_wrapped = log_format is None
    if is_wrapped:
        line = text.head.count("\n", 0, text.head.find(timed[0])) + 1
        place = "inside its envelope" if isinstance(text, Unwrapped) else f"see line {line}"
        raise InputError(
            f"holds a database's log ({place}), but in a wrapper that is not known. Export it as "
            "JSON or CSV with the message and its time, or read the server's own file."
        )


def _many(tests: Iterable[object]) -> bool:
    """A third or more, as CSV quotes only the fields that need it."""
    results = [bool(test) for test in tests]
    return any(results) and 3 * sum(results) >= len(results)


def _has_lead(head: str) -> bool:
    """Whether a statement's further lines start like its first, and only then have their tab."""
    for first, second in pairwise(head.split("\n")):
        lead, tab, _ = second.partition("\t")
        if tab and lead.strip() and "duration: " in first and not _SEVERITY.search(second):
            shapes = (re.sub(r"\d+", "0", line[: len(lead)])[:4] for line in (first, lead))
            if len(set(shapes)) == 1:
                return True
    return False
