"""What a workload would run, and where."""

from dataclasses import dataclass

from batchopt.measure.targets import target_for
from batchopt.measure.workload import Load, Workload

__all__ = ["Preview", "preview"]


@dataclass(frozen=True)
class Preview:
    """``statements`` are each job's for a batch of ``size``; ``writers`` need leave to write."""

    target: str
    load: Load
    writers: tuple[str, ...]
    size: int
    setup: tuple[str, ...]
    reset: tuple[str, ...]
    statements: dict[str, tuple[str, ...]]
    cleanup: tuple[str, ...]


def preview(workload: Workload, size: int = 3) -> Preview:
    """Check a workload and spell it out. Nothing is contacted, imported from it or run."""
    target = target_for(workload)
    queries = [
        query
        for job in workload.jobs
        for kind in job.values.values()
        if (query := getattr(kind, "after", None))
    ]
    return Preview(
        target=target.place,
        load=workload.load,
        writers=tuple(target.writers()),
        size=size,
        setup=tuple(target.steps(workload.setup)),
        reset=(*target.steps(workload.reset), *queries),
        statements={job.name: tuple(target.show(job, size)) for job in workload.jobs},
        cleanup=tuple(target.steps(workload.cleanup)),
    )
