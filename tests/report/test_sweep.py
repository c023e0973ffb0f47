import warnings
from itertools import product

import numpy as np
import pytest

from batchopt.model.sweep import Sweep, SweepRow
from batchopt.report.sweep import plot_sweep, sweep_figure


def made_up(clients, servers, sizes, jobs=("job",), **settings):
    rows = [
        SweepRow(n, m, (k,) * len(jobs), "deadlock")
        if k > n
        else SweepRow(n, m, (k,) * len(jobs), "ok", n + m + k, 0.002, 0.5, m / 2, 1, "exact")
        for n, m, k in product(clients, servers, sizes)
    ]
    return Sweep(jobs, tuple(rows), **{"optimized": False, **settings})


def test_sizes_lie_along_the_axis_and_a_deadlock_is_a_gap():
    figure = sweep_figure(made_up([5, 10], [1, 2], [2, 4, 8]))
    assert [axes.get_title() for axes in figure.axes[:2]] == ["1 server", "2 servers"]
    few, many = figure.axes[1].lines
    np.testing.assert_equal(few.get_xydata(), [[2, 9], [4, 11], [8, np.nan]])
    assert many.get_label() == "10 clients"
    np.testing.assert_equal(figure.axes[2].lines[1].get_ydata(), [2, 2, 2])
    assert figure.axes[2].get_ylabel() == "Mean latency (ms)"


def test_optima_lie_along_whichever_has_more_values():
    figure = sweep_figure(made_up([50], [1, 2, 4], [7], optimized=True))
    assert (figure.axes[1].get_xlabel(), figure.axes[1].get_ylabel()) == (
        "Servers",
        "Best batch size",
    )
    np.testing.assert_equal(figure.axes[0].lines[0].get_xydata(), [[1, 58], [2, 59], [4, 61]])


def test_a_crowded_plot_is_thinned_and_says_so():
    figure = sweep_figure(made_up(range(10, 30), range(1, 11), [1, 2]))
    assert "48 of 400 rows" in figure.get_suptitle()
    labels = [line.get_label() for line in figure.axes[0].lines]
    assert (labels[0], labels[-1]) == ("10 clients", "29 clients")


@pytest.mark.parametrize(
    "sweep",
    [
        made_up([1], [1], [2, 50, 1000]),
        made_up(
            [10, 100, 1000, 10_000], [1], [2], ("$\\frac{$", "読"), optimized=True, per_type=True
        ),
    ],
    ids=["nothing solved", "awkward names"],
)
def test_awkward_sweeps_are_drawn_without_complaint(sweep):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert plot_sweep(sweep).startswith(b"\x89PNG")
