"""The plots of a sweep."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from batchopt.model.sweep import Sweep, SweepRow
from batchopt.report.figures import COLOURS, DASHES, MARKERS, plot_style, render
from batchopt.report.phrases import counted

__all__ = ["plot_sweep", "sweep_figure"]

_MOST_LINES, _MOST_COLUMNS, _MOST_MARKERS = len(COLOURS), 4, 12

_Measure = Callable[[SweepRow], float | None]


def plot_sweep(sweep: Sweep) -> bytes:
    """The sweep as a PNG file's content."""
    with plot_style():
        return render(sweep_figure(sweep), "png")


def sweep_figure(sweep: Sweep) -> Figure:
    """Curves against size if it varies, else clients or servers. Unsolved rows leave gaps."""
    by_size = not sweep.optimized and len({row.batch_sizes for row in sweep.rows}) > 1
    figure, title, drawn = _against_size(sweep) if by_size else _against_load(sweep)
    if drawn < len(sweep.rows):
        title += f" ({drawn:,} of {len(sweep.rows):,} rows; the CSV file has all)"
    methods = sorted({row.method for row in sweep.rows if row.method})
    figure.suptitle(f"{title}\nMethod: {', '.join(methods) or 'none gave a result'}")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, handlelength=3.5)
    return figure


def _against_size(sweep: Sweep) -> tuple[Figure, str, int]:
    """A column for each number of servers, and in it a line for each number of clients."""
    columns = _some(sweep.rows, "servers", _MOST_COLUMNS)
    lines = _some(sweep.rows, sweep.load, _MOST_LINES)
    figure = Figure(figsize=(max(7.5, 4 * len(columns)), 7), layout="constrained")
    grid = figure.subplots(2, len(columns), squeeze=False, sharex=True, sharey="row")
    drawn, (label, first) = 0, _first_panel(sweep)
    for (top, bottom), servers in zip(grid.T, columns, strict=True):
        top.set_title(_label(servers, "servers"))
        bottom.set_xlabel("Batch size")
        for style, clients in enumerate(lines):
            rows = [row for row in sweep.rows if (row.level, row.servers) == (clients, servers)]
            sizes = [row.batch_sizes[0] for row in rows]
            _line(top, sizes, list(map(first, rows)), style, _label(clients, sweep.load))
            _line(bottom, sizes, [_milliseconds(row) for row in rows], style, "")
            drawn += len(rows)
    _finish(grid[0], label)
    _finish(grid[1], "Mean latency (ms)")
    return figure, f"{label.split(' (')[0]} and mean latency by batch size", drawn


def _against_load(sweep: Sweep) -> tuple[Figure, str, int]:
    """A panel for each measure, against whichever of clients and servers has more values."""
    across, apart = sorted(
        (sweep.load, "servers"), key=lambda name: -len({getattr(row, name) for row in sweep.rows})
    )
    panels: dict[str, _Measure] = dict([_first_panel(sweep)])
    if sweep.optimized:
        for kind, job in enumerate(sweep.jobs if sweep.per_type else sweep.jobs[:1]):
            name = job if len(job) <= 24 else f"{job[:23]}…"
            label = f"Best size of job {kind + 1}\n{name}" if sweep.per_type else "Best batch size"
            panels[label] = _size_of(kind)
        if sweep.rule:
            panels["Timeout (ms)"] = partial(_milliseconds, field="timeout")
    panels |= {"Mean latency (ms)": _milliseconds, "Busy servers": attrgetter("busy_servers")}
    height = math.ceil(len(panels) / 2)
    figure = Figure(figsize=(10, 1 + 3.2 * height), layout="constrained")
    lines = _some(sweep.rows, apart, _MOST_LINES)
    for place, (label, measure) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(height, 2, place)
        axes.set_xlabel("Jobs a second" if across == "rate" else across.capitalize())
        for style, count in enumerate(lines):
            rows = [row for row in sweep.rows if getattr(row, apart) == count]
            places = [getattr(row, across) for row in rows]
            _line(axes, places, [measure(row) for row in rows], style, _label(count, apart))
        _finish([axes], label)
    size = (
        "the best batch size" if sweep.optimized else f"batch size {sweep.rows[0].batch_sizes[0]}"
    )
    return figure, f"At {size}", sum(getattr(row, apart) in lines for row in sweep.rows)


def _some(rows: Sequence[SweepRow], name: str, most: int) -> list[int]:
    """The values of a field, thinned evenly to as many as a reader can tell apart."""
    values = sorted({getattr(row, name) for row in rows})
    return [values[round(at)] for at in np.linspace(0, len(values) - 1, min(most, len(values)))]


def _label(count: int, plural: str) -> str:
    if plural == "rate":
        return f"{count:,.6g} jobs/s"
    return counted(count, plural.removesuffix("s"))


def _first_panel(sweep: Sweep) -> tuple[str, _Measure]:
    """The throughput of arrivals is their rate, which says nothing."""
    if sweep.load == "rate":
        return "p99 latency (ms)", partial(_milliseconds, field="latency_p99")
    return "Throughput (jobs/s)", attrgetter("throughput")


def _milliseconds(row: SweepRow, field: str = "latency") -> float | None:
    return None if (seconds := getattr(row, field)) is None else 1000 * seconds


def _size_of(kind: int) -> _Measure:
    return lambda row: row.batch_sizes[kind] if row.batch_sizes else None


def _line(
    axes: Axes, places: Sequence[int], values: Sequence[float | None], style: int, label: str
) -> None:
    solved = [index for index, value in enumerate(values) if value is not None]
    axes.plot(
        np.array(places, dtype=float),
        np.array(values, dtype=float),
        color=COLOURS[style],
        linestyle=DASHES[style % len(DASHES)],
        marker=MARKERS[style],
        markersize=4,
        markevery=solved[:: max(1, math.ceil(len(solved) / _MOST_MARKERS))],
        label=label,
    )


def _finish(row: Sequence[Axes], label: str) -> None:
    """Scale a row of panels that share their y axis, once all lines are in."""
    plain = FuncFormatter(lambda value, _: f"{value:,.10g}")
    lines = [line for axes in row for line in axes.lines]
    places = np.unique(np.concatenate([np.asarray(line.get_xdata()) for line in lines]))
    values = np.concatenate([np.asarray(line.get_ydata()) for line in lines])
    values = values[values > 0]
    # Values that grow by factors, such as 1,2,4,8, would crowd into one corner.
    by_factors = places[-1] >= 20 * places[0] and np.median(places) < places[-1] / 4
    for axes in row:
        if by_factors and values.size:
            axes.set_xscale("log")
            axes.xaxis.set_minor_formatter(NullFormatter())
        else:
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        if places.size == 1 or not values.size:
            axes.set_xlim(places[0] - 1, places[-1] + 1)
        axes.xaxis.set_major_formatter(plain)
    if by_factors and values.size and values.max() >= 100 * values.min():
        row[0].set_yscale("log")
    else:
        row[0].set_ylim(0, 1.05 * values.max() if values.size else 1)
    row[0].yaxis.set_major_formatter(plain)
    row[0].set_ylabel(label)
