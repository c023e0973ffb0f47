"""``batchopt tune``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from batchopt.cli import options
from batchopt.cli.goal_options import goal_options
from batchopt.cli.help import SectionedCommand
from batchopt.cli.ingest_options import ingest_options
from batchopt.cli.output import progress_bar
from batchopt.cli.recommendation import emit_recommendation

if TYPE_CHECKING:
    from batchopt.optimize import Goal


def _shares(ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]) -> dict[str, float]:
    shares: dict[str, float] = {}
    for pair in pairs:
        name, _, text = pair.rpartition("=")
        share = options.fraction(text)
        if not name or share is None:
            raise click.BadParameter(f'"{pair}" must be NAME=FRACTION, such as write=0.2.')
        if name in shares:
            raise click.BadParameter(f'"{name}" is given twice.')
        shares[name] = share
    return shares


@click.command(
    "tune", short_help="From logs or timings to a tuning report, in one step.", cls=SectionedCommand
)
@click.argument("logs", nargs=-1, required=True, metavar="LOG...")
@options.bulk
@click.option("--clients", type=options.RANGE, help=options.CLIENT_RANGE_HELP)
@click.option("--servers", type=options.RANGE, help=options.SERVER_RANGE_HELP)
@click.option("--think-time", type=options.DURATION, help=options.THINK_TIME_HELP)
@goal_options
@click.option(
    "--share",
    "shares",
    multiple=True,
    callback=_shares,
    metavar="NAME=FRACTION",
    help="A job type's share of all jobs. Repeatable.  [default: as in the timings]",
)
@click.option(
    "--priority-order",
    metavar="NAME,NAME",
    help="Job types from the highest priority down.  [default: the order of --job]",
)
@click.option(
    "--priority",
    type=click.Choice(["preemptive", "non-preemptive"]),
    default="preemptive",
    show_default=True,
    help="Whether a batch of higher priority interrupts one in service.",
)
@ingest_options
@options.output
@options.as_json
def command(
    logs: tuple[str, ...],
    goal: "Goal",
    priority_order: str | None,
    output: Path,
    as_json: bool,
    **flags: Any,
) -> None:
    """Read logs or timing tables, fit them, find the best batch size and write the report.

    \b
    Examples:
      batchopt tune timings.csv --bulk --current 1000
      batchopt tune postgresql.log --clients 300 --servers 4 --think-time 2ms
      batchopt tune timings.csv --rate 500 --batcher triton --max-p99 50ms
      batchopt tune slow.log --job 1 --clients 200..400 --servers 8 \\
          --current 50 --observed-throughput 12000 --max-p99 40ms
    """
    from batchopt.study.tune import save_study, tune

    order = [name.strip() for name in priority_order.split(",")] if priority_order else []
    with progress_bar("Tuning") as progress:
        result = tune(logs, goal=goal, order=order, progress=progress, **flags)
        report = save_study(result, output)
    emit_recommendation(result, {"report": report}, as_json=as_json)
