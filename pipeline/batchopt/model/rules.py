"""The rules by which a batch leaves before it is full."""

import math
from dataclasses import dataclass

from batchopt.model.errors import InputError, suggest

__all__ = ["RULES", "Rule", "rule_named", "timer_end"]

_AT_ARRIVAL, _AT_PICKUP, _IN_CYCLES = range(3)


@dataclass(frozen=True)
class Rule:
    """A batch leaves when it is full or its ``timer`` ends.

    If the rule ``seals``, no job joins it after that. Else it grows until a server takes it.
    """

    name: str
    timer: int
    seals: bool
    description: str


#: The table of rules. The simulator and the live driver both follow it.
RULES = {
    rule.name: rule
    for rule in (
        Rule(
            "age",
            _AT_ARRIVAL,
            False,
            "The timeout counts from the arrival of the oldest job, and a batch goes on growing "
            "until a server is free.",
        ),
        Rule(
            "pickup",
            _AT_PICKUP,
            False,
            "The timeout counts from when a free server takes the first job, however long that "
            "job has waited already.",
        ),
        Rule(
            "cycle",
            _IN_CYCLES,
            False,
            "The timeout counts from when a server becomes free, and starts over if no job came.",
        ),
        Rule(
            "sealed",
            _AT_ARRIVAL,
            True,
            "The timeout counts from the arrival of a batch's first job. Then the batch closes, "
            "and queues for a server as it is.",
        ),
    )
}


def rule_named(name: str) -> Rule:
    """The rule, or an error that lists the choices."""
    if (key := str(name).strip().lower()) not in RULES:
        raise InputError(f'the rule is "{name}". {suggest(key, RULES)}')
    return RULES[key]


def timer_end(timer: int, oldest: float, free: float, timeout: float) -> float:
    """When a partial batch is due, if its first job came at ``oldest`` and a server is ``free``.

    Of several servers it is the one that is free first. This is compiled too, so keep it plain.
    """
    if timer == _AT_ARRIVAL or not 0 < timeout < math.inf:
        return oldest + timeout
    if timer == _AT_PICKUP or oldest < free:
        return max(oldest, free) + timeout
    return free + ((oldest - free) // timeout + 1) * timeout
