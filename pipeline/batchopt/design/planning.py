"""A measurement plan from what the user knows: a range of sizes, or clients and servers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from batchopt.design.bulk import BulkPlanner
from batchopt.design.features import JOINT
from batchopt.design.optimal import DesignProblem
from batchopt.model.checks import listed, require_count, require_positive, require_range
from batchopt.model.durations import format_duration, parse_duration, parse_rate
from batchopt.model.errors import InputError, Notice, TooLargeError
from batchopt.model.plan import Design
from batchopt.model.sizes import (
    AllowedSizes,
    Sizes,
    allowed_sizes,
    checked_sizes,
    largest_common_size,
    round_sizes,
    spaced,
)
from batchopt.model.traffic import require_rate_or_clients

__all__ = [
    "LARGEST_BULK",
    "design_from_runs",
    "plan_design",
    "shuffled",
]

Run = TypeVar("Run")

DEFAULT_RUNS = 10
_MOST_SIZES = 2_000_000
_MOST_RUNS = 200_000
_SHUFFLES = 30
_ALIKE = 0.9
_USUAL_LATENCY = 0.1
_OPTIMAL_SHARE = 0.4
LARGEST_BULK, _MOST_BULK_SIZES, _MOST_WORKER_COUNTS = 100_000, 200, 16


def plan_design(
    *,
    clients: int | None = None,
    servers: int | tuple[int, int] | None = None,
    bulk: bool = False,
    rate: float | str | None = None,
    max_latency: float | str | None = None,
    max_batch: int | None = None,
    sizes: AllowedSizes = None,
    runs: int | None = None,
    share: float | None = None,
    features: str | None = None,
    replicates: bool = False,
    measured: Sequence[int] = (),
    job_types: int = 1,
    seed: int = 0,
) -> Design:
    """The sizes to measure, in random order so that drift does not pass for a trend.

    Set their range with ``clients`` and ``servers``, ``rate``, ``bulk``, ``max_batch`` or
    ``sizes``. By default 40% of the runs are D-optimal for all forms of curve at once, with repeats
    that show the noise, and the rest fill the widest gaps, where a wrong shape would hide.

    Args:
        clients: The callers that each wait for their result. Sizes reach twice clients / servers.
        servers: The batches that can run at once. For a bulk load, the workers (1 by default), or
            (fewest, most) to plan over those too.
        bulk: Plan for a load that is all at hand: on a log scale, by default up to 100,000.
        rate: The jobs that arrive a second: 500 or "30000/min". Sizes reach twice the jobs that
            arrive within ``max_latency``, or else for each server within 100 ms.
        max_latency: With a rate, the longest that a job may take, in seconds or as "50ms".
        max_batch: The largest size to plan.
        sizes: The only sizes to plan: a list, or "powers-of-two".
        runs: The number of runs. By default 10, or 12 for a range of workers.
        share: In place of ``runs``, the fraction of all possible sizes to run, such as 0.05.
        features: "linear", "power", "log" or "joint", for the pure D-optimal design of the paper.
            It has no runs that check the form.
        replicates: With ``features``, let runs repeat a size.
        measured: The size of each run already made. They count toward the design, and not toward
            ``runs``.
        job_types: How many share the clients. More types deadlock at smaller sizes.
        seed: Another seed gives another order.

    Example:
        >>> import batchopt
        >>> design = batchopt.plan_design(clients=300, servers=4)
        >>> len(design.runs), min(design.runs), max(design.runs)
        (10, 1, 150)
    """
    measured = [require_count("a measured size", size) for size in listed(measured)]
    sizes = checked_sizes(sizes)
    if max_batch is not None:
        max_batch = require_count("max_batch", max_batch)
    if bulk:
        unused = (clients, rate, max_latency, features, share)
        if any(one is not None for one in unused) or replicates or job_types > 1:
            raise InputError(
                "a design for --bulk takes only --servers, --max-batch, --sizes and a number of "
                "--runs. Leave the others out."
            )
        return _bulk_design(
            1 if servers is None else servers, max_batch, sizes, runs, measured, seed
        )
    if isinstance(servers, Sequence):
        raise InputError("a range of --servers is for --bulk. Give one number.")
    notices: tuple[Notice, ...] = ()
    if rate is not None:
        require_rate_or_clients(True, clients)
        rate, servers = (
            parse_rate(rate),
            require_count("servers", 1 if servers is None else servers),
        )
        if not max_batch and (sizes is None or isinstance(sizes, str)):
            max_batch, notices = _largest_at_rate(rate, servers, max_latency)
    elif max_latency:
        raise InputError("--max-latency sets the range of sizes for a --rate. Give that too.")
    top, whole = _largest_size(
        clients, None if rate else servers, max_batch, sizes, job_types, features
    )
    if top > _MOST_SIZES:
        raise TooLargeError(f"a design can span {_MOST_SIZES:,} sizes. Lower --max-batch.")
    options = allowed_sizes(sizes, top)
    count = _budget(runs, share, len(allowed_sizes(sizes, min(whole, _MOST_SIZES))))
    distinct = len(np.union1d(options, measured))
    if distinct < 2:
        raise InputError(f"only size {options[0]} is possible, so there is nothing to compare.")

    pure = features is not None
    features = features or (JOINT if distinct > 2 else "linear")
    problem = DesignProblem(options, count, features, measured, replicates=replicates or not pure)
    chosen = problem.solve() if pure else _with_checks(options, count, features, measured)
    reached, efficiency = problem.evaluate(chosen)
    order = shuffled(chosen, seed)
    warnings = (*notices, *_cautions({*chosen, *measured}, features, distinct))
    design = Design(order, features, reached, efficiency, top, tuple(measured), clients, servers)
    return replace(design, warnings=warnings, rate=rate)


def _largest_at_rate(
    rate: float, servers: int, max_latency: float | str | None
) -> tuple[int, tuple[Notice, ...]]:
    """No batch holds more jobs than arrive while one may wait. Twice that covers twice the load."""
    if max_latency:
        seconds = require_positive("max_latency", parse_duration(max_latency))
        return _at_least_16(2 * rate * seconds), ()
    top = _at_least_16(2 * rate * _USUAL_LATENCY / servers)
    message = (
        f"Sizes up to {top:,} suit a latency of up to about {format_duration(_USUAL_LATENCY)}. For "
        "a longer one give --max-latency; if memory allows less, --max-batch."
    )
    return top, (Notice("range-assumed", message),)


def _at_least_16(jobs: float) -> int:
    """Rounded up to a power of two."""
    return 1 << max(4, math.ceil(math.log2(min(jobs, 1 << 20))))


def _bulk_design(
    servers: int | tuple[int, int],
    max_batch: int | None,
    sizes: AllowedSizes,
    runs: int | None,
    measured: Sequence[int],
    seed: int,
) -> Design:
    """Over the allowed sizes, or else round ones, and one number of workers or a range of them."""
    ends = servers if isinstance(servers, Sequence) else (servers, servers)
    low, high = require_range("servers", "servers", ends)
    top = max_batch or (max(sizes) if sizes and not isinstance(sizes, str) else LARGEST_BULK)
    options = allowed_sizes(sizes, top) if sizes else np.union1d(round_sizes(top), top)
    planner = BulkPlanner(
        spaced(options, _MOST_BULK_SIZES),
        spaced(range(low, high + 1), _MOST_WORKER_COUNTS).tolist(),
        [(size, low) for size in measured],
    )
    count = _budget(DEFAULT_RUNS + 2 * (low < high) if runs is None else runs, None, 0)
    return planner.design(shuffled(planner.plan(count), seed))


def design_from_runs(runs: Sequence[int], *, measured: Sequence[int], seed: int) -> Design:
    """Runs that were chosen by other means, in random order and with their D-efficiency."""
    top = max(*runs, *measured)
    features = JOINT if len({*runs, *measured}) > 2 else "linear"
    problem = DesignProblem(
        allowed_sizes(None, top), len(runs), features, measured, replicates=True
    )
    return Design(shuffled(runs, seed), features, *problem.evaluate(runs), top, tuple(measured))


def shuffled(runs: Sequence[Run], seed: int) -> tuple[Run, ...]:
    """A random order that keeps repeats apart if it can: in a log they would read as one run."""
    rng = np.random.default_rng(require_count("the seed", seed, least=0))
    orders = ([runs[place] for place in rng.permutation(len(runs))] for _ in range(_SHUFFLES))
    return tuple(min(orders, key=lambda order: sum(a == b for a, b in pairwise(order))))


def _largest_useful(clients: int, servers: int, job_types: int = 1) -> int:
    """The largest size worth measuring: twice clients / servers, near which the best one lies."""
    return min(largest_common_size(clients, job_types), max(3, 2 * clients // servers))


def _largest_size(
    clients: int | None,
    servers: int | None,
    max_batch: int | None,
    sizes: AllowedSizes,
    job_types: int,
    features: str | None,
) -> tuple[int, int]:
    """The largest size to plan for, and the largest that is possible at all."""
    limits = [] if max_batch is None else [max_batch]
    if sizes is not None and not isinstance(sizes, str):
        limits.append(max(sizes, default=1))
    if clients is not None:
        clients = require_count("clients", clients)
        if features and max_batch and max_batch > clients:
            raise InputError(
                f"--max-batch is {max_batch}, but {clients} clients can never fill a batch of "
                f"more than {clients}. Lower it."
            )
        limits.append(_largest_useful(clients, 1, require_count("job_types", job_types)))
    if not limits or (servers is not None and clients is None):
        raise InputError(
            "give --clients and --servers, --rate, or --max-batch, to set the range of sizes; or "
            "--bulk."
        )
    whole = min(limits)
    if clients is None or servers is None or (features and max_batch):
        return whole, whole
    likely = _largest_useful(clients, require_count("servers", servers), job_types)
    third = 1 if sizes is None else int(allowed_sizes(sizes, whole)[:3][-1])  # a fit needs three
    return min(whole, max(likely, third)), whole


def _budget(runs: int | None, share: float | None, size_count: int) -> int:
    if share is not None:
        if runs is not None:
            raise InputError("give the budget as runs or as a share, not both.")
        if not 0 < share <= 1:
            raise InputError(f"the budget is {share:.0%}, but must be above 0% and at most 100%.")
        runs = max(1, math.floor(share * size_count + 1e-9))
    runs = require_count("runs", DEFAULT_RUNS if runs is None else runs)
    if runs > _MOST_RUNS:
        raise TooLargeError(f"a design can have {_MOST_RUNS:,} runs. Lower --runs.")
    return runs


def _with_checks(options: Sizes, count: int, features: str, measured: list[int]) -> list[int]:
    core = min(count, max(1, 3 - len(set(measured)), math.ceil(_OPTIMAL_SHARE * count)))
    chosen = DesignProblem(options, core, features, measured, replicates=True).solve()
    # The optimum may straddle two neighbours. A true repeat is as good, and shows the noise.
    merged = [min(other for other in chosen if other >= _ALIKE * size) for size in chosen]
    chosen = merged if len(set(merged)) >= 3 else chosen
    # A jump in a gap costs by the ratio of the gap's ends, and is likelier the longer the gap is.
    # The fourth root keeps both small.
    places = options**0.25
    gaps = np.full(len(options), np.inf)
    for size in {*chosen, *measured}:
        gaps = np.minimum(gaps, np.abs(places - size**0.25))
    while len(chosen) < count and gaps.max() > 0:
        widest = int(np.argmax(gaps))
        chosen.append(int(options[widest]))
        gaps = np.minimum(gaps, np.abs(places - places[widest]))
    # With every size covered, further runs repeat them in turn.
    return chosen + [int(size) for size in np.resize(options, count - len(chosen))]


def _cautions(sizes: set[int], features: str, possible: int) -> tuple[Notice, ...]:
    if features == JOINT or possible < 3:
        return ()
    if len(sizes) < 3:
        cause = "has only two sizes, and all forms fit two sizes alike"
    else:
        cause = f"is best for the {features} form alone, and can hardly show that it is wrong"
    message = f"This design {cause}. Unless you know the form, leave out --features."
    return (Notice("one-form-design", message),)
