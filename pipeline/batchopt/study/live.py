"""From a workload to a recommendation."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from batchopt.files.documents import load_document
from batchopt.measure import Workload
from batchopt.measure.campaign import check_sizes
from batchopt.model.errors import InputError
from batchopt.model.plan import Design

__all__ = ["choose_design"]


def choose_design(
    workload: Workload,
    path: Path | None = None,
    flags: Mapping[str, Any] | None = None,
    *,
    runs: int | None = None,
    max_batch: int | None = None,
    seed: int = 0,
) -> tuple[Workload, Design]:
    """The design at ``path``, or a new one, and the workload under the load to run it with."""
    if path is None:
        from batchopt.design import plan_design

        workload = workload.reconciled("", {}, flags)
        return workload, plan_design(
            clients=workload.load.clients,
            servers=workload.load.servers,
            runs=runs,
            max_batch=max_batch,
            job_types=len(workload.jobs),
            seed=seed,
        )
    design = load_document(Design, path)
    if runs is not None:
        raise InputError(f"--runs plans a design, but {path} is one already. Give one of the two.")
    if max_batch is not None and max(design.runs, default=0) > max_batch:
        raise InputError(f"{path}: has size {max(design.runs)}, above --max-batch. Plan it anew.")
    planned = {"clients": design.clients, "servers": design.servers}
    workload = workload.reconciled("The design", planned, flags)
    check_sizes(workload, [(size,) * len(workload.jobs) for size in design.runs])
    return workload, design
