"""The look that all plots share, and their conversion to files."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Literal

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from batchopt.optimize.thresholds import NEAR_BEST
from batchopt.report.blocks import Plot

__all__ = [
    "COLOURS",
    "DASHES",
    "GREY",
    "INK",
    "MARKERS",
    "finish",
    "mark_near_best",
    "mark_size",
    "new_axes",
    "plot_style",
    "render",
    "tick",
    "unit_for",
]

# Okabe and Ito's palette for colour-blind readers. Series differ in dash or marker too.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
DASHES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v", "P")
INK, GREY = "#1a1a1a", "#6b6b6b"


@contextmanager
def plot_style() -> Iterator[None]:
    """Build and render figures inside this. Labels are plain text: ``$x_1$`` is not maths."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        # The font lacks some scripts. A browser has them, and a sweep's labels have numbers too.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(
            {
                "text.parse_math": False,
                "font.size": 11,
                "axes.spines.top": False,
                "axes.spines.right": False,
                "axes.grid": True,
                "axes.axisbelow": True,
                "axes.titley": 1.0,
                "grid.color": "#e6e6e6",
                "legend.frameon": False,
                "svg.fonttype": "none",
                "svg.hashsalt": "batchopt",
            }
        )
        yield


def new_axes(x_label: str, y_label: str) -> Axes:
    """The axes of a new plot for the report, with room for a legend below."""
    figure = Figure(figsize=(5.2, 4.0))
    figure.subplots_adjust(left=0.19, right=0.97, top=0.97, bottom=0.31)
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    # A fixed place spares Matplotlib a pass over the ticks' labels, as does axes.titley.
    axes.xaxis.set_label_coords(0.5, -0.115)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=x_label.startswith("Batch")))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(tick))
    return axes


def tick(value: float, position: int) -> str:
    return f"{value / 1e6:g}M" if value >= 1e6 else f"{value:,.10g}"


def unit_for(seconds: float) -> tuple[str, float]:
    """The name and length of the unit in which to plot times up to this one."""
    return ("s", 1.0) if seconds >= 2 else ("ms", 1e-3) if seconds >= 2e-3 else ("µs", 1e-6)


def mark_size(axes: Axes, size: int) -> None:
    axes.axvline(size, color=INK, linewidth=1, label=f"Recommended: {size:,}")


def mark_near_best(axes: Axes, spans: Iterable[tuple[float, float]]) -> None:
    """A bar on the axis for each span of sizes, with one entry in the legend."""
    for index, (first, last) in enumerate(spans):
        label = f"Within {NEAR_BEST:.0%} of the best" if index == 0 else "_"
        axes.axvspan(first, last, ymax=0.05, color=GREY, lw=0, label=label)


def finish(axes: Axes, name: str, title: str, caption: str) -> Plot:
    if axes.get_yscale() == "linear":
        axes.set_ylim(bottom=0)
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.legend(
        loc="upper center", bbox_to_anchor=(0.53, 0.195), ncols=2, fontsize=10, labelspacing=0.3
    )
    return Plot(name, title, caption, render(figure, "svg"))


def render(figure: Figure, kind: Literal["svg", "png"]) -> bytes:
    """The figure as a file's content, the same for the same figure."""
    buffer = BytesIO()
    metadata: dict[str, str | None] = (
        {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
    )
    figure.savefig(buffer, format=kind, dpi=120, metadata=metadata)
    return buffer.getvalue()
