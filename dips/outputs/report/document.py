"""This module defines the blocks of the report's main part, as plain text and figures.

The page and the Word file are both made from them, so the two cannot differ.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Heading:
    """A heading opens a section, or at level 3 a part of one."""

    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    """A paragraph is text, perhaps after a `lead` in bold. `kind` chooses its style."""

    text: str
    kind: str = ""
    lead: str = ""


@dataclass(frozen=True)
class Items:
    """This is a list, whose items are paragraphs."""

    items: Sequence[Paragraph]
    kind: str = ""


@dataclass(frozen=True)
class Row:
    """A row of a table has a label and then its other cells."""

    cells: Sequence[str]
    is_indented: bool = False
    is_heading: bool = False  # of the rows that are indented under it
    term: str = ""  # in Table 1, the row of balance.csv
    flags_last: bool = False  # whether the last cell is to stand out


@dataclass(frozen=True)
class Table:
    """A table has a caption, a header, rows and notes."""

    key: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Row]
    notes: Sequence[str] = ()
    groups: Sequence[tuple[str, int]] = ()  # above the header: each text and its span
    is_prose: bool = False  # whether its cells are sentences, and not figures
    number: str = ""  # such as "Table 2"


@dataclass(frozen=True)
class Picture:
    """A picture is a figure with its caption. It is drawn only when it is asked for."""

    key: str
    name: str  # of its files, between "figures/dips-" and the ending
    draw: Callable[[], Figure]
    caption: str
    note: str = ""
    number: str = ""  # such as "Figure 2"


Block = Heading | Paragraph | Items | Table | Picture


def numbered(blocks: Iterable[Block]) -> list[Block]:
    """Give the tables and the figures their numbers, in the order of the text."""
    counts, found = {"Table": 0, "Figure": 0}, []
    for block in blocks:
        if isinstance(block, Table | Picture):
            word = "Table" if isinstance(block, Table) else "Figure"
            counts[word] += 1
            block = replace(block, number=f"{word} {counts[word]}")
        found.append(block)
    return found


@dataclass(frozen=True)
class Document:
    """A document is the report's main part, and the checklist that points into it."""

    title: str
    blocks: Sequence[Block]
    checklist: Table

    @property
    def pictures(self) -> list[Picture]:
        return [block for block in self.blocks if isinstance(block, Picture)]
