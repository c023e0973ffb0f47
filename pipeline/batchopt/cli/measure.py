"""``batchopt measure``."""

import shlex
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

import click

from batchopt.cli import live_options, options
from batchopt.cli.output import Table, emit

if TYPE_CHECKING:
    from batchopt.measure import Measurement, Run, Workload

__all__ = ["command"]


@click.command("measure")
@click.option(
    "--design",
    "design_file",
    type=options.FILE,
    metavar="FILE",
    help="The sizes to run, from `batchopt design`.  [default: plan them now]",
)
@click.option("--runs", type=options.COUNT, metavar="R", help="Runs to plan, without --design.")
@options.max_batch
@live_options.flags
@options.output
@options.as_json
def command(workload_file: Path, design_file: Path | None, output: Path, **given: Any) -> None:
    """Time a workload's batches on a live system.

    Each finished run is stored at once. After an interruption, the same command resumes.

    \b
    Example:
      batchopt measure reads.toml --design designs/design.json
    """
    from dataclasses import asdict

    from batchopt.measure import measure_workload, read_workload
    from batchopt.study.live import choose_design

    workload, design = choose_design(
        read_workload(workload_file),
        design_file,
        live_options.load_flags(given),
        runs=given["runs"],
        max_batch=given["max_batch"],
        seed=given["seed"],
    )
    sizes = [(size,) * len(workload.jobs) for size in design.runs]
    if given["dry_run"]:
        live_options.dry_run(workload, sizes, given)
        return
    live_options.announce(workload, sizes, given)
    with live_options.running("Measuring") as progress:
        settings = {**live_options.settings(given), "progress": progress}
        measurement = measure_workload(workload, design, output, **settings)
    payload = {
        "timings": measurement.table,
        "runs": [asdict(run) for run in measurement.runs],
        "resumed": measurement.resumed,
        "size_caps": {job.name: job.size_cap for job in measurement.timings.jobs if job.size_cap},
    }
    lines = [*_summary(workload, measurement), f"Next: {_next(workload, measurement, output)}"]
    emit(payload, lines, (*design.warnings, *measurement.warnings), as_json=given["as_json"])


def _summary(workload: "Workload", measurement: "Measurement") -> list[str | Table]:
    from batchopt.measure.records import size_label
    from batchopt.model.durations import format_duration

    by_size: dict[tuple[int, ...], list[Run]] = {}
    for run in measurement.runs:
        by_size.setdefault(run.batch_sizes, []).append(run)
    rows = [
        (
            size_label(sizes),
            str(len(runs)),
            *(
                format_duration(fmean(run.service_times[kind] for run in runs))
                for kind in range(len(sizes))
            ),
            live_options.rate(fmean(run.throughput for run in runs)),
            format_duration(fmean(run.latency for run in runs)),
            f"{fmean(run.utilization for run in runs):.0%}",
            f"{fmean(run.overhead for run in runs):.0%}",
        )
        for sizes, runs in sorted(by_size.items())
    ]
    services = [f"{job.name} time" for job in workload.jobs]
    headings = ("size", "runs", *services, "jobs/s", "latency", "busy", "overhead")
    earlier = f", {measurement.resumed} of them from before" if measurement.resumed else ""
    return [
        Table(headings, rows, text_columns=0),
        "",
        f"{measurement.table} holds {len(measurement.runs)} runs{earlier}.",
    ]


def _next(workload: "Workload", measurement: "Measurement", output: Path) -> str:
    """The command that tunes the system as it was measured."""
    load = workload.load
    words = ["batchopt", "tune", str(measurement.table)]
    words += ["--clients", str(load.clients), "--servers", str(load.servers)]
    words += ["--think-time", f"{load.think_time * 1000:.12g}ms"]
    if len(workload.jobs) > 1:
        words += ["--priority", "non-preemptive"]
        for job in workload.jobs:
            words += ["--share", f"{job.name}={job.share}", "--order", job.name]
    return shlex.join(words if output == Path() else [*words, "-o", str(output)])
