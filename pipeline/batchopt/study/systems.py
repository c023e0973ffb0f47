"""A system from a file, from a fit, or from both."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from batchopt.files.documents import load_document
from batchopt.model.errors import InputError, suggest
from batchopt.model.fitted import Fit
from batchopt.model.system import JobType, System

__all__ = ["fitted_jobs", "load_system"]


def load_system(
    path: str | Path, fit_path: str | Path | None = None, **overrides: object
) -> tuple[System, Fit | None]:
    """The system that a file describes, with the curves of a stored fit if one is given.

    ``overrides`` that are not None replace the file's keys, which may then be left out. So may
    the think time, if the fit holds one.
    """
    from batchopt.files.system_file import read_system

    fit = None if fit_path is None else load_document(Fit, Path(fit_path))
    given = {key: value for key, value in overrides.items() if value is not None}
    given |= {key: str(value) for key, value in given.items() if isinstance(value, Path)}
    fitted = {job.name: job for job in fitted_jobs(fit)} if fit else None
    reading = fit.jobs[0].reading if fit else None
    defaults = {"think_time": fit.think_time} if fit and fit.think_time else None
    system = read_system(path, fitted, overrides=given, defaults=defaults)
    if reading and (reading.load_test or not reading.counts_jobs):
        if not system.bulk:
            raise InputError(
                f"{fit_path}: is a fit of {'a load test' if reading.load_test else 'whole loads'}, "
                "which gives no service times. Give the table to `batchopt tune`."
            )
        system = replace(system, whole_loads=not reading.counts_jobs)
    return system, fit


def fitted_jobs(
    fit: Fit, shares: Mapping[str, float] | None = None, order: Sequence[str] = ()
) -> list[JobType]:
    """The fit's job types, from the highest priority down.

    Jobs named in ``order`` come first. Jobs without a share divide what the given ``shares``
    leave, in proportion to their number of measured jobs.
    """
    by_name, shares = {job.name: job for job in fit.jobs}, dict(shares or {})
    if len(variants := {job.variant for job in fit.jobs}) > 1:
        raise InputError(
            f"the fit holds {len(variants)} alternatives, such as {min(filter(None, variants))}. "
            "Fit one of them with --job, or let `batchopt tune` compare them."
        )
    for name in (*shares, *order):
        if name not in by_name:
            raise InputError(f'there is no job named "{name}". {suggest(name, by_name)}')
    rest = {name: job.job_count for name, job in by_name.items() if name not in shares}
    left = 1 - sum(shares.values())
    if rest and left <= 0:
        raise InputError(
            f'the given shares add up to {1 - left:g}, which leaves none for "{next(iter(rest))}". '
            "Lower them, or leave that job out with --job."
        )
    shares |= {name: left * count / sum(rest.values()) for name, count in rest.items()}
    chosen = (by_name[name] for name in dict.fromkeys([*order, *by_name]))
    return [JobType(j.name, j.best, shares[j.name], j.batching, j.contention) for j in chosen]
