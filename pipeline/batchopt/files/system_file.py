"""The system file: TOML, or JSON with the same keys."""

import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any
from unicodedata import normalize

from pydantic import BeforeValidator, Field, create_model

from batchopt.files.arrivals import read_arrivals
from batchopt.files.schema import Duration, Rate, Section, check, parse_mapping
from batchopt.files.text import read_text
from batchopt.model.checks import listed
from batchopt.model.curves import FORMS, Curve
from batchopt.model.errors import InputError, suggest
from batchopt.model.sizes import checked_sizes, padding_sizes
from batchopt.model.system import JobType, Priority, System
from batchopt.model.traffic import needs_clients

__all__ = ["DISPLACED", "parse_system", "read_system"]

#: The keys of a system or workload file that give way to a flag of another name.
DISPLACED = {
    "rate": ("clients", "think_time"),
    "arrivals": ("clients", "think_time", "rate"),
    "clients": ("rate", "arrivals"),
    "batcher": ("rule",),
}


def _folded(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _priority(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return re.sub(r"^(non)?[ _-]?pre-?", lambda m: "non-pre" if m[1] else "pre", _folded(value))


def _not_yes_or_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"is {str(value).lower()}, but must be a number.")
    return value


def _fraction(value: Any) -> Any:
    percent = re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*%\s*", value) if isinstance(value, str) else None
    return float(percent[1]) / 100 if percent else value


def _padding(value: Any) -> Any:
    return padding_sizes(checked_sizes(value)) if isinstance(value, str) else listed(value)


def _name(value: Any) -> Any:
    if isinstance(value, str):
        return normalize("NFC", value.strip()) or None
    return str(value) if isinstance(value, int) else value


_Count = Annotated[int, BeforeValidator(_not_yes_or_no)]
# TOML and JSON read 1.000 as one, where its writer may have meant a thousand.
_THOUSANDS = re.compile(
    r"""(?im)^[^#\n]*?\b(clients|servers|items|rate)["']?\s*[=:][\s\["']*([1-9]\d{0,2}\.000)\b"""
)


class _Job(Section):
    name: Annotated[str | None, BeforeValidator(_name)] = None
    share: Annotated[float | None, BeforeValidator(_fraction)] = None
    service: Annotated[list[dict[str, Any]], BeforeValidator(listed)] | None = None
    batching: dict[str, Any] | None = None


class _System(Section):
    clients: int
    servers: Annotated[list[_Count], BeforeValidator(listed)]
    think_time: Duration
    bulk: bool = False
    items: int | None = None
    rate: Rate | None = None
    arrivals: str | None = None
    rule: str | None = None
    batcher: str | None = None
    overhead: Duration = 0.0
    pad_to: Annotated[tuple[_Count, ...], BeforeValidator(_padding)] = ()
    priority: Annotated[Priority, BeforeValidator(_priority)] = "preemptive"
    jobs: Annotated[list[_Job], BeforeValidator(listed)] = Field(default_factory=list)


def read_system(
    path: str | Path,
    fitted: Mapping[str, JobType] | None = None,
    *,
    overrides: Mapping[str, object] | None = None,
    defaults: Mapping[str, object] | None = None,
) -> System:
    """The system that a TOML or JSON file describes.

    Its keys are the arguments of ``System``, and each ``[[jobs]]`` table has those of ``JobType``.
    A curve is a table such as ``{ form = "linear", intercept = "4ms", slope = "1ms" }``, and
    ``arrivals`` is the path of a file, from the system file's folder.

    Args:
        path: The file.
        fitted: Job types by name, whose curves replace those of the file's jobs with the same
            names. A file without jobs takes them whole.
        overrides: Values that replace the file's top-level keys. One for a kind of traffic also
            drops the file's keys for another.
        defaults: Values for the top-level keys that the file leaves out.

    Example:
        >>> import batchopt
        >>> job = batchopt.JobType("read", batchopt.LinearCurve(intercept=0.004, slope=0.001))
        >>> changes = {"servers": 8}
        >>> system = batchopt.read_system("data/system.toml", {"read": job}, overrides=changes)
        >>> system.clients, system.servers, system.think_time
        (300, (8,), 0.0002)
    """
    text = read_text(Path(path))
    if count := _THOUSANDS.search(text):
        raise InputError(
            f"{path}: {count[1]} is {count[2]}, where the point could set off thousands. Write the "
            "number without it."
        )
    table = parse_mapping(text, path)
    for key in (dropped for own in overrides or () for dropped in DISPLACED.get(own, ())):
        table = {name: value for name, value in table.items() if _System.field_for(name) != key}
    spelt = {_System.field_for(key): key for key in table}
    if isinstance(relative := table.get(spelt.get("arrivals", "")), str):
        table[spelt["arrivals"]] = str(Path(path).parent / relative)
    table |= {spelt.get(key, key): value for key, value in (overrides or {}).items()}
    if not needs_clients(_System.field_for(key) for key in table if table[key] is not False):
        defaults = {"clients": 0, "servers": 1, "think_time": 0}
    missing = {key: value for key, value in (defaults or {}).items() if key not in spelt}
    return parse_system(missing | table, path, fitted)


def parse_system(
    table: Mapping[str, Any], source: str | Path, fitted: Mapping[str, JobType] | None = None
) -> System:
    """The system that a file's top-level table describes."""
    if str(table.get("format")).startswith("batchopt."):
        raise InputError(
            f'{source}: is a "{table["format"]}" file, not a system file with clients, servers '
            "and think_time. Check the path."
        )
    spec = check(_System, dict(table), source)
    matches = _match(spec.jobs, fitted or {}, source)
    jobs = [
        _job(job, match, len(spec.jobs), f"{source}, jobs[{number}]")
        for number, (job, match) in enumerate(zip(spec.jobs, matches, strict=True), 1)
    ] or list((fitted or {}).values())
    keys = spec.model_dump(exclude={"jobs"})
    keys["arrivals"] = read_arrivals(spec.arrivals) if spec.arrivals else None
    try:
        return (system := System(jobs=jobs, **keys)).with_servers(system.servers)
    except InputError as error:
        raise InputError(f"{source}: {error.message}") from None


def _match(
    jobs: list[_Job], fitted: Mapping[str, JobType], source: str | Path
) -> list[JobType | None]:
    """The fitted type for each job: by name, or the only one for the only job."""
    if len(jobs) == len(fitted) == 1:
        return list(fitted.values())
    names = [job.name for job in jobs]
    if jobs and (unused := [name for name in fitted if name not in names]):
        raise InputError(
            f'{source}: has no job named "{unused[0]}", which the fit holds. Add it, or choose '
            "and name the jobs with --job when you read the timings."
        )
    return [fitted.get(name or "") for name in names]


def _job(job: _Job, fitted: JobType | None, job_count: int, place: str) -> JobType:
    service = tuple(_curve(curve, f"{place}.service") for curve in job.service or ())
    batching = None if job.batching is None else _curve(job.batching, f"{place}.batching")
    if fitted:
        service, batching = fitted.service, fitted.batching or batching
    if not service:
        raise InputError(f'{place}: the key "service" is missing. Add a curve, or give --fit.')
    for key in ("name", "share"):
        if job_count > 1 and getattr(job, key) is None:
            raise InputError(f'{place}: the key "{key}" is missing. With several jobs, add it.')
    name = job.name or (fitted.name if fitted else "job")
    try:
        share = 1.0 if job.share is None else job.share
        return JobType(name, service, share, batching, fitted.contention if fitted else None)
    except InputError as error:
        raise InputError(f"{place}: {error.message}") from None


def _curve(table: dict[str, Any], place: str) -> Curve:
    form = next((_folded(value) for key, value in table.items() if _folded(key) == "form"), None)
    if not isinstance(form, str) or form not in FORMS:
        cause = 'the key "form" is missing' if form is None else f'form is "{form}"'
        raise InputError(f"{place}: {cause}. {suggest(str(form), FORMS)}")
    kind = FORMS[form]
    keys: dict[str, Any] = {"form": (str, ...)}
    for key in fields(kind)[:-1]:
        timed = Duration if key.type is float else tuple[Duration, ...]
        keys[key.name] = (timed if key.name in kind.durations else key.type, ...)
    values = check(create_model(form, __base__=Section, **keys), table, place)
    try:
        return kind(**values.model_dump(exclude={"form"}))
    except InputError as error:
        raise InputError(f"{place}: {error.message}") from None
