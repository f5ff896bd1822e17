"""The parts of a report. Both templates show the same parts, and all text in them is plain."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Cell:
    """One cell of a table.

    Attributes:
        value: what it sorts by, if it is a number.
        note: a remark in small type.
        reasons: why the runs that it leaves out failed.
        link: the anchor of a section.
    """

    text: str
    value: float | None = None
    interval: str = ""
    note: str = ""
    strong: bool = False
    tone: str = ""
    reasons: tuple[str, ...] = ()
    link: str = ""


@dataclass(frozen=True)
class Table:
    """A `folded` table shows only its title until it is opened."""

    title: str
    header: list[str]
    rows: list[list[Cell]]
    caption: str = ""
    folded: bool = False

    @property
    def numeric(self) -> list[bool]:
        return [any(row[i].value is not None for row in self.rows) for i in range(len(self.header))]

    @property
    def reasons(self) -> list[str]:
        return list(dict.fromkeys(reason for row in self.rows for cell in row for reason in cell.reasons))


@dataclass(frozen=True)
class Text:
    text: str
    role: Literal["plain", "answer", "added", "warning", "note"] = "plain"


@dataclass(frozen=True)
class Listing:
    """With a `title`, it is folded."""

    text: str
    language: str
    title: str = ""


@dataclass(frozen=True)
class Picture:
    """`name` is the stem of its files. Plots have an `svg` too, and `pdf` draws a PDF on request."""

    name: str
    caption: str
    png: bytes
    svg: bytes | None = None
    pdf: Callable[[], bytes] | None = None


@dataclass(frozen=True)
class Viewer:
    """What viewer.js shows. Markdown has the same images as pictures."""

    examples: list[dict[str, Any]]


Block = Table | Text | Listing | Picture | Viewer


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]
    anchor: str = ""
    parts: list["Section"] = field(default_factory=list)
