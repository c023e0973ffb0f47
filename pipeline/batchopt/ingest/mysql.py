"""The slow query log of MySQL, MariaDB and Percona Server."""

import math
import re

from batchopt.files.text import TextStream
from batchopt.ingest import limits, reasons
from batchopt.ingest.executions import Executions, transaction_after, warn_of_threshold
from batchopt.ingest.filters import Filters
from batchopt.ingest.options import IngestOptions
from batchopt.ingest.source import split_records
from batchopt.ingest.sql import Statement, StatementReader
from batchopt.ingest.sql.dialects import many
from batchopt.ingest.summary import Summary

__all__ = ["detect", "read"]

SETTINGS = (
    "Set slow_query_log = 1, long_query_time = 0 and min_examined_row_limit = 0, reconnect, and "
    "run the batches again."
)
# An entry starts at a whole header, as a line of SQL may look like any one line of it.
_BOUNDARY = re.compile(
    r"# User@Host: (?<![^\n]# User@Host: )(?=[^\n]{0,600}\n(?:#[^\n]{0,400}\n){0,3}# Query_time: )"
)
_ENTRY = re.compile(
    r"([^\n]*+)\n(" + many(r"#[^\n]*+\n") + r")(?:use ([^\n]*);\n(?=SET ))?"
    r"(?:SET (?:\w+=\d+,)*timestamp=([\d.]+);\n)?"
)
_TIMES = re.compile(r"# Query_time: (\d{1,9}(?:\.\d+)?)\s")
_THREAD = re.compile(r"(?:Thread_id|Id): +(\d+)")
_SCHEMA = re.compile(r"Schema: (.*?)(?:  \w+:|\n)")
_ERROR = re.compile(r"(?:Last_errno|Errno|Killed): [1-9]")
_AFFECTED = re.compile(r"Rows_affected: (\d{1,20})")
_SAMPLED = re.compile(r"Log_slow_rate_limit: (?![01]\b)")
_BANNER = (
    r"[^\n]{0,500}, Version: [^\n]{0,500} started with:\n[^\n]*\nTime\s+Id Command\s+Argument\n"
)
_BETWEEN = re.compile(rf"(?:{_BANNER}|# Time: ([^\n]*)\n|\n)*+")
_HEADER_START = re.compile(r"# Time: |# User@Host: |#[ \w@:]*\Z")
_SHORT_DATE = re.compile(r"(\d\d)(\d\d)(\d\d) +(\d+:\d\d:\d\d)")
_AUTOCOMMIT = re.compile(r"(?i)\s*set\s+(?:@@)?(?:session[. ])?autocommit\s*=\s*'?(?:(0|off)|1|on)")


def detect(head: str) -> bool:
    """Whether the start of a text is such a log."""
    return bool(_BOUNDARY.search(head) or re.match(_BANNER, head))


def read(text: TextStream, summary: Summary, options: IngestOptions) -> None:
    """Count the log's statements in ``summary``."""
    log = _SlowLog(summary, options)
    held = None
    for pieces in split_records(text, _BOUNDARY):
        for piece in pieces:
            if not log.started:
                log.start(piece)
                continue
            if held is not None:
                log.entry(held, reasons.DAMAGED)
            held = piece
    if held is not None:
        log.entry(held + "\n" if held.endswith(";") else held, reasons.CUT_SHORT)
    summary.advice = SETTINGS if log.fastest >= 1e-3 else ""
    if summary.groups:
        warn_of_threshold(summary, log.fastest, "long_query_time", least=1e-4)


class _SlowLog:
    def __init__(self, summary: Summary, options: IngestOptions) -> None:
        self.started = False
        self.fastest = math.inf
        self._summary, self._skipped = summary, summary.skipped
        self._filters = Filters(options, summary.name) or None
        self._reader = StatementReader(mysql=True)
        self._executions = Executions(summary)
        self._clock = ""
        self._database: str | None = None
        self._in_transaction: set[str] = set()
        self._manual_commit: set[str] = set()

    def start(self, text: str) -> None:
        """Take what stands before the first entry."""
        self.started = True
        if clocks := re.findall("(?m)^# Time: (.*)", text):
            self._clock = clocks[-1]
        if not _BETWEEN.fullmatch(text):
            self._skipped[reasons.NOT_A_RECORD] += 1

    def entry(self, text: str, fault: str) -> None:
        """Take one entry, with what follows it up to the next. ``fault`` is for a broken one."""
        match = _ENTRY.match(text)
        clock, end = self._clock, len(text)
        if not text.endswith(";\n"):
            end = text.rfind(";\n") + 2
            if between := _BETWEEN.fullmatch(text, end):
                self._clock = between[1] or clock
            elif fault == reasons.CUT_SHORT and _HEADER_START.match(text, end):
                self._skipped[fault] += 1  # It is the next entry that is cut short.
            else:
                match = None
        if not match or not (times := _TIMES.search(match[2])):
            self._skipped[fault] += 1
            return
        who, header, database, epoch = match.groups()
        if database:
            self._database = database.strip("`")
        if end <= match.end():
            is_command = "# administrator command:" in header
            self._skipped[reasons.OTHER_MESSAGE if is_command else fault] += 1
            return
        seconds = float(times[1])
        self.fastest = min(self.fastest, seconds)
        sql = text[match.end() : end - 2]
        if sql.startswith("# administrator command:"):
            self._skipped[reasons.OTHER_MESSAGE] += 1
        elif isinstance(statement := self._reader.read(sql), str):
            self._skipped[statement] += 1
            self._follow_transactions(sql, who, header)
        elif reason := self._left_out(statement, who, header, clock, epoch):
            self._skipped[reason] += 1
        else:
            doubt = self._doubt(statement, who, header)
            self._executions.add(statement, seconds, epoch or clock, doubt=doubt)

    def _left_out(
        self, statement: Statement, who: str, header: str, clock: str, epoch: str | None
    ) -> str | None:
        if self._filters:
            schema = _SCHEMA.search(header)
            stamp = _SHORT_DATE.sub(r"20\1-\2-\3 \4", clock)
            if epoch and (self._filters.absolute or not clock):
                stamp = epoch
            user = who.partition("[")[0] or who.partition("[")[2].partition("]")[0]
            database = schema[1].strip() if schema else self._database or ""
            if reason := self._filters.reason(stamp, database, user):
                return reason
        if "rrno: " in header and _ERROR.search(header):
            return reasons.FAILED
        if "Log_slow_rate" in header and _SAMPLED.search(header):
            self._summary.warn(
                "sampled-log",
                "the log is sampled (log_slow_rate_limit), but slow statements may be logged "
                "always, which makes the means too high. Set it to 1 while measuring.",
            )
        if statement.shape.one_row_each and (affected := _AFFECTED.search(header)):
            rows = int(affected[1])
            if rows != statement.lengths[0]:
                return reasons.ROWS_DIFFER if rows else reasons.FAILED
        return None

    def _doubt(self, statement: Statement, who: str, header: str) -> str:
        if "Rows_sent: 0 " in header and "Rows_affected: 0 " in header and "QC_hit" in header:
            return "maybe-failed"
        if statement.shape.writes and (self._in_transaction or self._manual_commit):
            thread = _thread(who, header)
            if thread in self._in_transaction or thread in self._manual_commit:
                return "write-in-transaction"
        return ""

    def _follow_transactions(self, sql: str, who: str, header: str) -> None:
        if (state := transaction_after(sql)) is not None:
            threads = self._in_transaction
        elif setting := _AUTOCOMMIT.match(sql):
            threads, state = self._manual_commit, bool(setting[1])
        else:
            return
        if len(threads) > limits.SESSIONS:
            threads.clear()
        (threads.add if state else threads.discard)(_thread(who, header))


def _thread(who: str, header: str) -> str:
    match = _THREAD.search(header) or _THREAD.search(who)
    return match[1] if match else ""
