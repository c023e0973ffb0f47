"""Which sizes may be recommended: those that the user allows and the measurements cover."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from batchopt.model.errors import InputError, Notice, about_job
from batchopt.model.fitted import JobFit
from batchopt.model.sizes import SizeSet, allowed_set, between, in_both
from batchopt.model.system import System
from batchopt.optimize.goal import Goal
from batchopt.optimize.thresholds import FALLING_LOSS, REACH

__all__ = ["SearchSpace"]

#: Sizes with gaps are written out, so there can be no more than this many.
_MOST_LISTED = 5_000_000


@dataclass(frozen=True)
class SearchSpace:
    """The goal's limits on size, and the fits of the system's jobs (None: a given curve)."""

    goal: Goal
    fits: tuple[JobFit | None, ...]

    @property
    def fitted(self) -> list[JobFit]:
        return [fit for fit in self.fits if fit]

    def _largest(self, most: int) -> int:
        caps = [most, self.goal.max_batch, *(fit.size_cap for fit in self.fitted)]
        return min(cap for cap in caps if cap)

    def allowed(self, system: System) -> SizeSet:
        """The sizes to try within the user's limits and the caps that were measured."""
        # Under a rule a size need not fill, and should serve twice the clients too.
        most = system.traffic.largest_batch * (2 if system.dispatch and system.clients else 1)
        largest = self._largest(most)
        if system.pad_to:
            listed = np.intersect1d(
                allowed_set(self.goal.sizes or system.pad_to, 10**6), system.pad_to
            )
            return allowed_set(listed.tolist(), max(largest, self._largest(system.pad_to[0])))
        if self.goal.sizes is not None:
            return allowed_set(self.goal.sizes, largest)
        if isinstance(sizes := system.traffic.sizes_to_try(largest, system.servers[0]), range):
            return sizes
        known = [self.goal.max_batch or 1, *(size for fit in self.fitted for size in fit.sizes)]
        return between(np.union1d(sizes, known), 1, largest)

    def allows(self, size: int) -> bool:
        """Whether one size is within those limits and caps."""
        listed = self.goal.sizes
        below = isinstance(listed, tuple) and size < min(listed)
        return not below and self._largest(size) == size == allowed_set(listed, size)[-1]

    def measurable(self, system: System) -> SizeSet:
        """Allowed sizes that one more run could show to be best."""
        sizes = self.allowed(system)
        if self.goal.extrapolate or not self.fitted:
            return sizes
        stride, ends = system.traffic.stride, []
        for fit in self.fitted:
            low, high = 1.0, stride * fit.sizes[-1]
            if fit.basis == "throughput":
                # Past an end at which the measured throughput has fallen, it will not come back.
                speeds = fit.sizes / fit.best(np.array(fit.sizes))
                fallen = speeds < (1 - FALLING_LOSS) * speeds.max()
                low = fit.sizes[0] / (1 if fallen[0] else stride)
                high = fit.sizes[-1] if fallen[-1] else high
            ends += [low, high]
        return between(sizes, min(ends), max(ends))

    def trusted(self, system: System) -> dict[str, SizeSet]:
        """For each job type, the allowed sizes at which its curve can be believed."""
        allowed = self.allowed(system)
        each = [allowed if fit is None else self._covered(fit, allowed) for fit in self.fits]
        if not self.goal.per_type:
            each = [reduce(in_both, each)] * len(each)
        if not all(len(sizes) for sizes in each):
            ranges = ", ".join(f'"{f.name}" {f.sizes[0]} to {f.sizes[-1]}' for f in self.fitted)
            raise InputError(
                f"no possible size ({allowed[0]} to {allowed[-1]}) is covered by the measurements "
                f"({ranges}). Measure such sizes, or give --extrapolate to trust the curves there."
            )
        return {job.name: sizes for job, sizes in zip(system.jobs, each, strict=True)}

    def _covered(self, fit: JobFit, sizes: SizeSet) -> SizeSet:
        if not self.goal.extrapolate:
            reach = 1 if fit.is_table or len(fit.sizes) < 3 else REACH
            sizes = between(sizes, fit.sizes[0] / reach, fit.sizes[-1] * reach)
        for low, high in fit.cliffs:
            listed = np.asarray(sizes[:_MOST_LISTED], dtype=np.int64)
            sizes = listed[(listed <= low) | (listed >= high)]
        return sizes

    def is_measured(self, sizes: Sequence[int]) -> bool:
        """Whether the sizes are as sure as measured ones: a table is straight between those."""
        pairs = zip(self.fits, sizes, strict=True)
        return all(not (f and f.is_table) or f.regular or size in f.sizes for f, size in pairs)

    def server_counts(self, system: System) -> list[int]:
        """The numbers of servers to choose among: those of the range that measurements cover."""
        if self.goal.server_range is None:
            return [system.servers[0]]
        (low, high), fit = self.goal.server_range, self.fits[0]
        known = fit.contention.servers if fit and fit.contention else ()
        if len(known) < 2 or not (counts := [count for count in known if low <= count <= high]):
            seen = f"{known[0]} to {known[-1]} workers" if known[1:] else "one number of workers"
            raise InputError(
                f"--servers is {low}..{high}, but the timings are for {seen}. Give one number, or "
                f"measure the range: `batchopt design --bulk --servers {low}..{high}` plans that."
            )
        return counts

    def extrapolations(self, sizes: Sequence[int], role: str) -> Iterator[Notice]:
        """A warning for each job whose size, called ``role``, lies outside its measured range."""
        for fit, size in zip(self.fits, sizes, strict=True):
            if fit and not fit.sizes[0] <= size <= fit.sizes[-1]:
                yield Notice(
                    "outside-measured-range",
                    about_job(
                        fit.name,
                        f"{role}, {size}, is outside the measured range of "
                        f"{fit.sizes[0]} to {fit.sizes[-1]}, so its figures are extrapolated. "
                        f"Measure size {size} before you rely on them.",
                    ),
                )
