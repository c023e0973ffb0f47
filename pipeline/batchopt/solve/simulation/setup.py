"""Simulation options from the shapes as users write them, such as "gamma:0.3" or "measured"."""

from collections.abc import Mapping, Sequence

from batchopt.model.errors import InputError
from batchopt.solve.simulation.distributions import Distribution, parse_distribution
from batchopt.solve.simulation.options import SimulationOptions

__all__ = ["build_simulation", "describe_spreads"]


def build_simulation(
    *,
    seed: int = 0,
    timeout: float | None = None,
    service_distribution: str | None = None,
    think_distribution: str | None = None,
    batches: int | None = None,
    job_names: Sequence[str] = (),
    spreads: Mapping[str, Sequence[float]] | None = None,
    think_spread: Sequence[float] = (),
) -> SimulationOptions:
    """The options that the flags describe. A shape that is not given is exponential.

    ``job_names`` are the system's, in its order. They, ``spreads`` (``Fit.spreads()``) and
    ``think_spread`` (``Fit.think_spread``) are needed for the shape "measured".
    """
    spreads = spreads or {}
    names = list(job_names or spreads)
    texts = ("exponential" if service_distribution is None else service_distribution).split(",")
    if names and len(texts) not in (1, len(names)):
        raise InputError(
            f"--service-distribution lists {len(texts)} shapes for {len(names)} job type(s). "
            "Give one for all, or one for each."
        )
    if len(names) == len(spreads) == 1:  # The only fit serves the only job, whatever its name.
        spreads = dict(zip(names, spreads.values(), strict=True))
    if names and _is_measured(texts[0]) and len(texts) == 1:
        texts *= len(names)
    service = tuple(
        _shape(
            "--service-distribution",
            text,
            spreads.get(name, ()),
            f'service times of job "{name}"' if name else "service times",
        )
        for text, name in zip(texts, names or [""] * len(texts), strict=False)
    )
    think_text = "exponential" if think_distribution is None else think_distribution
    think = _shape("--think-distribution", think_text, think_spread, "think times")
    return SimulationOptions(
        seed, timeout, service[0] if len(service) == 1 else service, think, batches
    )


def _is_measured(text: str) -> bool:
    return text.strip().lower() == "measured"


def _shape(flag: str, text: str, sample: Sequence[float], subject: str) -> Distribution:
    if _is_measured(text) and not sample:
        raise InputError(
            f"{flag} is measured, but there are no single {subject} to draw from. Use a fit of "
            "timings that hold them (--fit), or name a shape such as gamma:0.3."
        )
    try:
        return parse_distribution(text, sample)
    except InputError as error:
        raise InputError(f"{flag}: {error.message}") from None


def describe_spreads(options: SimulationOptions, job_count: int) -> str:
    """Such as "measured service times and constant think times"."""
    shapes = dict.fromkeys(map(str, options.service_per_job(job_count)))
    think = "" if options.think.kind == "exponential" else f" and {options.think} think times"
    return f"{' and '.join(shapes)} service times{think}"
