"""Which column holds what, and in which unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from batchopt.model.durations import seconds_per_unit
from batchopt.model.errors import InputError, suggest

__all__ = [
    "Column",
    "NotRecognised",
    "check_roles",
    "find_columns",
    "is_vague",
    "plain_name",
    "score_header",
]

#: Role -> its usual names, in tiers: a name of an earlier tier wins over one of a later.
_NAMES = {
    role: [tier.split() for tier in tiers]
    for role, tiers in {
        "batch_size": [
            "batchsize",
            "k size bs batchlen batchlength chunksize",
            "batch rows items nrows numrows rowcount nitems records",
        ],
        "service_time": [
            "servicetime service",
            "duration elapsed elapsedtime latency exectime executiontime querytime responsetime "
            "batchtime batchduration batchlatency runtime walltime",
            "time t",
        ],
        "job": ["job jobtype jobname", "shape workload operation op type name label"],
        "run": ["run runid runno runnumber", "trial repeat repetition replicate rep"],
        "batching_time": ["batchingtime batching"],
        "think_time": ["thinktime think"],
        "count": ["count batches batchcount nbatches numbatches calls samples nsamples"],
        "stddev": ["stddev std sd stdev standarddeviation"],
        "max": ["max maximum"],
        "timestamp": ["timestamp ts datetime", "starttime start date", "time"],
        "unit": ["unit units timeunit"],
        "statement": ["statement", "query sql"],
        "database": ["database db datname dbname"],
        "user": ["user username usename rolname"],
    }.items()
}
_TIMES = ("service_time", "batching_time", "think_time")
_SERVICE_NAMES = {name for tier in _NAMES["service_time"] for name in tier}
_STATISTICS = {
    **dict.fromkeys(("mean", "avg", "average"), "mean"),
    **dict.fromkeys(("total", "sum"), "total"),
    **dict.fromkeys(_NAMES["stddev"][0], "stddev"),
    **dict.fromkeys(_NAMES["max"][0], "max"),
}


class NotRecognised(InputError):
    """The source is of no known format, as opposed to a faulty one of a known format."""


@dataclass(frozen=True)
class Column:
    """``unit`` is in seconds; ``statistic`` is "mean", "total" or "" as the heading says."""

    index: int
    heading: str
    name: str
    unit: float | None
    statistic: str


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).lower())


def plain_name(heading: str) -> str:
    """A heading without case, spaces and punctuation."""
    return "".join(_words(heading))


def _column(index: int, heading: str) -> Column:
    text = re.sub(r"(?i)(?:[ _]per[ _]|/ ?)batch(?![a-z])", "", heading)
    words, unit, statistic = _words(text), None, ""
    # "rows/s" is a rate, and "time_min" is as likely a minimum as minutes.
    if words and not re.search(r"(?i)/\s*s|\bper\b|_per_|(?<![(\[])min$", text):
        if unit := seconds_per_unit(words[-1]):
            words = words[:-2] if words[-2:-1] == ["in"] else words[:-1]
            words = words or ["time"]
        elif unit := _glued_unit(words[-1]):
            words[-1] = words[-1][:-2]
    for place in (0, -1):
        if words and not statistic and words[place] in _STATISTICS:
            statistic = _STATISTICS[words.pop(place)]
    name = "".join(words)
    if statistic in ("stddev", "max"):
        name, statistic = statistic if name in _SERVICE_NAMES or not name else "", ""
    elif statistic and not name:
        name = "time"
    elif name == "batchsizek":
        name = "batchsize"
    return Column(index, heading, name, unit, statistic)


def _glued_unit(word: str) -> float | None:
    """The unit of "DURATIONMS", which a change of case has left without a break."""
    is_time = word[:-2] in _SERVICE_NAMES or word[:-2] in ("thinktime", "batchingtime")
    return seconds_per_unit(word[-2:]) if is_time else None


def _candidates(role: str, columns: Sequence[Column]) -> list[Column]:
    is_time = role in (*_TIMES, "stddev", "max")
    fitting = [c for c in columns if is_time or role == "timestamp" or not (c.unit or c.statistic)]
    for tier in _NAMES[role]:
        if found := [column for column in fitting if column.name in tier]:
            means = [column for column in found if column.statistic == "mean"]
            others = [column for column in found if column.statistic != "total"]
            return means if means and len(means) == len(others) else others or found
    return []


def score_header(cells: Sequence[str], mapping: Mapping[str, str]) -> int:
    """How many of the two necessary columns these cells would head."""
    columns = [_column(index, cell) for index, cell in enumerate(cells) if len(cell) < 100]
    plain = {plain_name(column.heading) for column in columns}
    return sum(
        plain_name(mapping[role]) in plain if role in mapping else bool(_candidates(role, columns))
        for role in ("batch_size", "service_time")
    )


def is_vague(size: Column) -> bool:
    """Whether a heading taken for the size could as well number the batches or count results."""
    return size.name in _NAMES["batch_size"][-1]


def check_roles(mapping: Mapping[str, str]) -> None:
    """Refuse a --column for a role that there is not."""
    for role in mapping:
        if role not in _NAMES:
            raise InputError(f'--column names the role "{role}". {suggest(role, _NAMES)}')


def find_columns(
    header: Sequence[str], mapping: Mapping[str, str], source: str, required: Sequence[str]
) -> dict[str, Column]:
    """The column of each role that has one. ``mapping`` gives headings, or "none" for a role."""
    columns = [_column(index, heading) for index, heading in enumerate(header) if heading]
    found: dict[str, Column] = {}
    for role in (*mapping, *(role for role in _NAMES if role not in mapping)):
        if role in mapping:
            wanted = mapping[role].strip()
            candidates = [c for c in columns if c.heading == wanted] or [
                c for c in columns if plain_name(c.heading) == plain_name(wanted)
            ]
            if not candidates and wanted.lower() != "none":
                raise NotRecognised(
                    f'{source}: has no column "{wanted}". {_listing(header)} Correct --column.'
                )
        else:
            candidates = _candidates(role, [c for c in columns if c not in found.values()])
        if not candidates and role in required:
            raise NotRecognised(
                f"{source}: has no column for {role}. {_listing(header)} Rename one, or name it "
                f"with --column {role}=HEADING."
            )
        if len(candidates) > 1 and role not in ("timestamp", "stddev", "max"):
            first, second = (column.heading for column in candidates[:2])
            advice = "Remove one." if first == second else f"Choose with --column {role}=HEADING."
            raise InputError(f'{source}: both "{first}" and "{second}" could be {role}. {advice}')
        if len(candidates) == 1 or (candidates and role == "timestamp"):
            found[role] = candidates[0]
    return found


def _listing(header: Sequence[str]) -> str:
    """The headings, unless they look like data, which may be personal."""
    names = [heading for heading in header if heading]
    if not names or any(len(name) > 40 or re.search(r"['@]|^[\d.,-]+$", name) for name in names):
        return "Its first row does not look like a header."
    return f"Its columns are: {', '.join(names[:30])}."
