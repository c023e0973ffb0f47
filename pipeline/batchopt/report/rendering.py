"""The report as files: self-contained HTML, and a Markdown twin with its plots beside it."""

import re
from base64 import b64encode
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from batchopt import __version__
from batchopt.files import layout
from batchopt.files.atomic import write_files
from batchopt.optimize.result import Recommendation
from batchopt.report.answer import answer, confidence, headline, tiles
from batchopt.report.batcher_tables import paste
from batchopt.report.blocks import Bullets, Paragraph, Plots, Section
from batchopt.report.details import detail_sections

__all__ = ["report_files", "write_report"]

_PLOTS_FOLDER = "plots"
_MARKDOWN_SIGNS = re.compile(r"[\\`*_\[\]<>|$&~#!@]|^[-+=]|(?<=\w):(?=//)|(?<=www)\.")
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def write_report(result: Recommendation, folder: str | Path = ".") -> Path:
    """Write the report below ``folder`` and return the HTML file's path."""
    write_files(report_files(result, Path(folder)))
    return Path(folder) / layout.REPORT_HTML


def report_files(result: Recommendation, folder: Path) -> dict[Path, str | bytes]:
    """The content of each of the report's files."""
    from batchopt.report.plots import draw_plots

    plots = draw_plots(result)
    notices = (*result.warnings, *(result.validation.warnings if result.validation else ()))
    warnings = [notice.message for notice in dict.fromkeys(notices)]
    sections = [
        Section(headline(result), [tiles(result), *map(Paragraph, answer(result))], "answer"),
        *([Section("Settings to paste", [*paste(result)])] if result.config else []),
        Section("How sure", [Paragraph(text) for text in confidence(result)]),
        *([Section("Warnings", [Bullets(warnings)], "warnings")] if warnings else []),
        Section("Plots", [Plots(plots)]),
        *detail_sections(result),
    ]
    values = {"sections": sections, "version": __version__, "plots_folder": _PLOTS_FOLDER}
    page, twin = folder / layout.REPORT_HTML, folder / layout.REPORT_MARKDOWN
    return {
        page: _templates(markdown=False).get_template("report.html").render(values),
        twin: _templates(markdown=True).get_template("report.md").render(values),
        **{twin.parent / _PLOTS_FOLDER / f"{plot.name}.svg": plot.svg for plot in plots},
    }


def _templates(*, markdown: bool) -> Environment:
    """Every value that a template prints is escaped for its format."""
    environment = Environment(
        loader=PackageLoader("batchopt.report"),
        autoescape=not markdown,
        finalize=_markdown_text if markdown else None,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    environment.filters["indented_code"] = _indented
    return environment


class _Verbatim(str):
    """Text inside a Markdown code block, where nothing needs escaping."""


def _indented(text: str) -> _Verbatim:
    lines = (_CONTROLS.sub(" ", line).rstrip() for line in text.strip().split("\n"))
    return _Verbatim("\n".join(f"    {line}" for line in lines))


def _one_line(text: str) -> str:
    return _CONTROLS.sub(" ", text).strip()


def _markdown_text(value: object) -> str:
    if isinstance(value, _Verbatim):
        return value
    return _MARKDOWN_SIGNS.sub(r"\\\g<0>", _one_line(str(value)))
