"""Which sizes may be recommended: those that the user allows and the measurements cover."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from batchopt.model.errors import InputError, Notice
from batchopt.model.fitted import Fit, JobFit
from batchopt.model.sizes import Sizes, allowed_sizes
from batchopt.model.system import System
from batchopt.optimize.goal import Goal

__all__ = ["Scope"]

#: A formula is trusted up to this factor beyond the measured sizes; a table, not at all.
REACH = 2


@dataclass(frozen=True)
class Scope:
    """The goal's limits on size, and the fits of the system's jobs (None: a given curve)."""

    goal: Goal
    fits: tuple[JobFit | None, ...]

    @classmethod
    def of(cls, system: System, goal: Goal, fit: Fit | None) -> "Scope":
        jobs = fit.jobs if fit else ()
        if len(jobs) == len(system.jobs) == 1:
            return cls(goal, jobs)
        by_name = {job.name: job for job in jobs}
        return cls(goal, tuple(by_name.get(job.name) for job in system.jobs))

    @property
    def fitted(self) -> list[JobFit]:
        return [fit for fit in self.fits if fit]

    def allowed(self, system: System) -> Sizes:
        """Sizes within the user's limits and the caps that the system under test imposed."""
        caps = [system.clients, self.goal.max_batch, *(fit.size_cap for fit in self.fitted)]
        return allowed_sizes(self.goal.sizes, min(cap for cap in caps if cap))

    def open(self, system: System) -> Sizes:
        """Allowed sizes that one more run could show to be best."""
        sizes = self.allowed(system)
        if self.goal.extrapolate or not self.fitted:
            return sizes
        return sizes[sizes <= REACH * max(fit.sizes[-1] for fit in self.fitted)]

    def trusted(self, system: System) -> dict[str, Sizes]:
        """For each job type, the allowed sizes at which its curve can be believed."""
        allowed = self.allowed(system)
        each = [allowed if fit is None else self._covered(fit, allowed) for fit in self.fits]
        if not self.goal.per_type:
            common = allowed
            for sizes in each:
                common = np.intersect1d(common, sizes, assume_unique=True)
            each = [common] * len(each)
        if not all(len(sizes) for sizes in each):
            ranges = ", ".join(f'"{f.name}" {f.sizes[0]} to {f.sizes[-1]}' for f in self.fitted)
            raise InputError(
                f"no possible size ({allowed[0]} to {allowed[-1]}) is covered by the measurements "
                f"({ranges}). Measure such sizes, or give --extrapolate to trust the curves there."
            )
        return {job.name: sizes for job, sizes in zip(system.jobs, each, strict=True)}

    def _covered(self, fit: JobFit, sizes: Sizes) -> Sizes:
        keep = np.ones(len(sizes), dtype=bool)
        if not self.goal.extrapolate:
            reach = 1 if fit.basis == "measurements" or len(fit.sizes) < 3 else REACH
            keep = (sizes * reach >= fit.sizes[0]) & (sizes <= fit.sizes[-1] * reach)
        for low, high in fit.cliffs:
            keep &= (sizes <= low) | (sizes >= high)
        return sizes[keep]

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
