"""The look that all plots share, and their conversion to files."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Literal

import matplotlib
from matplotlib.figure import Figure

__all__ = ["COLOURS", "DASHES", "MARKERS", "plot_style", "render"]

# Okabe and Ito's palette for colour-blind readers. Series differ in dash or marker too.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
DASHES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v", "P")


@contextmanager
def plot_style() -> Iterator[None]:
    """Build and render figures inside this. Labels are plain text: ``$x_1$`` is not maths."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(
            {
                "text.parse_math": False,
                "font.size": 11,
                "axes.spines.top": False,
                "axes.spines.right": False,
                "axes.grid": True,
                "axes.axisbelow": True,
                "grid.color": "#e6e6e6",
                "legend.frameon": False,
                "svg.fonttype": "none",
                "svg.hashsalt": "batchopt",
            }
        )
        yield


def render(figure: Figure, kind: Literal["svg", "png"]) -> bytes:
    """The figure as a file's content, the same for the same figure."""
    buffer = BytesIO()
    metadata: dict[str, str | None] = (
        {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
    )
    figure.savefig(buffer, format=kind, dpi=120, metadata=metadata)
    return buffer.getvalue()
