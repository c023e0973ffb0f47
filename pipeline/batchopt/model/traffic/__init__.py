"""The kinds of traffic: what sends a system its jobs."""

from collections.abc import Iterable
from dataclasses import fields

from batchopt.model.errors import InputError
from batchopt.model.traffic.arrivals import Arrivals
from batchopt.model.traffic.backlog import Backlog
from batchopt.model.traffic.base import Traffic
from batchopt.model.traffic.clients import Clients
from batchopt.model.traffic.load_test import LoadTest

__all__ = [
    "Arrivals",
    "Backlog",
    "Clients",
    "LoadTest",
    "Traffic",
    "check_traffic",
    "needs_clients",
    "require_rate_or_clients",
    "traffic_of",
]

#: The table of kinds, each with its keys. The last applies where no other does.
_KINDS: dict[type[Traffic], list[str]] = {
    kind: [key.name for key in fields(kind)] for kind in (Backlog, LoadTest, Arrivals, Clients)
}
_KEYS = tuple(dict.fromkeys(key for keys in _KINDS.values() for key in keys))


def traffic_of(record: object) -> Traffic:
    """The traffic of a system, or of a result that holds the same keys."""
    for kind, keys in _KINDS.items():  # noqa: B007
        if getattr(record, keys[0], None):
            break
    traffic: Traffic = kind(*[getattr(record, key) for key in keys])
    return traffic


def check_traffic(system: object) -> None:
    """Refuse a system whose traffic cannot run, or which has keys of another kind too."""
    traffic = traffic_of(system)
    traffic.check()
    own = _KINDS[type(traffic)]
    if others := [key for key in _KEYS if key not in own and getattr(system, key)]:
        raise InputError(f"a system with {own[0]} has no {' or '.join(others)}. Leave that out.")


def needs_clients(keys: Iterable[str]) -> bool:
    """Whether none of these keys belongs to another kind of traffic."""
    return not any(key in _KEYS and key not in _KINDS[Clients] for key in keys)


def require_rate_or_clients(arriving: object, waiting: object) -> None:
    """Refuse a load of which both something for arrivals and something for clients is given."""
    if arriving and waiting:
        raise InputError(
            "jobs either arrive at a rate, or come from clients that wait. Give --rate or "
            "--arrivals, or else --clients and --think-time."
        )
