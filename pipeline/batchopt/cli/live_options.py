"""What the commands that run a workload share: flags, the announcement and the dry run."""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from batchopt.cli import batcher_options, options
from batchopt.cli.collector import collect_as_usual
from batchopt.cli.output import emit, progress_bar, say
from batchopt.model.errors import BatchoptError, RunError
from batchopt.model.progress import Progress

if TYPE_CHECKING:
    from batchopt.measure import Workload
    from batchopt.model.settings import Settings

__all__ = [
    "announce",
    "dry_run",
    "flags",
    "load_flags",
    "run_flags",
    "running",
    "server_range",
    "workload_of",
]

flags = options.together(
    click.argument("workload_file", metavar="WORKLOAD", type=click.Path(readable=False)),
    click.option(
        "--connection", metavar="URL", help="Run on this database instead of the workload's."
    ),
    options.bulk,
    options.items,
    click.option(
        "--time-is",
        type=click.Choice(["batch", "total"]),
        help="What a bulk load's command runs: one batch, or the whole load.  [default: total]",
    ),
    click.option("--clients", type=options.COUNT, metavar="N", help=options.CLIENTS_HELP),
    options.servers,
    options.think_time,
    batcher_options.rate(),
    batcher_options.arrivals,
    batcher_options.batcher,
    batcher_options.rule,
    options.timeout,
    click.option(
        "--repeats",
        type=options.Count(1, 1000),
        metavar="N",
        help="Rounds; each makes every run once, in random order.  [default: 3]",
    ),
    click.option(
        "--duration",
        type=options.DURATION,
        default="2s",
        help="How long each run records, at the least.  [default: 2s]",
    ),
    click.option(
        "--warmup",
        type=options.DURATION,
        help="Discarded at the start of each run.  [default: a quarter of the duration]",
    ),
    click.option(
        "--time-limit",
        type=options.DURATION,
        help="The longest that a run may take.  [default: 1min, or 10 times its length]",
    ),
    click.option("--allow-writes", is_flag=True, help="Let the workload change data."),
    click.option("--dry-run", is_flag=True, help="Show what would run where, and run nothing."),
    click.option(
        "--restart", is_flag=True, help="Move earlier runs to earlier/ instead of resuming."
    ),
    options.seed,
)


def workload_of(text: str) -> "Workload":
    """The workload in a file, or of a bulk load's command that is given in its place."""
    from batchopt.measure import read_workload

    if "{k}" not in text or os.path.isfile(text):  # noqa: PTH113  # a Path refuses a long name
        return read_workload(text)
    return read_workload({"bulk": True, "jobs": [{"name": "load", "command": text}]})


def server_range(given: dict[str, Any]) -> tuple[int, int] | None:
    """The numbers of workers to try, if they are more than one."""
    ends: tuple[int, int] | None = given["servers"]
    return ends if ends and ends[0] < ends[1] else None


def load_flags(given: dict[str, Any]) -> dict[str, Any]:
    """The flags that overrule the workload file."""
    from batchopt.files.arrivals import read_arrivals

    keys = ("connection", "clients", "think_time", "time_is", "rate", "rule", "batcher", "timeout")
    chosen = {key: given[key] for key in keys}
    chosen["arrivals"] = given["arrivals"] and read_arrivals(given["arrivals"])
    chosen |= {"servers": given["servers"] and given["servers"][0], "bulk": given["bulk"] or None}
    if given["items"] is not None:
        from batchopt.ingest.checking import parse_items

        chosen["items"] = parse_items(given["items"])
    if given["bulk"] and (given["clients"] or given["think_time"]):
        raise click.UsageError("--bulk has no use for --clients or --think-time. Leave those out.")
    scheme, _, path = (chosen["connection"] or "").partition(":")
    if scheme == "sqlite" and path.strip("/") not in ("", ":memory:"):
        # In a flag, a path starts at the working directory and not at the workload's folder.
        chosen["connection"] = f"sqlite://{Path(path.removeprefix('//')).expanduser().absolute()}"
    return chosen


def run_flags(given: dict[str, Any]) -> dict[str, Any]:
    """The flags that say how to run, as keywords of ``measure_workload`` and ``validate``."""
    from batchopt.measure import Pace
    from batchopt.measure.campaign import REPEATS

    pace = Pace(given["duration"], given["warmup"], given["time_limit"])
    repeats = given["repeats"] or (1 if given.get("adaptive") else REPEATS)
    others = {key: given[key] for key in ("seed", "allow_writes", "restart")}
    return {"pace": pace, "repeats": repeats, **others}


def announce(workload: "Workload", choices: "Sequence[Settings]", given: dict[str, Any]) -> None:
    """Say what will run where, on standard error."""
    for line in _plan(workload, choices, given):
        say(line)


def _plan(workload: "Workload", choices: "Sequence[Settings]", given: dict[str, Any]) -> list[str]:
    from batchopt.measure.preview import preview
    from batchopt.model.durations import format_duration, format_rate
    from batchopt.model.sizes import describe_choice

    shown, runs = preview(workload), len(choices) * run_flags(given)["repeats"]
    labels = [describe_choice(sizes) for sizes in sorted({one.sizes for one in choices})]
    counts = [one.servers[0] for one in choices]
    servers = " to ".join(map(str, sorted({min(counts), max(counts)})))
    load = f"from {shown.load.clients:,} clients that think for "
    load += format_duration(shown.load.think_time)
    if shown.load.rate:
        load = f"at {format_rate(shown.load.rate, 4)} jobs a second"
    plural = "s" * (max(counts) > 1)
    load += f", on {servers} server{plural}"
    if timeouts := sorted({one.timeout for one in choices if one.timeout is not None}):
        waits = " to ".join(dict.fromkeys(map(format_duration, (timeouts[0], timeouts[-1]))))
        load += f", by the {shown.load.rule or 'sealed'} rule with a timeout of {waits}"
    seconds = runs * run_flags(given)["pace"].planned
    length = f"about {f'{seconds / 60:,.0f} min' if seconds > 120 else format_duration(seconds)}"
    lines = [
        f"Target: {shown.target}{', with writes' if shown.writers else ''}",
        f"Load:   {', '.join(shown.statements)} "
        + (f"in bulk, by {servers} worker{plural}" if workload.bulk else load),
        f"Runs:   {runs:,} at sizes "
        f"{', '.join(labels if len(labels) <= 20 else [*labels[:3], '...', labels[-1]])}; "
        + ("each is a whole load" if workload.whole_command else f"{length} in all"),
    ]
    if given.get("adaptive"):
        lines.append(f"Then:   more where they tell most, up to {given['budget']:,} runs in all")
    return lines


def dry_run(workload: "Workload", choices: "Sequence[Settings]", given: dict[str, Any]) -> None:
    """Print the plan and every statement."""
    from dataclasses import asdict

    from batchopt.measure.preview import preview

    shown = preview(workload)
    parts = {
        "Set-up": shown.setup,
        "Before each run": shown.reset,
        **{
            f'Job "{job}", for a batch of {shown.size}': sql
            for job, sql in shown.statements.items()
        },
        "Clean-up": shown.cleanup,
    }
    lines = _plan(workload, choices, given)
    for title, texts in parts.items():
        if texts:
            lines += [f"\n{title}:", *(f"  {text}" for text in texts)]
    needs = " Running it needs --allow-writes." if shown.writers else ""
    payload = {
        "dry_run": True,
        **asdict(shown),
        "planned": [one.sizes for one in choices],
        "repeats": run_flags(given)["repeats"],
    }
    emit(
        payload, [*lines, f"\nNothing was run.{needs}"], workload.warnings, as_json=given["as_json"]
    )


@contextmanager
def running(label: str) -> Iterator[Progress]:
    """A progress bar, and for any failure, Ctrl-C or SIGTERM a message that says how to go on."""
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
    try:
        # What a user's function prints must not get into the result.
        bar = progress_bar(label, steady=True)
        with redirect_stdout(sys.stderr), collect_as_usual(), bar as progress:
            yield progress
    except (BatchoptError, KeyboardInterrupt) as error:
        cause = error if isinstance(error, BatchoptError) else RunError("interrupted.")
        raise type(cause)("\n".join([cause.message, *getattr(error, "__notes__", ())])) from error
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)
