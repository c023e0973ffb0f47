"""How a recommendation is printed, by every command that ends in one."""

import shutil
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from batchopt.cli.output import Table, emit
from batchopt.model.errors import Notice

if TYPE_CHECKING:
    from batchopt.optimize import Recommendation

__all__ = ["emit_recommendation", "wrapped"]

_LABEL, _WIDEST = 10, 100


def emit_recommendation(
    result: "Recommendation",
    paths: Mapping[str, Path],
    *,
    as_json: bool,
    payload: Mapping[str, Any] | None = None,
    summary: Iterable[str | Table] = (),
    warnings: Iterable[Notice] = (),
) -> None:
    """``paths`` are the files written, by JSON key. The other arguments add a command's own."""
    from batchopt.report.answer import headline
    from batchopt.report.brief import brief

    keys = {name: value for name, value in vars(result).items() if name not in ("profiles", "fit")}
    keys["utilization"] = result.solution.utilization
    if result.fit:
        keys["jobs"] = result.fit.jobs
        units = {job.unit.name for job in result.fit.jobs if job.unit}
        keys["batch_unit"] = " and ".join(sorted(units)) or None
    lines: list[str | Table] = [f"{headline(result)}.", ""]
    lines += [wrapped(text, f"{label:<{_LABEL}}") for label, text in brief(result)]
    if result.config and (batcher := result.system.known_batcher):
        lines += ["", f"For {batcher.title}, {batcher.where}:", ""]
        lines += [textwrap.indent(result.config, "    "), "", wrapped(batcher.traps)]
    lines += [*summary, "", *(f"{name.capitalize()}: {path}" for name, path in paths.items())]
    emit(
        {**keys, **(payload or {}), **paths}, lines, (*result.warnings, *warnings), as_json=as_json
    )


def wrapped(text: str, label: str = "") -> str:
    """The text to the terminal's width, hanging beside the label."""
    width = min(_WIDEST, shutil.get_terminal_size((_WIDEST, 24)).columns)
    return textwrap.fill(text, width, initial_indent=label, subsequent_indent=" " * len(label))
