"""What commands print: results on standard output, warnings and progress on standard error."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click

from batchopt.model.errors import Notice
from batchopt.model.progress import Progress, no_progress

__all__ = ["Table", "emit", "fail", "progress_bar", "say"]

_CONTROLS = {code: "\ufffd" for code in (*range(32), *range(127, 160)) if chr(code) not in "\n\t"}


class Table:
    """Rows under headings. Columns from ``text_columns`` on are numbers, set to the right."""

    def __init__(
        self, headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
    ) -> None:
        self.headings, self.rows, self.text_columns = headings, rows, text_columns

    def print(self) -> None:
        from rich import box, console, table, text

        grid = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for index, heading in enumerate(self.headings):
            is_text = index < self.text_columns
            grid.add_column(heading, justify="left" if is_text else "right", overflow="fold")
        for row in self.rows:
            grid.add_row(*(text.Text(cell.translate(_CONTROLS)) for cell in row))
        console.Console(width=None if sys.stdout.isatty() else 200).print(grid)


def say(message: str, *, err: bool = True) -> None:
    """Print text that may hold a user's names, with terminal control codes made harmless."""
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    click.echo(message.translate(_CONTROLS).encode(encoding, "replace").decode(encoding), err=err)


def emit(
    payload: Mapping[str, Any],
    summary: Iterable[str | Table],
    warnings: Iterable[Notice],
    *,
    as_json: bool,
) -> None:
    """Print a command's result: ``payload`` under ``--json``, else ``summary``."""
    notices = list(dict.fromkeys(warnings))
    if as_json:
        _print_json({**payload, "warnings": [notice.message for notice in notices]})
    else:
        for part in summary:
            if isinstance(part, Table):
                part.print()
            else:
                say(part, err=False)
    for notice in notices:
        say(f"Warning: {notice}")


def fail(message: str, *, as_json: bool) -> None:
    """Print an error; under ``--json`` the one object on standard output holds it too."""
    say(f"Error: {message}")
    if as_json:
        _print_json({"error": message})


def _print_json(payload: Mapping[str, Any]) -> None:
    import json
    from dataclasses import asdict, is_dataclass

    def plain(value: Any) -> Any:
        return asdict(value) if is_dataclass(value) and not isinstance(value, type) else str(value)

    click.echo(json.dumps(payload, indent=1, allow_nan=False, default=plain))


@contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A bar with the time left, shown only when standard error is a terminal."""
    if not sys.stderr.isatty():
        yield no_progress
        return
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
