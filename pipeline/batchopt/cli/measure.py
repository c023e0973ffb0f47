"""``batchopt measure``."""

import shlex
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

import click

from batchopt.cli import live_options, options
from batchopt.cli.help import GuidedCommand
from batchopt.cli.output import Table, emit, progress_bar, rate

if TYPE_CHECKING:
    from batchopt.measure import Measurement, Run, Workload

__all__ = ["command"]


def _tolerance(ctx: click.Context, param: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    if (share := options.fraction(text)) and share < 1:
        return share
    raise click.BadParameter(f'"{text}" is not a fraction such as 0.005 or 0.5%.')


@click.command(
    "measure",
    cls=GuidedCommand,
    uses={
        "To see what a workload file would run, and where": "reads.toml --dry-run",
        options.BULK_USE: "--bulk './load.sh --batch {k} --workers {m}' --servers 1..4",
        options.ARRIVALS_USE: "serve.toml --rate 500",
        options.CLIENTS_USE: "inserts.toml --clients 300 --think-time 2ms --allow-writes",
    },
)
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
def command(workload_file: str, design_file: Path | None, output: Path, **given: Any) -> None:
    """Time a workload's batches on a live system.

    Each finished run is stored at once. After an interruption, the same command resumes. For a
    bulk load, WORKLOAD may be your own command, with {k} for the size and {m} for the workers.
    """
    for flag in ("tolerance", "budget"):
        if given[flag] is not None and not given["adaptive"]:
            raise click.UsageError(f"--{flag} needs --adaptive.")
    with progress_bar("Planning"):
        from dataclasses import asdict

        from batchopt.measure import measure_workload
        from batchopt.measure.measurement import planned_settings
        from batchopt.study.live import adaptive_budget, choose_design, measure_adaptively

        workload, design = choose_design(
            live_options.workload_of(workload_file),
            design_file,
            live_options.load_flags(given),
            runs=given["runs"],
            max_batch=given["max_batch"],
            server_range=live_options.server_range(given),
            seed=given["seed"],
        )
    planned = planned_settings(workload, design)
    run_flags = live_options.run_flags(given)
    if given["adaptive"]:
        given["budget"] = adaptive_budget(design, run_flags["repeats"], given["budget"])
    if given["dry_run"]:
        live_options.dry_run(workload, planned, given)
        return
    live_options.announce(workload, planned, given)
    with live_options.running("Measuring") as progress:
        if given["adaptive"]:
            from batchopt.optimize import Goal

            run_flags |= {key: given[key] for key in ("budget", "tolerance")}
            # A design's range may be the user's limit, which its file does not tell.
            largest = given["max_batch"] or (
                design.max_batch if design_file or design.bulk else None
            )
            goal = Goal(max_batch=largest, seed=given["seed"])
            measurement, refinement = measure_adaptively(
                workload, design, output, goal=goal, progress=progress, **run_flags
            )
        else:
            measurement = measure_workload(workload, design, output, progress=progress, **run_flags)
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
        payload |= {"servers": refinement.servers}
        name = f"{best[0]}"
        if workers := refinement.servers:
            name += f" with {workers} worker{'s' * (workers > 1)}"
        lines.append(f"Size {name} looks best; more measurements could gain about {loss:.2%}.")
        warnings += refinement.warnings
    payload["next"] = _next(workload, measurement, output, given["max_batch"])
    emit(payload, [*lines, f"Next: {payload['next']}"], warnings, as_json=given["as_json"])


def _summary(workload: "Workload", measurement: "Measurement") -> list[str | Table]:
    from batchopt.measure.records import service_times
    from batchopt.model.durations import format_duration
    from batchopt.model.sizes import describe_choice

    alike: dict[tuple[tuple[int, ...], int | None], list[Run]] = {}
    for run in measurement.runs:
        alike.setdefault((run.batch_sizes, run.servers), []).append(run)
    rows = []
    for (sizes, servers), runs in sorted(alike.items()):
        throughput, latency = (
            fmean(getattr(r, key) for r in runs) for key in ("throughput", "latency")
        )
        row = {
            "size": describe_choice(sizes),
            "workers": servers and str(servers),
            "runs": str(len(runs)),
        }
        times = zip(workload.jobs, service_times(runs), strict=True)
        row |= {f"{job.name} time": format_duration(seconds) for job, seconds in times}
        if not workload.whole_command or workload.items:
            row["rows/s" if workload.bulk else "jobs/s"] = rate(throughput)
        if not workload.bulk:
            overloaded = any(run.overloaded for run in runs)
            row["latency"] = "overload" if overloaded else format_duration(latency)
            row["busy"] = f"{fmean(run.utilization for run in runs):.0%}"
        if not workload.whole_command:
            row["overhead"] = f"{fmean(run.overhead for run in runs):.0%}"
        rows.append({heading: cell for heading, cell in row.items() if cell})
    earlier = f", {measurement.resumed} of them from before" if measurement.resumed else ""
    return [
        Table(list(rows[0]), [list(row.values()) for row in rows], text_columns=0),
        "",
        f"{measurement.table} holds {len(measurement.runs)} runs{earlier}.",
    ]


def _next(
    workload: "Workload", measurement: "Measurement", output: Path, max_batch: int | None
) -> str:
    """The command that tunes the system as it was measured."""
    load = workload.load
    words = ["batchopt", "tune", str(measurement.table)]
    if workload.bulk:
        words += ["--bulk", *(["--items", str(workload.items)] if workload.items else [])]
    elif load.rate:
        words += ["--arrivals", load.arrivals.source] if load.arrivals else []
        words += ["--rate", f"{load.rate:.12g}"] if workload.rate else []
        words += ["--servers", str(load.servers)]
    else:
        words += ["--clients", str(load.clients), "--servers", str(load.servers)]
        words += ["--think-time", f"{load.think_time * 1000:.12g}ms"]
    for key in ("batcher", "rule"):
        words += [f"--{key}", value] if (value := getattr(workload, key)) else []
    if max_batch:
        words += ["--max-batch", str(max_batch)]
    if len(workload.jobs) > 1:
        words += ["--priority", "non-preemptive", "--priority-order"]
        words.append(",".join(job.name for job in workload.jobs))
        for job in workload.jobs:
            words += ["--share", f"{job.name}={job.share}"]
    return shlex.join(words if output == Path() else [*words, "-o", str(output)])
