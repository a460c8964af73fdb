"""What every reader returns: the chosen columns, not yet interpreted."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pyarrow as pa

from dips.core.naming import tidy
from dips.core.records import Flags, Integers
from dips.errors import listing

Item = TypeVar("Item")

_INDEX_NAME = re.compile(r"Unnamed: \d+(\.\d+)?|__index_level_\d+__|\.\.\.\d+")


@dataclass(frozen=True)
class Chooser:
    """Called with the header, it gives the positions of the columns to read."""

    choose: Callable[[list[str]], list[int]]
    # After that: whether a column's spelling can be lost if its cells are all numbers.
    may_be_numbers: Callable[[int], bool] = lambda _: False

    def __call__(self, names: list[str]) -> list[int]:
        return self.choose(names)


@dataclass
class Table:
    names: list[str]  # "" for an unnamed column
    rows: int
    # Each column is asked for once, so a reader can let go of it afterwards.
    take: Callable[[int], pa.Array]
    value_labels: dict[int, dict[float | str, str]] = field(default_factory=dict)
    variable_labels: dict[int, str] = field(default_factory=dict)
    lines: Integers | None = None  # where the user will find each row
    line_word: str = "row"
    decimal: str | None = "."  # what the file as a whole suggests
    uses_points: bool = True  # whether most of its columns with decimals have points
    delimiter: str = ""
    factors: set[int] = field(
        default_factory=set
    )  # stated by the file to be categories
    warnings: list[str] = field(default_factory=list)

    def locate(self, flagged: Flags) -> str:
        rows = np.flatnonzero(flagged)
        places = rows + 1 if self.lines is None else self.lines[rows]
        plural = "s" if len(rows) > 1 else ""
        return f"{self.line_word}{plural} {listing(places.tolist())}"


def batched(
    items: Iterable[Item], rows: Callable[[Item], int], least_rows: int
) -> Iterator[list[Item]]:
    batch, total = [], 0
    for item in items:
        batch.append(item)
        if (total := total + rows(item)) >= least_rows:
            yield batch
            batch, total = [], 0
    if batch:
        yield batch


def words_in(name: str) -> set[str]:
    """Those of zipCode, ZIP_CODE and zip.code2 alike."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return set(re.findall(r"[a-z]+", spaced.lower()))


def header_names(cells: list[str]) -> list[str]:
    """Two may be the same, which matters only if the study uses them."""
    return ["" if _INDEX_NAME.fullmatch(name) else name for name in map(tidy, cells)]


def number_text(value: float) -> str:
    return str(int(value)) if float(value).is_integer() else repr(float(value))
