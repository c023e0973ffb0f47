"""The sections below the answer."""

from collections.abc import Iterator
from dataclasses import asdict

from batchopt.model.durations import format_duration
from batchopt.model.rules import RULES
from batchopt.model.sizes import describe_choice
from batchopt.optimize.result import Recommendation
from batchopt.report import batcher_tables
from batchopt.report.blocks import Block, Bullets, Code, Paragraph, Section, Table
from batchopt.report.bulk_tables import measured_table, variant_table
from batchopt.report.clauses import describe_load
from batchopt.report.phrases import (
    percent,
    rate,
    servers_of,
    settings_of,
    speed_cell,
    speed_heading,
    variation,
)
from batchopt.report.tables import fit_table, fit_verdict, parameter_table, scenario_table

__all__ = ["detail_sections"]

_METHODS = {
    "exact": "exact model",
    "mean-field": "mean field",
    "corrected": "corrected mean field",
    "simulate": "simulation",
    "arithmetic": "measured curve",
}
_PARTS = {
    "filling": "Waiting for the batch to fill",
    "batching": "Merging the batch",
    "queueing": "Waiting for a server",
    "service": "Being served",
}


def detail_sections(result: Recommendation) -> Iterator[Section]:
    for title, blocks, style in (
        ("Checked on the live system", _validation, "plain"),
        ("Against other settings", batcher_tables.comparison, "plain"),
        ("Other settings", variant_table, "plain"),
        ("At the measured settings", measured_table, "plain"),
        ("If the load changes", _load, "plain"),
        ("Assumptions", _assumptions, "plain"),
        ("More or fewer servers", _capacity, "folded"),
        ("Where the time goes", _latency, "folded"),
        ("Throughput against latency", _frontier, "folded"),
        ("The queueing model's view", _model_view, "folded"),
        ("The fit", _fit, "folded"),
        ("Inputs", _inputs, "folded"),
    ):
        if found := list(blocks(result)):
            yield Section(title, found, style)


def _validation(result: Recommendation) -> Iterator[Block]:
    if not (live := result.validation):
        return
    if live.aim:
        yield batcher_tables.observed_table(live)
        yield Paragraph(
            "✓ marks the recommended settings. Each prediction is beside what was observed."
        )
        return
    system = result.system
    rows = [
        (
            settings_of(result, one.batch_sizes, one.servers) + " ✓" * (one is live.checked),
            speed_cell(system, one.predicted) if one.predicted else "–",
            speed_cell(system, one.observed),
            percent(one.standard_error / one.observed)
            if one.standard_error and one.observed
            else "–",
            format_duration(one.latency) if one.latency else "–",
        )
        for one in live.sizes
    ]
    unit, timed = speed_heading(system).lower(), system.traffic.latency_noun.capitalize()
    yield Table(("Size", f"Predicted {unit}", f"Observed {unit}", "Noise", timed), rows)
    yield Paragraph(
        "✓ marks the recommended size. Noise is the standard error between repeated runs."
    )


def _load(result: Recommendation) -> Iterator[Block]:
    rows = [one for one in result.scenarios if one.change != "servers"]
    if not rows:
        return
    limits = " The latency limit is not checked here." * result.aim.limited
    text = (
        f"{result.system.traffic.load_effect} Loss is against the best size for that load.{limits}"
    )
    yield Paragraph(
        "The recommended settings, and the best for each load." if result.rule else text
    )
    yield scenario_table(result, rows)


def _capacity(result: Recommendation) -> Iterator[Block]:
    if rows := [one for one in result.scenarios if one.change == "servers"]:
        yield scenario_table(result, rows)
        yield Paragraph(
            "This counts how the servers slowed each other down in the timings. Beyond the most "
            "that were measured, it expects no gain."
            if any(job.contention for job in result.system.jobs)
            else "This takes the service time to stay as it is. Where more servers contend for the "
            "same cores, locks or disk it grows, so measure again at the new number."
        )


def _latency(result: Recommendation) -> Iterator[Block]:
    if not result.system.traffic.queues:
        return
    jobs, stages = result.solution.jobs, result.solution.stages
    rows = [
        (label, *(format_duration(getattr(job.latency_parts, part)) for job in jobs))
        for part, label in _PARTS.items()
        if part != "batching" or result.solution.latency_parts.batching
    ]
    if overhead := result.solution.overhead:
        rows.append(("Overhead", *[format_duration(overhead)] * len(jobs)))
    rows.append(("Mean latency", *(format_duration(job.latency) for job in jobs)))
    rows.append(("Jobs a second", *(rate(job.throughput) for job in jobs)))
    yield Table(("Job type", *(job.name for job in jobs)), rows)
    for number, stage in enumerate(stages, 1):
        role = ", the bottleneck" if number == result.solution.bottleneck else ""
        yield Paragraph(
            (f"Stage {number}{role}: " if len(stages) > 1 else "")
            + f"{stage.busy_servers:.2f} of {servers_of(result.system, [stage.servers])} busy on "
            f"average ({percent(stage.utilization)})."
        )


def _frontier(result: Recommendation) -> Iterator[Block]:
    if not (result.constraint and result.constraint.frontier):
        return
    rows = [
        (
            describe_choice(one.batch_sizes),
            rate(one.throughput),
            format_duration(one.latency),
            format_duration(one.p99),
            "yes" if one.meets else "no",
        )
        for one in result.constraint.frontier
    ]
    yield Table(("Size", "Jobs/s", "Mean", "p99", "Meets the limit"), rows)
    yield Paragraph(
        "With a fixed number of clients, the size with the most throughput also has the least mean "
        "latency, so only the tail can be traded. The p99 is simulated, and must be within the "
        "limit with its margin of error."
    )


def _model_view(result: Recommendation) -> Iterator[Block]:
    fluid, exact = result.mean_field, result.exact
    if fluid is None:
        return
    rows = [("Mean field", fluid.batch_sizes, fluid.throughput, result.mean_field_loss)]
    proof = "The exact model is too large to solve."
    if exact:
        rows.insert(0, ("Exact model", exact.batch_sizes, exact.throughput, exact.loss))
        proof = (
            f"The exact model's size is {'' if exact.proven_optimal else 'not '}proven best in it."
        )
    elif result.mixed_methods:
        proof = ""
    yield Paragraph(
        "Both take times to be exponential and batches to leave full, at the stated load. The mean "
        f"field also ignores the wait for a batch to fill, so it is an upper bound. {proof}"
    )
    cells = [(name, describe_choice(k), rate(x), percent(loss)) for name, k, x, loss in rows]
    yield Table(("Method", "Its best size", "Its own jobs/s", "That size loses"), cells)
    if result.simulation and len(result.simulation.trials) > 1:
        yield Paragraph(f"Sizes to compare, with {variation(result.simulation.conditions)}:")
        cells = [
            (
                describe_choice(trial.batch_sizes),
                rate(trial.throughput),
                format_duration(trial.latency),
                format_duration(trial.p99),
            )
            for trial in sorted(result.simulation.trials, key=lambda trial: trial.batch_sizes)
        ]
        yield Table(("Size", "Jobs/s", "Mean latency", "p99"), cells)


def _fit(result: Recommendation) -> Iterator[Block]:
    for fit in result.fit.jobs if result.fit else ():
        spread = f" Single batches vary by {percent(fit.cv)} of the mean." if fit.cv else ""
        yield Paragraph(fit_verdict(fit) + spread)
        if fit.statement:
            yield Code(fit.statement)
        yield from (fit_table(fit), parameter_table(fit)) if fit.candidates else ()
    if result.fit and result.fit.jobs[0].candidates:
        yield Paragraph(
            "Sub-additive means that one batch takes less time than the same jobs in two. A small "
            "lack-of-fit p means that the form misses by more than noise. Weight is the form's "
            "share of the resampled curves; other shapes hold the rest."
        )


def _assumptions(result: Recommendation) -> Iterator[Block]:
    several = len(result.system.jobs) > 1
    system, rule = result.system, result.system.dispatch or RULES["sealed"]
    leaves = f"A batch leaves when it is full or its timeout is up. {rule.description}"
    entries = [
        *system.traffic.assumptions,
        *[leaves] * system.traffic.queues,
        "The system is as fast as when it was measured. On shared hardware its speed can drift "
        "within minutes, which moves the figures much and the best size little.",
    ]
    if system.dispatch and not system.overhead:
        entries.append(
            "Latency runs from the batcher to the end of the batch. Give --overhead for the rest, "
            "such as HTTP and the hand-over to a worker, which often add 1 to 5 ms."
        )
    if several:
        order = ", ".join(job.name for job in result.system.jobs)
        priority = "non-preemptive" if system.dispatch else system.priority
        entries.append(f"Types never share a batch. Priority is {priority}: {order}.")
    yield Bullets(entries)


def _inputs(result: Recommendation) -> Iterator[Block]:
    system = result.system
    rows = [
        ("Load", describe_load(system)),
        ("Method", _METHODS[result.method]),
    ]
    if result.simulation:
        rows.append(("Simulated with", result.simulation.conditions))
    for job in system.jobs:
        merge = f"; merging {job.batching}" if job.batching else ""
        service = ", then ".join(map(str, job.service))
        if system.traffic.queues or not result.fit:
            rows.append(
                (f"Job {job.name}", f"{percent(job.share)} of jobs; service {service}{merge}")
            )
    keys = {key: getattr(system, key) for key in ("batcher", "rule", "overhead", "pad_to")}
    keys["arrivals"] = system.arrivals and system.arrivals.source
    for name, value in (keys | asdict(result.goal)).items():
        if value and not name.endswith(("method", "_range")):
            if name in ("max_latency", "max_p99", "timeout", "overhead"):
                value = format_duration(value)
            elif isinstance(value, tuple):
                value = ", ".join(map(str, value[:20])) + ", …" * (len(value) > 20)
            rows.append((f"--{name.replace('_', '-')}", "yes" if value is True else str(value)))
    if result.fit and result.fit.sources:
        sources = result.fit.sources
        more = f" and {len(sources) - 10} more" if len(sources) > 10 else ""
        rows.append(("Timings", ", ".join(sources[:10]) + more))
    yield Table(("Input", "Value"), rows, text_columns=2)
