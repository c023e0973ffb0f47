"""The kinds of traffic: what sends a system its jobs."""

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
    "require_rate_or_clients",
    "traffic_of",
]

#: The table of kinds, each with its keys.
_KINDS = {
    kind: [key.name for key in fields(kind)] for kind in (Backlog, LoadTest, Arrivals, Clients)
}


def traffic_of(record: object) -> Traffic:
    """The traffic of a system, or of a result that holds the same keys."""
    kind, keys = next(pair for pair in _KINDS.items() if getattr(record, pair[1][0], None))
    traffic: Traffic = kind(*(getattr(record, key) for key in keys))
    return traffic


def require_rate_or_clients(arriving: object, waiting: object) -> None:
    """Refuse a load of which both something for arrivals and something for clients is given."""
    if arriving and waiting:
        raise InputError(
            "jobs either arrive at a rate, or come from clients that wait. Give --rate or "
            "--arrivals, or else --clients and --think-time."
        )
