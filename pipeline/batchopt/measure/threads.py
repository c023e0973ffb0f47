"""The threads of a live run: keeping pauses out of their timings, and ending them."""

import gc
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from batchopt.measure.targets.base import Connection

__all__ = ["TICK", "halt", "undisturbed"]

#: The seconds between a run's reports of progress.
TICK = 0.25


def halt(thread: threading.Thread, connection: Connection) -> None:
    """Cancel what a thread runs on a connection, and close that unless the thread is stuck."""
    for patience in (0.05, 0.2, 0.5):
        if thread.is_alive():
            thread.join(patience)
        if not thread.is_alive():
            return connection.close()
        with suppress(Exception):
            connection.cancel()
    return None


@contextmanager
def undisturbed() -> Iterator[None]:
    """Keep the interpreter's own pauses out of the timings.

    A full garbage collection walks every imported module, and a busy Python function keeps the
    interpreter lock from the batcher for the whole switch interval.
    """
    interval = sys.getswitchinterval()
    sys.setswitchinterval(min(interval, 5e-4))
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)
