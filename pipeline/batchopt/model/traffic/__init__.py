"""The kinds of traffic: what sends a system its jobs."""

from dataclasses import fields

from batchopt.model.traffic.base import Traffic
from batchopt.model.traffic.clients import Clients

__all__ = ["Clients", "Traffic", "traffic_of"]

#: The table of kinds, each with its keys.
_KINDS = {kind: [key.name for key in fields(kind)] for kind in (Clients,)}


def traffic_of(record: object) -> Traffic:
    """The traffic of a system, or of a result that holds the same keys: the kind that has all."""
    for kind, keys in _KINDS.items():
        if None not in (values := [getattr(record, key) for key in keys]):
            return kind(*values)
    raise TypeError(f"{record!r} holds no traffic")
