"""How long work tells its caller where it stands."""

from collections.abc import Callable

__all__ = ["Progress", "no_progress"]

#: Called with the amount done and the whole amount, in any one unit.
Progress = Callable[[float, float], None]


def no_progress(done: float, total: float) -> None:
    """The default for callers that show nothing."""
