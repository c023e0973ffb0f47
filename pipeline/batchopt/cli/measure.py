"""``batchopt measure``."""

import shlex
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

import click

from batchopt.cli import live_options, options
from batchopt.cli.output import Table, emit, rate

if TYPE_CHECKING:
    from batchopt.measure import Measurement, Run, Workload

__all__ = ["command"]


def _tolerance(ctx: click.Context, param: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    if (share := options.fraction(text)) and share < 1:
        return share
    raise click.BadParameter(f'"{text}" is not a fraction such as 0.005 or 0.5%.')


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
@click.option(
    "--adaptive",
    is_flag=True,
    help="After one round of the design, add runs where they tell most, until the size is clear.",
)
@click.option(
    "--tolerance",
    callback=_tolerance,
    metavar="FRACTION",
    help="With --adaptive: stop at this expected loss of throughput.  [default: 0.5%]",
)
@click.option(
    "--budget",
    type=options.COUNT,
    metavar="RUNS",
    help="With --adaptive: stop at this many runs in all.  [default: 30]",
)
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
    from batchopt.study.live import adaptive_budget, choose_design, measure_adaptively

    for flag in ("tolerance", "budget"):
        if given[flag] is not None and not given["adaptive"]:
            raise click.UsageError(f"--{flag} needs --adaptive.")
    workload, design = choose_design(
        read_workload(workload_file),
        design_file,
        live_options.load_flags(given),
        runs=given["runs"],
        max_batch=given["max_batch"],
        seed=given["seed"],
    )
    sizes = [(size,) * len(workload.jobs) for size in design.runs]
    settings = live_options.settings(given)
    if given["adaptive"]:
        given["budget"] = adaptive_budget(design, settings["repeats"], given["budget"])
    if given["dry_run"]:
        live_options.dry_run(workload, sizes, given)
        return
    live_options.announce(workload, sizes, given)
    with live_options.running("Measuring") as progress:
        if given["adaptive"]:
            from batchopt.optimize import Goal

            settings |= {key: given[key] for key in ("budget", "tolerance")}
            # A design's range may be the user's limit, which its file does not tell.
            largest = given["max_batch"] or (design.max_batch if design_file else None)
            goal = Goal(max_batch=largest, seed=given["seed"])
            measurement, refinement = measure_adaptively(
                workload, design, output, goal=goal, progress=progress, **settings
            )
        else:
            measurement = measure_workload(workload, design, output, progress=progress, **settings)
    payload: dict[str, Any] = {
        "timings": measurement.table,
        "runs": [asdict(run) for run in measurement.runs],
        "resumed": measurement.resumed,
        "size_caps": {job.name: job.size_cap for job in measurement.timings.jobs if job.size_cap},
    }
    lines, warnings = _summary(workload, measurement), [*design.warnings, *measurement.warnings]
    if given["adaptive"]:
        best, loss = refinement.batch_sizes, refinement.expected_loss
        payload |= {"batch_sizes": best, "expected_loss": loss}
        lines.append(f"Size {best[0]} is best by the model, with an expected loss of {loss:.2%}.")
        warnings += refinement.warnings
    payload["next"] = _next(workload, measurement, output, given["max_batch"])
    emit(payload, [*lines, f"Next: {payload['next']}"], warnings, as_json=given["as_json"])


def _summary(workload: "Workload", measurement: "Measurement") -> list[str | Table]:
    from batchopt.measure.records import service_times
    from batchopt.model.durations import format_duration
    from batchopt.model.sizes import describe_choice

    by_size: dict[tuple[int, ...], list[Run]] = {}
    for run in measurement.runs:
        by_size.setdefault(run.batch_sizes, []).append(run)
    rows = [
        (
            describe_choice(sizes),
            str(len(runs)),
            *map(format_duration, service_times(runs)),
            rate(fmean(run.throughput for run in runs)),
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


def _next(
    workload: "Workload", measurement: "Measurement", output: Path, max_batch: int | None
) -> str:
    """The command that tunes the system as it was measured."""
    load = workload.load
    words = ["batchopt", "tune", str(measurement.table)]
    words += ["--clients", str(load.clients), "--servers", str(load.servers)]
    words += ["--think-time", f"{load.think_time * 1000:.12g}ms"]
    if max_batch:
        words += ["--max-batch", str(max_batch)]
    if len(workload.jobs) > 1:
        words += ["--priority", "non-preemptive", "--priority-order"]
        words.append(",".join(job.name for job in workload.jobs))
        for job in workload.jobs:
            words += ["--share", f"{job.name}={job.share}"]
    return shlex.join(words if output == Path() else [*words, "-o", str(output)])
