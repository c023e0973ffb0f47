"""From timings or a system to a recommendation, and from that to a study's files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from batchopt.files import layout
from batchopt.files.atomic import write_files
from batchopt.files.documents import dump_document
from batchopt.fit import Fit, JobFit, Resampler, fit_timings
from batchopt.model.checks import require_kind
from batchopt.model.curves import Floats
from batchopt.model.durations import format_duration
from batchopt.model.errors import InputError, Notice
from batchopt.model.progress import Progress, no_progress
from batchopt.model.sizes import Sizes
from batchopt.model.system import Priority, System
from batchopt.model.timings import Timings
from batchopt.optimize import Goal, Recommendation, recommend
from batchopt.optimize.confidence import Resample
from batchopt.study.systems import fitted_jobs

if TYPE_CHECKING:
    from batchopt.ingest import IngestOptions, Sources

__all__ = ["optimize_system", "resampling", "save_study", "think_time_or_stand_in", "tune"]


def tune(
    sources: "Sources | Timings",
    *,
    clients: int,
    servers: int,
    think_time: float | str | None = None,
    observed_throughput: float | None = None,
    shares: Mapping[str, float] | None = None,
    order: Sequence[str] = (),
    priority: Priority = "preemptive",
    goal: Goal | None = None,
    reading: "IngestOptions | None" = None,
    progress: Progress = no_progress,
) -> Recommendation:
    """Read logs or timing tables, fit them and recommend a batch size.

    The think time is ``think_time``; or derived from the ``observed_throughput`` at the goal's
    current size; or the one that the timings hold. With several jobs, ``shares`` default to
    their shares of the measured jobs, and ``order`` lists them from the highest priority down.
    """
    think = think_time_or_stand_in(think_time, observed_throughput)
    timings = sources if isinstance(sources, Timings) else _read(sources, reading, progress)
    fit = fit_timings(timings)
    if think is None and (think := fit.think_time) is None:
        raise InputError(
            "the think time is unknown: the timings do not hold it. Give --think-time, the mean "
            "time from a client's result to its next job; or --observed-throughput with --current."
        )
    system = System(clients, servers, think, fitted_jobs(fit, shares, order), priority)
    result = optimize_system(
        system, goal, fit=fit, observed_throughput=observed_throughput, progress=progress
    )
    assumed = _assumptions(result, shares or {}, order or (reading.jobs if reading else ()))
    return replace(result, warnings=(*result.warnings, *assumed))


def optimize_system(
    system: System,
    goal: Goal | None = None,
    *,
    fit: Fit | None = None,
    observed_throughput: float | None = None,
    progress: Progress = no_progress,
) -> Recommendation:
    """Recommend a batch size for a system.

    Pass the ``fit`` that its curves came from to stay near the measured sizes and to get the
    uncertainty. An ``observed_throughput`` at the goal's current size replaces its think time.
    """
    goal = goal or Goal()
    require_kind("system", system, System, "Build one, or read one with read_system.")
    require_kind("goal", goal, Goal, "Write Goal(max_batch=...), for example.")
    if (levels := goal.load_range) and not levels[0] <= system.traffic.level <= levels[1]:
        system = system.under(system.traffic.at(sum(levels) // 2))
    return recommend(
        system,
        goal,
        fit=fit,
        resample=resampling(fit, goal.seed) if fit else None,
        observed_throughput=observed_throughput,
        progress=progress,
    )


def think_time_or_stand_in(
    think_time: float | str | None, observed_throughput: float | None
) -> float | str | None:
    """The think time to build a system with; an observed throughput replaces it later."""
    if observed_throughput is None:
        return think_time
    if think_time is not None:
        raise InputError("give --think-time or --observed-throughput, not both.")
    return 1.0


def resampling(fit: Fit, seed: int) -> Resample:
    """Draws curves for the fit's jobs, independently of each other."""

    def draw(job: JobFit, sizes: Sizes) -> Floats:
        return Resampler.of(job.points).draw(sizes, (seed, fit.jobs.index(job)))

    return draw


def save_study(result: Recommendation, folder: str | Path = ".") -> Path:
    """Write the fit, the result and the report below ``folder``. Returns the HTML file's path."""
    from batchopt.report import report_files

    folder = Path(folder)
    files = {folder / layout.RESULT: dump_document(result), **report_files(result, folder)}
    if result.fit:
        files[folder / layout.FIT] = dump_document(result.fit)
    write_files(files, inputs=result.fit.sources if result.fit else ())
    return folder / layout.REPORT_HTML


def _read(sources: "Sources", reading: "IngestOptions | None", progress: Progress) -> Timings:
    from batchopt.ingest import describe_groups, read_timings

    timings = read_timings(sources, reading, progress=progress)
    if sum(job.statement is not None for job in timings.jobs) < 2 or (reading and reading.jobs):
        return timings
    varied = tuple(job for job in timings.jobs if len(job.by_size()) > 1)
    if len(varied) != 1:
        raise InputError(
            "the log holds several batched statements. Choose those that share these clients and "
            f"servers with --job.\n{describe_groups(timings)}"
        )
    notice = Notice(
        "statements-left-out",
        f'Only "{varied[0].name}" is tuned: the other {len(timings.jobs) - 1} statement(s) with a '
        "list have one size each. `batchopt ingest` lists them.",
    )
    return replace(timings, jobs=varied, warnings=(*timings.warnings, notice))


def _assumptions(
    result: Recommendation, shares: Mapping[str, float], order: Sequence[str]
) -> Iterator[Notice]:
    system, measured = result.system, result.fit.think_time if result.fit else None
    if len(shares) < len(system.jobs) - 1:
        mix = ", ".join(f'"{job.name}" {job.share:.1%}' for job in system.jobs)
        yield Notice(
            "shares-from-timings",
            f"The jobs' shares are those of the timings ({mix}). If production has another mix, "
            "give --share NAME=FRACTION.",
        )
    if len(order) < len(system.jobs) - 1:
        names = ", ".join(f'"{job.name}"' for job in system.jobs)
        yield Notice(
            "priority-assumed",
            f"The order of priority is taken to be {names}. It hardly moves the throughput, but "
            "it decides each job's latency; set it with --priority-order.",
        )
    if measured and not 0.5 <= system.think_time / measured <= 2:
        yield Notice(
            "think-time-differs",
            f"The think time used is {format_duration(system.think_time)}, but the timings were "
            f"made with {format_duration(measured)}.",
        )
