"""What a user should know before trusting a fitted curve."""

import math
from collections.abc import Iterator

from batchopt.fit.choice import worst_miss
from batchopt.fit.sample import Sample
from batchopt.fit.surface import Surface
from batchopt.model.durations import format_duration
from batchopt.model.errors import Notice, about_job
from batchopt.model.fitted import JobFit
from batchopt.model.sizes import describe_sizes
from batchopt.model.timings import JobTimings

__all__ = ["cautions"]

_NOISY = 0.15
_OUTLIER_WEIGHT = 0.1


def cautions(timings: JobTimings, fit: JobFit) -> list[Notice]:
    """The warnings for one job."""
    found = [*(_of_form(fit) if fit.candidates else ()), *_of_shape(fit), *_of_data(timings, fit)]
    return [Notice(code, about_job(fit.name, message)) for code, message in found]


def _of_form(fit: JobFit) -> Iterator[tuple[str, str]]:
    sample, winner, sizes = Sample.of(fit.points), fit.candidates[0], fit.sizes
    size, miss = worst_miss(winner.curve, sample)
    if len(sizes) < 3:
        between = round(math.sqrt(sizes[0] * sizes[1]))
        more = [between] if sizes[0] < between < sizes[1] else []
        yield (
            "too-few-sizes",
            f"two sizes ({describe_sizes(sizes)}) cannot choose a form, as every form fits them "
            "exactly; a straight line is assumed between them. Measure at least three distinct "
            f"sizes: add {describe_sizes([*more, 2 * sizes[1]])}.",
        )
    elif len(sizes) == 3:
        yield (
            "few-sizes",
            "three sizes can choose a form but can hardly show that it is wrong. "
            "Measure two more, in the widest gaps.",
        )
    if fit.basis == "measurements":
        yield (
            "no-form-fits",
            f"no form fits the measurements (the best, {winner.form}, misses size {size} by "
            f"{miss:.0%}). A curve that follows them is used, within the measured range only.",
        )
    used = next((one for one in fit.candidates if one.curve == fit.best), None)
    if used and not used.subadditive:
        yield (
            "not-subadditive",
            "by the fitted curve, one large batch takes longer than the same jobs in smaller "
            "ones (it is not sub-additive), so batching may not help.",
        )
    if fit.best(sizes[-1]) < 0.9 * fit.best(sizes[0]):
        yield (
            "falling-curve",
            f"a batch of {sizes[-1]} takes less time in all than a batch of {sizes[0]}. Check for "
            "a cold cache or other load in the runs, and repeat them in random order.",
        )


def _of_shape(fit: JobFit) -> Iterator[tuple[str, str]]:
    if len(fit.sizes) < 3 and not fit.candidates:
        yield "too-few-sizes", "two sizes cannot show where the curve levels off. Measure a third."
    if fit.cliffs:
        gaps = describe_sizes(fit.cliffs)
        yield (
            "cliff",
            f"the time per job seems to jump on the way from size {gaps}, as when a planner "
            "changes plan or memory runs short. No unmeasured size within a jump is recommended.",
        )


def _of_data(timings: JobTimings, fit: JobFit) -> Iterator[tuple[str, str]]:
    if fit.reading and not fit.reading.settled:
        yield (
            "reading-assumed",
            "each time was taken to be that of one batch, but the file does not say so. If it is "
            "the time for a whole load, this answer is wrong. Say which with --time-is batch or "
            "--time-is total.",
        )
    noise = sorted(point.noise for point in fit.points)[len(fit.points) // 2]
    if fit.basis == "throughput":
        noise = Surface.of(fit.points).noise
    if noise > _NOISY:
        yield (
            "noisy-runs",
            f"a run's mean is uncertain by about {noise:.0%}. Longer or repeated runs on a quiet "
            "machine would give a surer answer.",
        )
    # The share of a size's total time that its one slowest batch takes, where that is far out.
    weights = {
        size: (times.maximum / (times.count * times.mean), times.maximum)
        for size, times in timings.by_size().items()
        if times.maximum and times.maximum > 8 * times.mean
    }
    heavy = sorted(size for size, (weight, _) in weights.items() if weight > _OUTLIER_WEIGHT)
    if heavy:
        worst = max(heavy, key=weights.__getitem__)
        weight, seconds = weights[worst]
        others = f" ({len(heavy) - 1} more sizes have such an outlier)" if len(heavy) > 1 else ""
        yield (
            "outlier",
            f"one batch of size {worst} took {format_duration(seconds)}, {weight:.0%} of all the "
            f"time at that size{others}. It stays in that size's mean, which is the less sure for "
            "it. If such stalls are usual, measure for longer, so that every run has its share.",
        )
