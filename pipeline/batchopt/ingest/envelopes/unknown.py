"""Telling a log in an envelope that is not known from a log with an unusual prefix."""

import re
from itertools import islice, pairwise

from batchopt.files.text import Text
from batchopt.ingest.envelopes.entries import Unwrapped, signed_lines
from batchopt.model.errors import InputError

__all__ = ["refuse_unknown"]

_TIMED = re.compile(r"duration: \d+\.\d+ ms|# Query_time: \d")
#: A line whose message is a field's value, in YAML, XML or the journal's export format.
_FIELD = re.compile(r"\s+(?:- )?[\w@.]+: |(?:textPayload|message): |MESSAGE=|\s*<.*</\w+>\s*$")
_SEVERITY = re.compile(r"[A-Z]{3}: ")


def refuse_unknown(text: Text, log_format: str | None) -> None:
    """Raise if a text holds timed statements, but not as the format that it seems to have does."""
    if log_format not in (None, "postgres"):
        return
    if not (timed := list(islice(signed_lines(text.head, _TIMED), 20))):
        return
    in_fields = all(line.count('"', 0, at) % 2 or _FIELD.match(line) for line, at in timed)
    is_numbered = isinstance(text, Unwrapped) and text.has_processes
    if log_format is None or in_fields or (not is_numbered and _has_lead(text.head)):
        line = text.head.count("\n", 0, text.head.find(timed[0][0])) + 1
        place = "inside its envelope" if isinstance(text, Unwrapped) else f"see line {line}"
        raise InputError(
            f"holds a database's log ({place}), but in a wrapper that is not known. Export it as "
            "JSON or CSV with the message and its time, or read the server's own file."
        )


def _has_lead(head: str) -> bool:
    """Whether a statement's further lines start like its first, and only then have their tab."""
    for first, second in pairwise(head.split("\n")):
        lead, tab, _ = second.partition("\t")
        if tab and lead.strip() and "duration: " in first and not _SEVERITY.search(second):
            shapes = (re.sub(r"\d+", "0", line[: len(lead)])[:4] for line in (first, lead))
            if len(set(shapes)) == 1:
                return True
    return False
