"""PostgreSQL's stderr log: ``<prefix>SEVERITY:  message``, continued on lines led by a tab."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from batchopt.files.text import Text
from batchopt.ingest import reasons
from batchopt.ingest.envelopes.entries import Unwrapped
from batchopt.ingest.options import IngestOptions
from batchopt.ingest.postgres import syslog
from batchopt.ingest.postgres.messages import Messages
from batchopt.ingest.postgres.prefix import Prefix
from batchopt.ingest.postgres.severities import ATTACHED, ERRORS, OTHERS, RECORD, SEVERITY
from batchopt.ingest.source import split_records
from batchopt.ingest.summary import Summary

__all__ = ["detect", "read"]

_DETECT = re.compile(
    rf"(?m)^(?!\t).{{0,500}}?(?:(?:{SEVERITY}):  \S|LOG: (?:duration|statement): "
    r"|[^\W\d_a-z]{2} ?:  [^\W\d][^:\n]{1,30}: ?\d+[.,]\d{3} ?[^\W\d])"
)
_BOUNDARY = re.compile(r"\n(?=[^\t])")
# A web page shows, and so copies, the two spaces after the severity as one.
_SINGLE_SPACED = re.compile(rf"(\d{{4}}-\d\d-\d\d \d\d:.{{0,300}}?)({SEVERITY}): ")
_SOURCE_LINE = re.compile(r"^\[\w+\.\w+:\d+\] +")  # AlloyDB puts it before each message.
_SAMPLES = 500


def detect(head: str) -> bool:
    """Whether the start of a text is such a log."""
    return bool(_DETECT.search(head))


def read(text: Text, summary: Summary, options: IngestOptions) -> None:
    """Count the log's executions in ``summary``."""
    starts = (_start(line) for line in text.head.split("\n") if not line.startswith("\t"))
    samples = [start[1] for start in islice(starts, _SAMPLES) if start and "LOG" in start[2]]
    prefix = Prefix(options.log_line_prefix, samples, options.database)
    records = _Records(summary, options, prefix)
    if isinstance(text, Unwrapped) and text.has_processes:
        records.read(syslog.records(text.entries))
    else:
        records.read(_records(text))
    records.messages.finish()


def _start(record: str) -> re.Match[str] | None:
    return RECORD.match(record) or _SINGLE_SPACED.match(record)


def _records(text: Text) -> Iterator[tuple[str, str, str]]:
    """Each record, held back until it is known whether it is the last."""
    held = None
    for pieces in split_records(text, _BOUNDARY):
        for piece in pieces:
            if held:
                yield held, "", ""
            held = piece
    if held and held.strip():
        yield held.rstrip("\n"), "", "" if held.endswith("\n") else reasons.CUT_SHORT


class _Records:
    """Passes the records of this rendering on as messages."""

    def __init__(self, summary: Summary, options: IngestOptions, prefix: Prefix) -> None:
        self._prefix = prefix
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
            elif match := _start(record):
                prefix, severity, message = match[1], match[2], record[match.end() :]
                if match.re is _SINGLE_SPACED and "--" in message and "\n" not in message:
                    fault = fault or reasons.DAMAGED  # The comment's newline may be a space too.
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
            if message[:1] == "[":
                message = _SOURCE_LINE.sub("", message)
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
            elif severity in OTHERS:
                self._skipped[reasons.OTHER_MESSAGE] += 1
            elif severity not in ATTACHED:
                log(session, message, prefix)
        if held:
            log(*held)
