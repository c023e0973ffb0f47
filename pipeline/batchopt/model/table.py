"""A table of text, for the terminal and the report alike."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

__all__ = ["Table"]


@dataclass(frozen=True)
class Table:
    """Columns from ``text_columns`` on hold numbers and are set to the right."""

    kind: ClassVar = "table"
    headings: Sequence[str]
    rows: Iterable[Sequence[str]]
    text_columns: int = 1
