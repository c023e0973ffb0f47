"""PostgreSQL through syslog, which splits each message at newlines and at 900 bytes."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from batchopt.files.text import TextStream, lines_of
from batchopt.ingest import limits, reasons
from batchopt.ingest.options import IngestOptions
from batchopt.ingest.postgres import stderr
from batchopt.ingest.summary import Summary
from batchopt.model.errors import TooLargeError

__all__ = ["detect", "read"]

_NUMBERS = r"(?:\[(\d{1,20})(?:-(\d{1,9}))?\] ?)?"
_LINES = (
    re.compile(
        r"(?:<\d+>)?([A-Z][a-z]{2} +\d+ [\d:.]{8,15}|\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-][\d:]+)?)"
        rf" ((?:\S+ )?[^\s\[]+\[[\w.-]+\]): ?{_NUMBERS}"
    ),
    re.compile(rf"<\d+>1 (\S+) (\S+ \S+ \d+) \S+ (?:-|(?:\[[^\]]*\])+) {{0,2}}{_NUMBERS}"),
)
_CONTROL = re.compile("#0(1[125])")
_WINDOW = 20_000  # Messages that may begin before another's last chunk has come.


@dataclass(slots=True)
class _Message:
    sender: str
    time: str
    number: str | None
    chunks: list[str] = field(default_factory=list)
    chunk: int = 0
    length: int = 0
    fault: str = ""
    ended: bool = False


def detect(head: str) -> bool:
    """Whether the start of a text is such a log."""
    lines = ((line, _envelope(line)) for line in head.split("\n"))
    return any(match and stderr.detect(line[match.end() :]) for line, match in lines)


def _envelope(line: str) -> re.Match[str] | None:
    return _LINES[0].match(line) or _LINES[1].match(line)


def read(text: TextStream, summary: Summary, options: IngestOptions) -> None:
    """Count the log's executions in ``summary``."""
    records = stderr.StderrRecords(summary, options)
    records.read(record for message in _messages(text, summary) for record in _records(message))
    records.messages.finish()


def _messages(text: TextStream, summary: Summary) -> Iterator[_Message]:
    """Whole messages, in the order in which they began."""
    queue: deque[_Message] = deque()
    latest: dict[str, _Message] = {}
    queued = 0
    message = None
    for line in lines_of(text, limits.RECORD):
        if match := _envelope(line):
            time, sender, number, chunk = match.groups()
            body = line[match.end() :].removesuffix("\n")
            message = latest.get(sender)
            if number:
                continues = message and message.number == number and int(chunk or 1) > 1
            else:
                continues = body.startswith(("\t", "#011")) or not stderr.RECORD.match(body)
            if not (message and continues):
                if message:
                    message.ended = True
                message = latest[sender] = _Message(sender, time, number)
                queue.append(message)
            message.chunk += 1
            if chunk and int(chunk) != message.chunk:
                message.fault = reasons.DAMAGED
        elif message and line.startswith(("\t", "  ")):  # journalctl indents a message's rest.
            body = "\t" + line.strip(" ").removesuffix("\n")
        else:
            summary.skipped[reasons.NOT_A_RECORD] += bool(line.strip())
            continue
        message.chunks.append(body)
        message.length += len(body)
        queued += len(body)
        if message.length > limits.RECORD:
            raise TooLargeError(f"has a record of more than {limits.RECORD:,} characters.")
        if not line.endswith("\n"):
            message.fault = reasons.CUT_SHORT
        while queue[0] is not message and (
            queue[0].ended or len(queue) > _WINDOW or queued > limits.RECORD
        ):
            done = queue.popleft()
            queued -= done.length
            if not done.ended:
                del latest[done.sender]
            yield done
    yield from queue


def _records(message: _Message) -> Iterator[tuple[str, str, str]]:
    """The message as stderr would have shown it: a record, then its DETAIL and the like."""
    start = stderr.RECORD.match(message.chunks[0])
    if not start:
        # Another program's line, or the rest of a message whose start is lost.
        lost = message.number and message.fault
        yield "LOG:  " if not lost else "", f"{message.sender}\n", message.fault if lost else ""
        return
    parts: list[str] = []
    for chunk in message.chunks:
        if "#01" in chunk:
            chunk = _CONTROL.sub(lambda code: chr(int(code[1], 8)), chunk)
        attached = (line := stderr.RECORD.match(chunk)) and line[2] in stderr.ATTACHED
        new_line = chunk.startswith("\t") or (line and attached and line[1][:4] == start[1][:4])
        parts.append("\n" + chunk if parts and new_line else chunk)
    records = re.split(r"\n(?=[^\t])", "".join(parts).rstrip("\n"))
    for record in records[:1] if message.fault else records:
        yield record, f"{message.sender}\n{message.time}", message.fault
