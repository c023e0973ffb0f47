"""Numbers and sizes in words, no more exact than they deserve."""

from collections.abc import Sequence

from batchopt.model.sizes import describe_sizes
from batchopt.model.system import System
from batchopt.optimize.result import Spans

__all__ = ["METHODS", "counted", "listed", "percent", "rate", "servers_of", "sizes_of", "spans_of"]

METHODS = {
    "exact": "exact model",
    "mean-field": "mean field",
    "corrected": "corrected mean field",
    "simulate": "simulation",
}
_MOST_SPANS = 4


def rate(per_second: float) -> str:
    """Three significant digits."""
    rounded = float(f"{per_second:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:g}"


def percent(fraction: float) -> str:
    """One decimal below 10%, none above."""
    text = f"{fraction:.1%}" if abs(fraction) < 0.0995 else f"{fraction:.0%}"
    return "0%" if text in ("0.0%", "-0.0%") else text.replace("-", "−")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def servers_of(servers: Sequence[int]) -> str:
    return (
        counted(servers[0], "server")
        if len(servers) == 1
        else f"{' + '.join(map(str, servers))} servers"
    )


def sizes_of(system: System, sizes: Sequence[int]) -> str:
    """ "8", or with unequal sizes "4 for write and 12 for read"."""
    if len(set(sizes)) == 1:
        return str(sizes[0])
    return listed([f"{size} for {job.name}" for job, size in zip(system.jobs, sizes, strict=True)])


def spans_of(spans: Spans) -> str:
    """ "47 to 66", with the jobs' names where they differ."""

    def words(parts: Sequence[tuple[int, int]]) -> str:
        if len(parts) > _MOST_SPANS:
            return f"{parts[0][0]} to {parts[-1][1]} (not all between)"
        return describe_sizes(parts)

    if len(set(spans.values())) == 1:
        return words(next(iter(spans.values())))
    return "; ".join(f"{words(parts)} for {name}" for name, parts in spans.items() if parts)
