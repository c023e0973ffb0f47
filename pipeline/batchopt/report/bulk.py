"""Where measurements decide: the trend and the reading in words, and the tables of settings."""

from collections.abc import Iterator

from batchopt.model.durations import format_duration
from batchopt.optimize.parts import Alternative
from batchopt.optimize.result import Recommendation
from batchopt.optimize.thresholds import NEAR_BEST
from batchopt.report.blocks import Block, Paragraph, Table
from batchopt.report.phrases import percent, settings_of, speed_cell, speed_heading

__all__ = ["measured_table", "reading", "trend", "variant_table"]


def trend(result: Recommendation) -> str:
    """What larger batches would do."""
    if result.trend == "improving":
        return "throughput is still improving at the largest size measured"
    if result.trend == "limited":
        return "a limit or a cap rules out larger batches"
    if result.trend == "falling":
        ours = [one for one in result.measured if one.servers == result.servers]
        worst = max(ours or result.measured, key=lambda one: one.batch_sizes)
        return f"throughput falls again: size {worst.batch_sizes[0]} loses {percent(worst.loss)}"
    if result.trend == "flat":
        return f"throughput has flattened: no larger size gains more than {NEAR_BEST:.0%}"
    return ""


def reading(result: Recommendation) -> str:
    """What a table's figures, or a log's batches, were taken to be."""
    jobs = result.fit.jobs if result.fit else ()
    readings = (job.reading or (job.unit and f"the time of {job.unit}") for job in jobs)
    return "; ".join(dict.fromkeys(str(one) for one in readings if one))


def measured_table(result: Recommendation) -> Iterator[Block]:
    if result.measured:
        yield _table(result, "Setting", result.measured)
        yield Paragraph(
            "✓ marks the recommendation, if it was measured. Where the timings show their noise, "
            "by repeats or single batches, these figures are smoothed."
        )


def variant_table(result: Recommendation) -> Iterator[Block]:
    if result.variants:
        yield Paragraph("The timings vary another setting. Each value is shown at its own best.")
        yield _table(result, "With", result.variants)


def _table(result: Recommendation, heading: str, rows: tuple[Alternative, ...]) -> Table:
    ours = (result.batch_sizes, result.system.servers[0], result.variant)
    timed = result.system.traffic.latency_noun.capitalize()
    cells = [
        (
            settings_of(result, one.batch_sizes, one.servers, one.variant)
            + " ✓" * ((one.batch_sizes, one.servers, one.variant or result.variant) == ours),
            speed_cell(result.system, one.throughput),
            percent(one.loss),
            *([format_duration(one.latency or 0)] if result.latency else []),
        )
        for one in rows
    ]
    return Table(
        (heading, speed_heading(result.system), "Loss", *[timed] * bool(result.latency)), cells
    )
