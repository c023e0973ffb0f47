"""Which sizes may be recommended: those that the user allows and the measurements cover."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from batchopt.model.errors import InputError, Notice
from batchopt.model.fitted import JobFit
from batchopt.model.sizes import SizeSet, allowed_set, between, in_both
from batchopt.model.system import System
from batchopt.optimize.goal import Goal
from batchopt.optimize.thresholds import REACH

__all__ = ["Scope"]

#: Sizes with gaps are written out, so there can be no more than this many.
_MOST_LISTED = 5_000_000


@dataclass(frozen=True)
class Scope:
    """The goal's limits on size, and the fits of the system's jobs (None: a given curve)."""

    goal: Goal
    fits: tuple[JobFit | None, ...]

    @property
    def fitted(self) -> list[JobFit]:
        return [fit for fit in self.fits if fit]

    def allowed(self, largest: int) -> SizeSet:
        """Sizes up to ``largest`` within the user's limits and the caps that were measured."""
        caps = [largest, self.goal.max_batch, *(fit.size_cap for fit in self.fitted)]
        return allowed_set(self.goal.sizes, min(cap for cap in caps if cap))

    def allows(self, size: int) -> bool:
        listed = self.goal.sizes
        return (not isinstance(listed, tuple) or min(listed) <= size) and (
            self.allowed(size)[-1] == size
        )

    def measurable(self, system: System) -> SizeSet:
        """Allowed sizes that one more run could show to be best."""
        sizes = self.allowed(system.traffic.largest_batch)
        if self.goal.extrapolate or not self.fitted:
            return sizes
        return between(sizes, 1, REACH * max(fit.sizes[-1] for fit in self.fitted))

    def trusted(self, system: System) -> dict[str, SizeSet]:
        """For each job type, the allowed sizes at which its curve can be believed."""
        allowed = self.allowed(system.traffic.largest_batch)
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
            reach = 1 if fit.basis == "measurements" or len(fit.sizes) < 3 else REACH
            sizes = between(sizes, fit.sizes[0] / reach, fit.sizes[-1] * reach)
        for low, high in fit.cliffs:
            listed = np.asarray(sizes[:_MOST_LISTED], dtype=np.int64)
            sizes = listed[(listed <= low) | (listed >= high)]
        return sizes

    def extrapolations(self, sizes: Sequence[int], role: str) -> Iterator[Notice]:
        """A warning for each job whose size, called ``role``, lies outside its measured range."""
        for fit, size in zip(self.fits, sizes, strict=True):
            if fit and not fit.sizes[0] <= size <= fit.sizes[-1]:
                yield Notice(
                    "outside-measured-range",
                    f'Job "{fit.name}": {role}, {size}, is outside the measured range of '
                    f"{fit.sizes[0]} to {fit.sizes[-1]}, so its figures are extrapolated. "
                    f"Measure size {size} before you rely on them.",
                )
