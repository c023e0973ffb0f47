"""The parts of a report, as plain text. Each output format escapes them in its own way."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from batchopt.model.table import Table

__all__ = ["Block", "Bullets", "Code", "Paragraph", "Plot", "Plots", "Section", "Table", "Tiles"]


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar = "paragraph"
    text: str


@dataclass(frozen=True)
class Code:
    kind: ClassVar = "code"
    text: str


@dataclass(frozen=True)
class Bullets:
    kind: ClassVar = "bullets"
    entries: Sequence[str]


@dataclass(frozen=True)
class Tiles:
    """Headline figures, each a value and its label."""

    kind: ClassVar = "tiles"
    entries: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Plot:
    """``name`` is the file's stem; the caption says what to see, and serves as alternative text."""

    name: str
    title: str
    caption: str
    svg: bytes


@dataclass(frozen=True)
class Plots:
    kind: ClassVar = "plots"
    entries: Sequence[Plot]


Block = Paragraph | Code | Bullets | Tiles | Table | Plots


@dataclass(frozen=True)
class Section:
    """``style`` is "answer", "warnings", "folded" (closed until opened) or "plain"."""

    title: str
    blocks: Sequence[Block]
    style: str = "plain"
