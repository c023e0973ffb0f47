"""The errors and warnings that reach a user."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

from batchopt.model.spelling import python_spelling

__all__ = [
    "BatchoptError",
    "DeadlockError",
    "InputError",
    "Notice",
    "OverloadError",
    "RunError",
    "TooLargeError",
    "about_job",
    "missing_extra",
    "suggest",
]


class BatchoptError(Exception):
    """A failure whose message gives the place, the cause and what to do.

    ``str(error)`` names arguments and functions. ``message`` is the same for the command line,
    with flags and commands; build any further error from that.
    """

    exit_status = 1

    def __init__(self, message: object = "", *details: object) -> None:
        self.message = str(message)
        super().__init__(python_spelling(self.message), *details)


class InputError(BatchoptError, ValueError):
    """A file, flag or argument cannot be used as it is."""

    exit_status = 2


class DeadlockError(InputError):
    """With these batch sizes every client can end up in a batch that never fills."""


class OverloadError(InputError):
    """More jobs arrive than the system can serve, so there is no latency to give.

    ``max_rate`` is the most that it can take, in jobs a second. ``servers_needed`` would keep up;
    it is None if no number would.
    """

    def __init__(
        self, message: object = "", max_rate: float = 0.0, servers_needed: int | None = None
    ) -> None:
        super().__init__(message)
        self.max_rate, self.servers_needed = max_rate, servers_needed


class TooLargeError(InputError):
    """The work is past a stated limit and was not started."""


class RunError(BatchoptError):
    """The input was sound but the work failed: a lost connection, a solver's own check."""


@dataclass(frozen=True)
class Notice:
    """A warning that travels with a result, from the stage that found it to the report.

    ``code`` is a stable kebab-case name for programs; ``message`` is for people.
    """

    code: str
    message: str

    def __str__(self) -> str:
        return self.message


def about_job(name: str, clause: str) -> str:
    """A sentence on one job, which names it unless it has only the default name."""
    return clause[:1].upper() + clause[1:] if name == "job" else f'Job "{name}": {clause}'


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the choice nearest to a misspelt word, or else all choices."""
    names = list(choices)
    if near := get_close_matches(word.lower(), names, n=1):
        return f'Did you mean "{near[0]}"?'
    return f"The choices are: {', '.join(names)}."


def missing_extra(purpose: str, extra: str) -> InputError:
    """The error for an optional dependency that is not installed."""
    return InputError(
        f'{purpose} needs the "{extra}" extra. '
        f'In a checkout of batchopt, run: pip install ".[{extra}]"'
    )
