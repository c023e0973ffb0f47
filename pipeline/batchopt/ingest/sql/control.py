"""The statements that begin and end a transaction."""

import re
from enum import Enum, auto
from functools import lru_cache

__all__ = ["Step", "control_of"]


class Step(Enum):
    """What a statement does to its connection's transaction."""

    BEGIN = auto()
    COMMIT = auto()
    ROLLBACK = auto()
    UNDO = auto()  # ROLLBACK TO a savepoint.
    HAND_OVER = auto()  # PREPARE TRANSACTION: any connection may commit it later.
    AUTOCOMMIT_OFF = auto()
    AUTOCOMMIT_ON = auto()


_GAP = r"(?:\s++|/\*.*?\*/|--[^\n]*+|[#][^\n]*+)*+"
_VERB = re.compile(_GAP + r"[(\s]*+(\w*)", re.DOTALL)
_NOISE = r"(?:\s+(?:work|transaction))?"
_STEP = re.compile(
    rf"""{_GAP}(?:(?P<BEGIN>begin\b(?!\s+not\s+atomic)|start\s+transaction|xa\s+(?:start|begin))
    |(?P<UNDO>rollback{_NOISE}\s+to)
    |(?:(?P<COMMIT>commit|end|xa\s+commit)|(?P<ROLLBACK>rollback|abort|xa\s+rollback))
     \b(?!\s+prepared){_NOISE}(?:\s+and\s+(?P<chain>chain))?
    |(?P<HAND_OVER>prepare\s+transaction)
    |set\s(?:[^;]{{0,500}}?,)?\s*(?:@@)?(?:(?:session|local)[.\s]+)?autocommit\s*:?=\s*'?
     (?:(?P<AUTOCOMMIT_OFF>0|off|false)|(?P<AUTOCOMMIT_ON>1|on|true)))\b""",
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)
_LAST = re.compile(r"(?i);\s*((?:begin|start|commit|rollback|end|abort)[\w\s,]*+);?\s*\Z")
_PLAIN = {"select", "insert", "update", "delete"}
_TAIL = 120  # Characters in which the last of several statements is looked for.


def control_of(sql: str) -> tuple[str, tuple[Step, ...]]:
    """A message's first word in small letters, and the steps of its first and last statements."""
    return _short_control(sql) if len(sql) < _TAIL // 3 else _control(sql)


def _control(sql: str) -> tuple[str, tuple[Step, ...]]:
    verb = match[1].lower() if (match := _VERB.match(sql)) else ""
    if verb in _PLAIN and ";" not in sql:
        return verb, ()
    steps = _steps(sql)
    # END also closes the body of a routine.
    if (last := _LAST.search(sql[-_TAIL:])) and (steps or last[1][:3].lower() != "end"):
        steps += _steps(last[1])
    return verb, steps


_short_control = lru_cache(maxsize=256)(_control)


def _steps(sql: str) -> tuple[Step, ...]:
    match = _STEP.match(sql)
    if not match:
        return ()
    if match["chain"]:
        return Step.COMMIT if match["COMMIT"] else Step.ROLLBACK, Step.BEGIN
    return (Step[str(match.lastgroup)],)
