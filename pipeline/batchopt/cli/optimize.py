"""``batchopt optimize``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from batchopt.cli import options
from batchopt.cli.goal_options import goal_options
from batchopt.cli.help import SectionedCommand
from batchopt.cli.output import progress_bar
from batchopt.cli.recommendation import emit_recommendation

if TYPE_CHECKING:
    from batchopt.optimize import Goal


@click.command(
    "optimize", short_help="Find the best batch size for a system file.", cls=SectionedCommand
)
@click.argument("system_file", type=options.FILE, metavar="SYSTEM")
@options.fit_file
@options.bulk
@click.option("--clients", type=options.RANGE, help=options.CLIENT_RANGE_HELP)
@click.option("--servers", type=options.RANGE, help=options.SERVER_RANGE_HELP)
@click.option("--think-time", type=options.DURATION, help=options.THINK_TIME_HELP)
@goal_options
@options.output
@options.as_json
def command(
    system_file: Path,
    fit_file: Path | None,
    bulk: bool,
    think_time: float | None,
    goal: "Goal",
    observed_throughput: float | None,
    output: Path,
    as_json: bool,
    **keys: Any,
) -> None:
    """Find the best batch size for the system in a TOML or JSON file.

    Flags replace the file's values. `batchopt report` turns the stored result into the report.

    \b
    Examples:
      batchopt optimize system.toml --fit fits/fit.json
      batchopt optimize system.toml --clients 200..400 --sizes powers-of-two
    """
    from batchopt.files import layout
    from batchopt.files.atomic import write_files
    from batchopt.files.documents import dump_document
    from batchopt.study.systems import load_system
    from batchopt.study.tune import optimize_system, think_time_or_stand_in

    think = think_time_or_stand_in(think_time, observed_throughput)
    system, fit = load_system(system_file, fit_file, think_time=think, bulk=bulk or None, **keys)
    with progress_bar("Searching") as progress:
        result = optimize_system(
            system, goal, fit=fit, observed_throughput=observed_throughput, progress=progress
        )
    path = output / layout.RESULT
    write_files({path: dump_document(result)}, inputs=[system_file])
    emit_recommendation(result, {"result": path}, as_json=as_json)
