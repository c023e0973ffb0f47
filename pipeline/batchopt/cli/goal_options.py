"""The flags that say what a recommendation is for, shared by ``optimize`` and ``tune``."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import Any

import click

from batchopt.cli import options
from batchopt.cli.simulation_options import simulation_options

__all__ = ["CLIENT_RANGE", "goal_options"]


class _ClientRange(click.ParamType[tuple[int, int]]):
    name = "n|low..high"

    def convert(self, value: Any, param: click.Parameter | None, ctx: Any) -> tuple[int, int]:
        first, dots, last = str(value).partition("..")
        try:
            low, high = int(first), int(last if dots else first)
        except ValueError:
            low = high = 0
        if not 1 <= low <= high:
            self.fail(
                f'"{value}" is not a whole number of at least 1 or a rising range like 200..400.',
                param,
                ctx,
            )
        return low, high


CLIENT_RANGE = _ClientRange()

_FLAGS = options.together(
    options.current,
    click.option(
        "--observed-throughput",
        type=float,
        metavar="RATE",
        help="Jobs a second seen at --current, to derive the think time from.",
    ),
    options.max_batch,
    options.sizes,
    click.option("--max-latency", type=options.DURATION, help="A limit on the mean latency."),
    click.option("--max-p99", type=options.DURATION, help="A limit on the p99 latency."),
    click.option(
        "--target-throughput",
        type=float,
        metavar="RATE",
        help="Find the fewest servers that reach this many jobs a second.",
    ),
    options.per_type,
    click.option("--extrapolate", is_flag=True, help="Allow sizes far outside the measured range."),
    options.method,
    simulation_options,
    section="What to aim for",
)


def goal_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, which reach the command as ``goal`` and ``observed_throughput``.

    The command's own ``clients``, a CLIENT_RANGE, reaches it as the middle of the range.
    """

    @wraps(command)
    def gathered(*arguments: Any, clients: tuple[int, int] | None, **flags: Any) -> Any:
        from batchopt.optimize import Goal

        flags["client_range"] = clients if clients and clients[0] < clients[1] else None
        goal = Goal(**{key.name: flags.pop(key.name) for key in fields(Goal)})
        return command(*arguments, goal=goal, clients=clients and sum(clients) // 2, **flags)

    decorated: Callable[..., Any] = _FLAGS(gathered)
    return decorated
