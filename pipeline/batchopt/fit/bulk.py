"""The fit where measured throughput decides: a table over sizes and workers, on a log scale."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from batchopt.fit.forms import fit_relative
from batchopt.fit.sample import Sample, batch_variation
from batchopt.fit.surface import Surface
from batchopt.model.contention import Contention
from batchopt.model.curves import Curve, Floats, LinearCurve, TableCurve
from batchopt.model.fitted import JobFit, Point
from batchopt.model.sizes import Sizes, round_sizes, spaced
from batchopt.model.timings import JobTimings, RunTimings
from batchopt.model.traffic import Backlog

__all__ = ["fit_throughput"]

#: Until the runs say otherwise, they are taken to drift by this much.
_DRIFT = 0.03
#: The table reaches this many times beyond the measured sizes, to tell what might be there.
_BEYOND = 10
_MOST_POINTS, _MOST_COUNTS = 150, 32
#: A curve is regular if a fixed cost plus a cost per job is this near to every run.
_REGULAR = 0.015
#: A cliff raises the time per job by this factor, and by more than this power of the size.
_CLIFF_RISE, _CLIFF_POWER = 1.25, 0.6


def fit_throughput(job: JobTimings, servers: int | None) -> JobFit:
    """Runs that do not say how many workers they had are taken to have had ``servers``.

    The curve is for the measured number of workers that is nearest to ``servers``.
    """
    points = _thinned([_point(job, run, servers or 1) for run in job.runs])
    measured = np.unique([point.batch_size for point in points])
    counts = sorted({point.servers or 1 for point in points})
    counts = np.union1d(counts, spaced(range(counts[0], counts[-1] + 1), _MOST_COUNTS)).tolist()
    sizes = np.union1d(measured, round_sizes(_BEYOND * int(measured[-1])))
    sizes = sizes[sizes * _BEYOND >= measured[0]]
    if line := len(counts) == 1 and _line_through(points):
        table = line(sizes)[None, :]
    else:
        surface = Surface.of(points)
        table = np.array([surface.typical(sizes, np.full(len(sizes), count)) for count in counts])
    # With one figure a setting, noise cannot be told from shape, so the figures stand as they are.
    if len({(one.batch_size, one.servers) for one in points}) == len(job.runs) and not any(
        run.service.count > 1 and run.servers for run in job.runs
    ):
        for row, count in zip(table, counts, strict=True):
            _pass_through(row, sizes, [point for point in points if point.servers == count])

    reference = min(counts, key=lambda count: abs(count - (servers or 1)))
    curve = TableCurve(tuple(sizes.tolist()), tuple(table[counts.index(reference)].tolist()))
    factors = tuple(map(tuple, (table / table[counts.index(reference)]).tolist()))
    return JobFit(
        name=job.name,
        best=curve,
        basis="throughput",
        candidates=(),
        points=points,
        job_count=job.job_count,
        cliffs=tuple(_cliffs(curve, measured)),
        cv=batch_variation(job.runs),
        statement=job.statement,
        size_cap=job.size_cap,
        contention=Contention(tuple(counts), curve.sizes, factors, reference),
        regular=bool(line),
        reading=job.reading,
        unit=job.unit,
        variant=job.variant,
    )


def _point(job: JobTimings, run: RunTimings, assumed: int) -> Point:
    servers, size, times = run.servers or assumed, run.batch_size, run.service
    seconds = times.mean + (run.batching.mean if run.batching else 0.0)
    if run.throughput:
        items = job.reading.items if job.reading and not job.reading.load_test else None
        seconds = Backlog(True, items).busy(size, servers) * size / run.throughput
    within = (times.variance or 0.0) / times.mean**2 / times.count
    return Point(size, seconds, times.count, float(np.sqrt(_DRIFT**2 + within)), servers)


def _thinned(points: list[Point]) -> tuple[Point, ...]:
    """Very many runs are pooled, those of like sizes together. The outermost sizes stay apart."""
    points = sorted(points, key=lambda one: (one.batch_size, one.servers))
    ends, per_decade = (points[0].batch_size, points[-1].batch_size), 40.0
    groups = [[one] for one in points]
    while len(groups) > _MOST_POINTS and per_decade > 1:
        alike: dict[object, list[Point]] = {}
        for one in points:
            step = round(per_decade * np.log10(one.batch_size))
            alike.setdefault((step, one.batch_size in ends, one.servers), []).append(one)
        groups, per_decade = list(alike.values()), per_decade / 2
    return tuple(_pooled(group) for group in groups)


def _pooled(group: list[Point]) -> Point:
    middle, count = group[len(group) // 2], sum(one.count for one in group)
    per_job = sum(one.count * one.mean / one.batch_size for one in group) / count
    noise = max(_DRIFT, sum(one.noise**-2 for one in group) ** -0.5)
    pooled = Point(middle.batch_size, per_job * middle.batch_size, count, noise, middle.servers)
    return pooled if group[1:] else middle


def _pass_through(seconds: Floats, sizes: Sizes, points: list[Point]) -> None:
    """Bend a curve through the points, and keep its time per job between theirs in each gap."""
    if not points:
        return
    places = np.searchsorted(sizes, [point.batch_size for point in points])
    misses = np.log([point.mean for point in points] / seconds[places])
    seconds *= np.exp(np.interp(np.log(sizes), np.log(sizes[places]), misses))
    for first, last in pairwise(places):
        low, high = sorted(seconds[[first, last]] / sizes[[first, last]])
        gap = slice(first + 1, last)
        seconds[gap] = np.clip(seconds[gap], low * sizes[gap], high * sizes[gap])


def _cliffs(curve: TableCurve, measured: Sizes) -> Iterator[tuple[int, int]]:
    for low, high in pairwise(measured.tolist()):
        rise = (curve(high) / high) / (curve(low) / low)
        if rise > max(_CLIFF_RISE, (high / low) ** _CLIFF_POWER):
            yield low, high


def _line_through(points: tuple[Point, ...]) -> Curve | None:
    """A fixed cost plus a cost per job, if that explains the runs."""
    sample = Sample.of(points)
    line = fit_relative(LinearCurve, sample).curve
    misses = np.abs(line(sample.pooled.sizes) / sample.pooled.means - 1)
    explains = len(misses) > 3 and misses.max() <= _REGULAR
    return line if explains and 0 < line(1) < line(2) else None
