"""Flags that several commands share, so that each means the same everywhere."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import click

from batchopt.model.errors import InputError

Command = TypeVar("Command", bound=Callable[..., Any])
Decorator = Callable[[Command], Command]


def together(*decorators: Decorator[Any]) -> Decorator[Any]:
    """Several options as one decorator, in the order given."""

    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def gathered(name: str, flags: Decorator[Any], build: Callable[..., Any] = dict) -> Decorator[Any]:
    """Options that reach the command as one argument, which ``build`` makes from their values."""

    def decorate(command: Any) -> Any:
        @wraps(command)
        def gather(**given: Any) -> Any:
            values = {key: given.pop(key) for key in keys}
            return command(**given, **{name: build(**values)})

        before = len(getattr(command, "__click_params__", ()))
        decorated = flags(gather)
        keys = [param.name for param in decorated.__click_params__[before:]]
        return decorated

    return decorate


class Count(click.ParamType[int]):
    """A whole number within limits."""

    name = "n"

    def __init__(self, least: int = 1, most: int = 10**12) -> None:
        self.least, self.most = least, most

    def convert(self, value: Any, param: click.Parameter | None, ctx: Any) -> int:
        try:
            count = int(value)
        except ValueError:
            count = self.least - 1
        if count < self.least:
            self.fail(f'"{value}" is not a whole number of at least {self.least}.', param, ctx)
        if count > self.most:
            self.fail(f'"{value}" is above the limit of {self.most:,}.', param, ctx)
        return count


class Range(click.ParamType[tuple[int, int]]):
    """The two ends of ``200..400``. A single number is both."""

    name = "n|low..high"

    def convert(self, value: Any, param: click.Parameter | None, ctx: Any) -> tuple[int, int]:
        first, dots, last = str(value).partition("..")
        try:
            low, high = int(first), int(last if dots else first)
        except ValueError:
            low = high = 0
        if not 1 <= low <= high:
            self.fail(
                f'"{value}" is not a whole number of at least 1 or a rising range like 2..8.',
                param,
                ctx,
            )
        return low, high


class Duration(click.ParamType[float]):
    """Seconds, or a number with a unit; above zero, unless it ``may_be_zero``."""

    name = "duration"

    def __init__(self, *, may_be_zero: bool = False) -> None:
        self.may_be_zero = may_be_zero

    def convert(self, value: Any, param: click.Parameter | None, ctx: Any) -> float:
        from batchopt.model.durations import parse_duration

        try:
            seconds = parse_duration(value)
        except InputError as error:
            self.fail(error.message, param, ctx)
        if seconds < 0 or not (seconds or self.may_be_zero):
            self.fail(f'"{value}" must be above zero; for next to nothing, write 1us.', param, ctx)
        return seconds


class Counts(click.ParamType[tuple[int, ...]]):
    """Whole numbers of at least 1: ``8``, ``4,8,16``, ``1..64`` or ``10..100:10``."""

    name = "list"
    most = 1_000_000

    def convert(self, value: Any, param: click.Parameter | None, ctx: Any) -> tuple[int, ...]:
        if isinstance(value, tuple):
            return value
        counts: list[int] = []
        for part in value.split(","):
            span, _, step = part.partition(":")
            first, dots, last = span.partition("..")
            try:
                numbers = range(int(first), int(last if dots else first) + 1, int(step or 1))
            except ValueError:
                numbers = range(0)
            if not numbers or numbers[0] < 1 or numbers.step < 1:
                self.fail(
                    f'"{part}" is not a whole number of at least 1 or a range like 1..64.',
                    param,
                    ctx,
                )
            counts += numbers[: self.most + 1]
            if len(counts) > self.most:
                self.fail(f"lists more than {self.most:,} numbers.", param, ctx)
        return tuple(counts)


class SizeList(Counts):
    """Batch sizes: a list, or ``powers-of-two``."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: Any) -> Any:
        if str(value).strip().lower() in ("powers-of-two", "pow2"):
            return "powers-of-two"
        return super().convert(value, param, ctx)


def fraction(text: str) -> float | None:
    """A share above 0 and at most 1, from ``0.2`` or ``20%``; None for anything else."""
    text = text.strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return None
    return share if 0 < share <= 1 else None


COUNT = Count()
COUNTS = Counts()
RANGE = Range()
DURATION, DURATION_OR_ZERO = Duration(), Duration(may_be_zero=True)
SIZES = SizeList()
FILE = click.Path(path_type=Path, readable=False)

as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
output = click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, file_okay=False),
    default=".",
    metavar="DIR",
    help="The study's folder, which gets data/, designs/, fits/ and reports/.  [default: .]",
)
seed = click.option(
    "--seed", type=Count(0, 2**63), default=0, metavar="N", help="Random seed.  [default: 0]"
)
method = click.option(
    "--method",
    type=click.Choice(["exact", "mean-field", "simulate"]),
    help="How to predict.  [default: the most faithful one that is quick enough]",
)
fit_file = click.option(
    "--fit", "fit_file", type=FILE, metavar="FILE", help="Take the curves from this fit."
)
max_batch = click.option("--max-batch", type=COUNT, metavar="K", help="The largest size to use.")
sizes = click.option(
    "--sizes", type=SIZES, help="The sizes to choose from: 1,8,32 or 8..64:8 or powers-of-two."
)
bulk = click.option(
    "--bulk", is_flag=True, help="All the rows are at hand, and nobody waits: a bulk load."
)
items = click.option("--items", metavar="N", help="The size of the whole load, such as 500k.")
per_type = click.option("--per-type", is_flag=True, help="Give each job type its own size.")
current = click.option(
    "--current", type=COUNT, metavar="K", help="The batch size in use now, to compare with."
)
timeout = click.option(
    "--timeout",
    type=DURATION_OR_ZERO,
    help="The batch timeout in use now, or to solve for: how long a batch may wait to fill.",
)
parallel = together(
    click.option(
        "--workers", type=COUNT, metavar="N", help="Local processes to use.  [default: all cores]"
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address."),
)

CLIENTS_HELP = "Callers that each wait for their result before they send another job."
THINK_TIME_HELP = "Mean time from a client's result to its next job, such as 2ms."

think_time = click.option("--think-time", type=DURATION, help=THINK_TIME_HELP)
servers = click.option(
    "--servers",
    type=RANGE,
    help="Batches that can run at once, such as the batcher's connections. For a bulk load, its "
    "workers, or a range to choose from.",
)

#: The three kinds of traffic, as headings in the help.
BULK_USE = "For a bulk load, such as an import or a backfill"
ARRIVALS_USE = "For requests that arrive at their own rate, as at an inference server"
CLIENTS_USE = "For callers that each wait for their result"
