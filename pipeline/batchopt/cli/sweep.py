"""``batchopt sweep``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from batchopt.cli import options
from batchopt.cli.help import SectionedCommand
from batchopt.cli.output import Table, emit, progress_bar, rate
from batchopt.cli.simulation_options import simulation_options

if TYPE_CHECKING:
    from batchopt.model.sweep import Sweep, SweepRow

__all__ = ["command"]

_MOST_LINES = 40
_LIST_HELP = "such as 50,100 or 50..500:50.  [default: the system's]"


@click.command("sweep", cls=SectionedCommand)
@click.argument("system_file", metavar="SYSTEM", type=options.FILE)
@click.option("--clients", type=options.COUNTS, help=f"Numbers of clients, {_LIST_HELP}")
@click.option("--servers", type=options.COUNTS, help=f"Numbers of servers, {_LIST_HELP}")
@click.option(
    "--sizes",
    type=options.SIZES,
    help="Batch sizes, each for all job types.  [default: the best one per combination]",
)
@click.option(
    "--stage", type=options.COUNT, metavar="J", help="With several stages, whose servers vary."
)
@options.per_type
@options.max_batch
@options.fit_file
@options.method
@simulation_options
@options.parallel
@options.output
@options.as_json
def command(
    system_file: Path, fit_file: Path | None, output: Path, as_json: bool, **given: Any
) -> None:
    """Solve a system at many numbers of clients, servers and sizes.

    Writes sweep.csv, sweep.json and sweep.png to reports/. A timeout or a distribution makes
    simulate the default method.

    \b
    Examples:
      batchopt sweep system.toml --clients 50..500:50 --servers 4,8
      batchopt sweep system.toml --clients 100,300 --sizes 1..150
    """
    from batchopt.solve.simulation.setup import build_simulation
    from batchopt.study.sweep import save_sweep, sweep
    from batchopt.study.systems import load_system

    system, fit = load_system(system_file, fit_file)
    flags = ("seed", "timeout", "service_distribution", "think_distribution", "batches")
    simulation = build_simulation(
        **{flag: given.pop(flag) for flag in flags},
        job_names=[job.name for job in system.jobs],
        spreads=fit.spreads() if fit else None,
        think_spread=fit.think_spread if fit else (),
    )
    with progress_bar("Sweeping") as progress:
        result = sweep(system, simulation=simulation, progress=progress, **given)
    paths = save_sweep(result, output, filter(None, [system_file, fit_file]))
    files = f"Table: {paths['csv']}\nPlot:  {paths['plot']}"
    emit({**vars(result), **paths}, [*_summary(result), files], result.warnings, as_json=as_json)


def _summary(result: "Sweep") -> list[str | Table]:
    """All rows if they are few; else the best size of each combination, as far as they fit."""
    rows, lines = list(result.rows), []
    if len(rows) > _MOST_LINES and not result.optimized:
        best: dict[tuple[int, int], SweepRow] = {}
        for row in rows:
            leader = best.setdefault((row.clients, row.servers), row)
            if (row.throughput or 0) > (leader.throughput or 0):
                best[row.clients, row.servers] = row
        if len(best) < len(rows):
            rows = list(best.values())
            lines.append(f"Of {len(result.rows):,} rows, these have the best of the given sizes.")
    if len(rows) > _MOST_LINES:
        lines.append(f"{len(rows) - _MOST_LINES:,} more are not shown.")
    size = f"sizes ({', '.join(result.jobs)})" if result.per_type else "size"
    size = f"best {size}" if result.optimized else size
    headings = ("clients", "servers", size, "jobs/s", "latency", "busy", "method")
    cells = [_cells(row, result.per_type) for row in rows[:_MOST_LINES]]
    return [Table(headings, cells, text_columns=0), "", *lines]


def _cells(row: "SweepRow", per_type: bool) -> tuple[str, ...]:
    from batchopt.model.durations import format_duration

    sizes = ", ".join(map(str, row.batch_sizes if per_type else row.batch_sizes[:1]))
    place = (f"{row.clients:,}", f"{row.servers:,}", sizes)
    if row.throughput is None or row.latency is None:
        return (*place, row.status, "", "", "")
    method = f"{row.method}{', unproven' if row.proven_optimal is False else ''}"
    return (
        *place,
        rate(row.throughput),
        format_duration(row.latency),
        f"{row.utilization:.0%}",
        method,
    )
