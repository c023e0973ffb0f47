"""Putting a log into each envelope, as its service's documentation shows it."""

import csv
import io
import json
import re
from datetime import UTC, datetime, timedelta
from itertools import groupby
from typing import NamedTuple

START = datetime(2025, 3, 1, 10, tzinfo=UTC)


class Event(NamedTuple):
    time: datetime
    text: str
    stream: str = "db-0"

    @property
    def iso(self):
        return f"{self.time:%Y-%m-%dT%H:%M:%S.%f}Z"

    @property
    def ms(self):
        return round(self.time.timestamp() * 1000)


def records_of(log):
    """A log's records, as a service that joins their lines would find them."""
    if "# Query_time" in log:
        marked = re.sub(r"(?m)^(# Time: .*\n)?# User@Host", "\0\\g<0>", log)
    else:
        marked = re.sub(r'(?m)^(?=\d{4}-\d\d-\d\d |\{"|\d+ \d+ \d+ )', "\0", log)
    return [record.removesuffix("\n") for record in marked.split("\0") if record]


def events_of(log, by_line=False, tied=1, stream="db-0"):
    """A log's records or lines, of which ``tied`` in a row have the same time."""
    texts = log.removesuffix("\n").split("\n") if by_line else records_of(log)
    return [Event(START + timedelta(seconds=n // tied), t, stream) for n, t in enumerate(texts)]


def newest_first(events, ties_kept=False):
    groups = [list(group) for _, group in groupby(events, lambda event: event.time)]
    return [event for group in groups[::-1] for event in (group if ties_kept else group[::-1])]


def mixed(streams, rng):
    """The items of all streams, each stream's in their order."""
    turns = [turn for items in streams for turn in [iter(items)] * len(items)]
    rng.shuffle(turns)
    return [next(turn) for turn in turns]


def _lines(line):
    return lambda events: "".join(line(event) + "\n" for event in events)


def _json_lines(record):
    return _lines(lambda event: json.dumps(record(event)))


def _json(document, record, indent=2):
    return lambda events: json.dumps(document([record(e) for e in events]), indent=indent) + "\n"


def _csv(header, row):
    def write(events):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([header.split(","), *map(row, events)])
        return text.getvalue()

    return write


def _google(e):
    resource = {"type": "cloudsql_database", "labels": {"database_id": e.stream}}
    return {"resource": resource, "severity": "INFO", "textPayload": e.text, "timestamp": e.iso}


def _by_stream(events):
    names = dict.fromkeys(event.stream for event in events)
    return {name: [event for event in events if event.stream == name] for name in names}


def _loki(events):
    result = [
        {"stream": {"pod": name, "job": "db"}, "values": [[f"{e.ms}000000", e.text] for e in own]}
        for name, own in _by_stream(events).items()
    ]
    return json.dumps({"status": "success", "data": {"resultType": "streams", "result": result}})


def _firehose(events):
    return "".join(
        json.dumps(
            {
                "messageType": "DATA_MESSAGE",
                "logStream": name,
                "subscriptionFilters": ["all", "other"],
                "logEvents": [{"timestamp": e.ms, "message": e.text} for e in own[n : n + 7]],
            }
        )
        for name, own in _by_stream(events).items()
        for n in range(0, len(own), 7)
    )


#: Those that can hold several lines in an entry.
EXPORTS = {
    "cloud sql sink": _json_lines(_google),
    "gcloud": _json(list, _google),
    "cloudwatch": _json(
        lambda events: {"events": events, "searchedLogStreams": []},
        lambda e: {"logStreamName": e.stream, "timestamp": e.ms, "message": e.text},
    ),
    "cloudwatch text": _lines(
        lambda e: f"EVENTS\t{'3' * 56}\t{e.ms + 9}\t{e.stream}\t{e.text}\t{e.ms}"
    ),
    "insights csv": _csv(
        "@timestamp,@logStream,@message", lambda e: [e.iso[:23].replace("T", " "), e.stream, e.text]
    ),
    "insights json": _json(
        lambda rows: {"results": rows, "status": "Complete"},
        lambda e: [
            {"field": "@timestamp", "value": e.iso[:23].replace("T", " ")},
            {"field": "@logStream", "value": e.stream},
            {"field": "@message", "value": e.text},
        ],
    ),
    "firehose": _firehose,
    "azure": _json(
        lambda records: {"records": records},
        lambda e: {"time": e.iso, "resourceId": e.stream, "properties": {"message": e.text}},
        None,
    ),
    "log analytics": _csv(
        "TimeGenerated [UTC],LogicalServerName_s,Message",
        lambda e: [f"3/1/2025, {e.time:%I:%M:%S.000 %p}", e.stream, e.text],
    ),
    "loki": _loki,
    "logcli": _json_lines(
        lambda e: {"labels": {"pod": e.stream}, "line": e.text, "timestamp": e.iso}
    ),
    "elasticsearch": _json(
        lambda hits: {"took": 3, "hits": {"total": {"value": len(hits)}, "hits": hits}},
        lambda e: {
            "_index": "logs",
            "_source": {"@timestamp": e.iso, "message": e.text, "host": {"name": e.stream}},
            "sort": [e.ms, 1],
        },
    ),
    "datadog": _csv("Date,Host,Service,Content", lambda e: [e.iso, e.stream, "db", e.text]),
    "unnamed field": _json_lines(lambda e: {"ts": e.ms, "pod": e.stream, "said": e.text}),
}
#: Those with an entry for each line.
BY_LINE = {
    "docker": _json_lines(lambda e: {"log": e.text + "\n", "stream": "stderr", "time": e.iso}),
    "fluent bit": _json_lines(
        lambda e: {"date": e.ms / 1000, "log": e.text, "kubernetes": {"pod_name": e.stream}}
    ),
    "cri": _lines(lambda e: f"{e.iso} stderr F {e.text}"),
    "timestamps": _lines(lambda e: f"{e.iso} {e.text}"),
    "kubectl": _lines(lambda e: f"[pod/{e.stream}/db] {e.iso} {e.text}"),
    "compose": _lines(lambda e: f"\x1b[36m{e.stream}  |\x1b[0m {e.iso} {e.text}"),
    "journal": _lines(
        lambda e: f"{e.time:%b %d %H:%M:%S} {e.stream} db[7]: " + e.text.replace("\t", " " * 8)
    ),
    "journal json": _json_lines(
        lambda e: {
            "__REALTIME_TIMESTAMP": f"{e.ms}000",
            "_HOSTNAME": e.stream,
            "_PID": "7",
            "MESSAGE": e.text if e.text.isascii() else list(e.text.encode()),
        }
    ),
}
#: Those with a lead before a record's first line only.
BY_RECORD = {"s3": BY_LINE["timestamps"], "tail": _lines(lambda e: f"{e.iso} {e.stream} {e.text}")}
ENVELOPES = EXPORTS | BY_LINE | BY_RECORD
