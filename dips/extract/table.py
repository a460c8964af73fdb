"""This module defines `Table`, the raw columns that every file reader returns."""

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
    """A chooser tells a file reader which columns to read.

    It is called with the header's names, and returns the positions of those columns.
    """

    choose: Callable[[list[str]], list[int]]
    # Asked after `choose`: whether a column that holds only numbers may be read
    # straight into floats, which loses how they were written.
    may_be_numbers: Callable[[int], bool] = lambda _: False

    def __call__(self, names: list[str]) -> list[int]:
        return self.choose(names)


@dataclass
class Table:
    """A table holds a file's header and its chosen columns, not yet interpreted."""

    names: list[str]  # "" for an unnamed column
    rows: int
    # Returns the column at a position. Each is asked for once, so a reader may free it.
    take: Callable[[int], pa.Array]
    value_labels: dict[int, dict[float | str, str]] = field(default_factory=dict)
    variable_labels: dict[int, str] = field(default_factory=dict)
    lines: Integers | None = None  # each row's line or row number in the file
    line_word: str = "row"  # what messages call that number: "row" or "line"
    decimal: str | None = "."  # the decimal mark that the file as a whole suggests
    uses_points: bool = True  # whether most of its columns with decimals have points
    delimiter: str = ""
    # The columns that the file itself states to be categories.
    factors: set[int] = field(default_factory=set)
    # The unit of each column of numbers that the file states to be times.
    time_units: dict[int, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Whether a quotation mark that is never closed is refused, or else dropped.
    refuses_stray_quotes: bool = True
    # The columns that dips built, in which no value is a code for missing.
    built: set[int] = field(default_factory=set)
    everyone: pa.Array | None = None  # of a built cohort: the IDs of all the persons

    def locate(self, flagged: Flags) -> str:
        """Say where the marked rows are in the file, as in "lines 4, 17"."""
        rows = np.flatnonzero(flagged)
        places = rows + 1 if self.lines is None else self.lines[rows]
        plural = "s" if len(rows) > 1 else ""
        return f"{self.line_word}{plural} {listing(places.tolist())}"


def batched(
    items: Iterable[Item], rows: Callable[[Item], int], least_rows: int
) -> Iterator[list[Item]]:
    """Group consecutive items into lists that each hold at least `least_rows` rows.

    `rows` gives an item's number of rows. The last list may hold fewer.
    """
    batch, total = [], 0
    for item in items:
        batch.append(item)
        if (total := total + rows(item)) >= least_rows:
            yield batch
            batch, total = [], 0
    if batch:
        yield batch


def words_in(name: str) -> set[str]:
    """Split a column's name into its set of lower-case words.

    The names zipCode, ZIP_CODE and zip.code2 all give {"zip", "code"}.
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return set(re.findall(r"[a-z]+", spaced.lower()))


def header_names(cells: list[str]) -> list[str]:
    """Tidy a header's cells into column names, with "" for an unnamed index column.

    Two names may be equal, which matters only if the study uses them.
    """
    return ["" if _INDEX_NAME.fullmatch(name) else name for name in map(tidy, cells)]


def part_of_surv(name: str, part: str) -> str:
    """Name the column that holds the "start" or the "time" of R's `Surv` column."""
    return f"{name} (Surv {part})"


def number_text(value: float) -> str:
    """Write a number as text, without a decimal point if it is whole."""
    return str(int(value)) if float(value).is_integer() else repr(float(value))
