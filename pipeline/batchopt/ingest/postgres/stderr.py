"""PostgreSQL's stderr log: ``<prefix>SEVERITY:  message``, continued on lines led by a tab."""

import re
from collections.abc import Iterable, Iterator

from batchopt.files.text import TextStream
from batchopt.ingest import reasons
from batchopt.ingest.options import IngestOptions
from batchopt.ingest.postgres.messages import Messages
from batchopt.ingest.postgres.prefix import Prefix
from batchopt.ingest.source import split_records
from batchopt.ingest.summary import Summary

__all__ = ["ATTACHED", "RECORD", "StderrRecords", "detect", "read"]

ERRORS = ("ERROR", "FATAL", "PANIC")
ATTACHED = ("DETAIL", "STATEMENT", "HINT", "CONTEXT", "QUERY", "LOCATION", "BACKTRACE")
_OTHERS = ("WARNING", "NOTICE", "INFO", "DEBUG")
_SEVERITY = "|".join(("LOG", *ERRORS, *ATTACHED, *_OTHERS))

#: A record's start. A translated severity is a word of capitals, or of a script without case.
RECORD = re.compile(
    rf"(.{{0,1000}}?)({_SEVERITY}|(?<![^\W\d])[^\W\d_a-z]{{2,20}}+) ?(?::  |\uff1a ?)"
)
_DETECT = re.compile(
    rf"(?m)^(?!\t).{{0,500}}?(?:(?:{_SEVERITY}):  \S"
    r"|[^\W\d_a-z]{2} ?:  [^\W\d][^:\n]{1,30}: ?\d+[.,]\d{3} ?[^\W\d])"
)
_BOUNDARY = re.compile(r"\n(?=[^\t])")
# What Docker Compose, and `docker logs` or `kubectl logs` with timestamps, put before each line.
_LEAD = r"(?>(?:[\w.-]{1,100} {1,100}\| |\d{4}-\d\d-\d\dT[\d:.]{8,20}Z ){1,2})"
_WRAPPER = re.compile(f"(?m)^{_LEAD}")
_WRAPPED_BOUNDARY = re.compile(rf"\n(?={_LEAD}[^\t]|(?!{_LEAD})[^\n]*+\n)")


def detect(head: str) -> bool:
    """Whether the start of a text is such a log."""
    return bool(_DETECT.search(head))


def read(text: TextStream, summary: Summary, options: IngestOptions) -> None:
    """Count the log's executions in ``summary``."""
    records = StderrRecords(summary, options)
    records.read(_records(text))
    records.messages.finish()


def _records(text: TextStream) -> Iterator[tuple[str, str, str]]:
    """Each record, held back until it is known whether it is the last."""
    is_wrapped = all(map(_WRAPPER.match, text.head.strip().split("\n", 21)[:20]))
    held = None
    for pieces in split_records(text, _WRAPPED_BOUNDARY if is_wrapped else _BOUNDARY):
        for piece in pieces:
            if held:
                yield held, "", ""
            held = _WRAPPER.sub("", piece) if is_wrapped else piece
    if held and held.strip():
        yield held.rstrip("\n"), "", "" if held.endswith("\n") else reasons.CUT_SHORT


class StderrRecords:
    """Passes the records of this rendering on as messages."""

    def __init__(self, summary: Summary, options: IngestOptions) -> None:
        self._prefix = Prefix(options.log_line_prefix)
        self._skipped = summary.skipped
        self.messages = Messages(summary, options, self._origin)

    def _origin(self, stamp: str) -> tuple[str | None, str | None]:
        return self._prefix.origin(stamp.partition("\n")[0])

    def read(self, records: Iterable[tuple[str, str, str]]) -> None:
        """Take (record, envelope, fault) triples. An envelope is syslog's "sender\\ntime".

        A statement followed by a line that is no record may have lost its end to that line, as
        when a log shipper rewrites tabs. So each record waits for the next.
        """
        log, session_of = self.messages.log, self._prefix.session
        last_prefix, session = None, ""
        held: tuple[str, str, str] | None = None
        for record, envelope, fault in records:
            head, separator, message = record.partition(":  ")
            if separator and head.endswith(("LOG", "DETAIL")) and "\n" not in head:
                severity = "LOG" if head[-1] == "G" else "DETAIL"
                prefix = head[: -len(severity)]
            elif match := RECORD.match(record):
                prefix, severity, message = match[1], match[2], record[match.end() :]
            elif record.isspace():
                continue
            else:
                if held and not fault and "duration: " in held[1][:20]:
                    self.messages.error(held[0], reasons.DAMAGED)
                    held = None
                self._skipped[fault or reasons.NOT_A_RECORD] += 1
                continue
            if held:
                log(*held)
                held = None
            if prefix != last_prefix or envelope:
                last_prefix, session = prefix, session_of(prefix)
            if envelope:
                sender, _, time = envelope.partition("\n")
                session, prefix = f"{sender} {session}", f"{prefix}\n{time}"
            if "\n" in message:
                message = message.replace("\n\t", "\n")
            if fault:
                self.messages.error(session, fault)
            elif severity == "LOG":
                held = session, message, prefix
            elif severity == "DETAIL":
                self.messages.detail(session, message)
            elif severity in ERRORS:
                self.messages.error(session)
            elif severity in _OTHERS:
                self._skipped[reasons.OTHER_MESSAGE] += 1
            elif severity not in ATTACHED:
                log(session, message, prefix)
        if held:
            log(*held)
