"""This module makes a table from the rows of cells in a text file or a spreadsheet.

It finds the header, and leaves out titles, blank rows, repeated headers and totals.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby, islice, zip_longest
from operator import itemgetter
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.config.settings import FileSettings
from dips.core.naming import name_key, tidy
from dips.core.records import Integers
from dips.errors import DipsError, listing
from dips.extract.columns.lists import look_like_lists
from dips.extract.columns.numbers import decimal_evidence
from dips.extract.limits import check_size
from dips.extract.table import Chooser, Table, header_names

Row = tuple[int, list[str]]  # its line number, and its cells
Chunks = dict[int, list[pa.Array]]  # by column position, one array for each `Part`


@dataclass(frozen=True)
class Part:
    """A part is a block of data rows, stored as one array for each chosen column.

    An array holds either text or numbers. `lines` are the rows' line numbers in the
    file.
    """

    lines: Integers
    columns: dict[int, pa.Array]


PREVIEW_ROWS = 300
_BATCH_CELLS = 500_000
_JOINER = "\x00"
TOTAL = r"(grand |column )?(totals?|sums?|means?|averages?):?"
_TOTAL = re.compile(TOTAL, re.IGNORECASE)
_MOST_TOTAL_ROWS = 3
_REMARK = re.compile(r"#.*|```\w*|\(\d+ rows?( affected)?\)|\d+ rows selected\.?|\x1a")
_RULE = re.compile(r"[-=+ ]{3,}")
_NUMBER = re.compile(r"[-+]?[\d.,]+")


class RaggedRowsError(DipsError):
    """This error says that some rows do not have as many fields as the header."""

    def __init__(self, width: int, lines: list[int], *, short_and_last: bool) -> None:
        self.lines, self.is_only_a_short_last_row = lines, short_and_last
        super().__init__(
            f"its last line ({lines[0]}) has fewer than the header's {width} fields. "
            "Delete it if it is a footer, or complete it."
            if short_and_last
            else f"the header has {width} fields, but {len(lines):,} of the rows do "
            f"not (line {listing(lines)}). Quote the cells that hold the delimiter, "
            "complete or delete those lines, or set `delimiter` or `header_row`."
        )


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """Keep only the rows that have at least one cell that is not blank."""
    return filter(_is_filled, rows)


def _is_filled(row: Row | Part) -> bool:
    return isinstance(row, Part) or any(map(str.strip, row[1]))


def hints_found(cells: Sequence[str], hints: list[str]) -> int:
    """Count how many of the config's names, the `hints`, are among a row's cells."""
    return len({name_key(hint) for hint in hints} & set(map(name_key, cells)))


def find_header(preview: list[Row], hints: list[str], declared: int | None) -> int:
    """Return the position of the header among a file's first rows.

    The config's `header_row`, passed as `declared`, settles it. Otherwise the header is
    the row with the most of the config's names, if it has at least two. Failing that,
    it is the first row with nearly as many filled cells as the median row.
    """
    if not preview:
        raise DipsError("it is empty. Export the extract again.")
    if declared:
        for position, (line, _) in enumerate(preview):
            if line >= declared:
                return position
        raise DipsError(f"it has no header at `header_row: {declared}`.")
    matches = [hints_found(cells, hints) for _, cells in preview[:100]]
    if max(matches) >= 2:
        return matches.index(max(matches))
    counts = [sum(bool(cell.strip()) for cell in cells) for _, cells in preview]
    full = np.median(counts)
    return next(i for i, count in enumerate(counts) if count >= 0.8 * full)


def to_table(
    rows: Iterable[Row], settings: FileSettings, hints: list[str], choose: Chooser
) -> Table:
    """Find the header among rows of cells, and return the chosen columns as a table."""
    rows = iter(rows)
    grid = Grid(rows, settings, hints, choose)
    return grid.table(*grid.gathered(grid.parts(rows)))


class Grid:
    """This class finds the header among rows of cells, and makes a table of the data.

    The constructor consumes the first rows, to find the header and choose the columns.
    The remaining rows go through `parts`, `gathered` and `table`, in that order.
    """

    def __init__(
        self,
        rows: Iterable[Row],
        settings: FileSettings,
        hints: list[str],
        choose: Chooser,
    ) -> None:
        preview = list(islice(filled(rows), PREVIEW_ROWS))
        at = find_header(preview, hints, settings.header_row)
        header, preview = preview[at][1], preview[at + 1 :]
        if preview and _RULE.fullmatch("".join(preview[0][1])):
            preview = preview[1:]
        if _has_row_names(header, preview):
            header = ["", *header]
        if not hints_found(header, hints) and _mostly_numbers(header):
            raise DipsError(
                "its first row holds numbers, not column names. Add a header, or set "
                "`header_row`."
            )
        self.header, self.names, self._preview = header, header_names(header), preview
        self.chosen, self._max_memory_gb = choose(self.names), settings.max_memory_gb
        self.decimal, self.uses_points = _decimal_marks(preview)
        self._totals: list[Row] = []

    def parts(self, rest: Iterable[Row | Part]) -> Iterator[Part]:
        """Yield the data in blocks, without blank rows, repeated headers or totals.

        `rest` is what follows the rows that the constructor consumed. A `Part` in it is
        known to be regular, and passes through unchanged.
        """
        every = chain(self._preview, filter(_is_filled, rest))
        rows = _rectangular(_without_totals(every, self._totals), self.header)
        size = max(500, _BATCH_CELLS // max(len(self.chosen), 1))
        for is_part, run in groupby(rows, key=lambda row: isinstance(row, Part)):
            if is_part:
                yield from cast(Iterator[Part], run)
            while batch := list(islice(run, size)):
                yield _as_part(cast(list[Row], batch), self.chosen)

    def gathered(self, parts: Iterable[Part]) -> tuple[Integers, Chunks]:
        """Collect blocks of rows into their line numbers and each column's arrays.

        The memory limit is checked as the rows come in.
        """
        chunks: Chunks = {at: [] for at in self.chosen}
        lines, rows = [np.empty(0, np.int64)], 0
        for part in parts:
            rows += len(part.lines)
            check_size(rows, len(chunks), self._max_memory_gb)
            lines.append(part.lines)
            for at, cells in part.columns.items():
                chunks[at].append(cells)
        return np.concatenate(lines), chunks

    def table(self, lines: Integers, chunks: Chunks) -> Table:
        """Return a `Table` of the collected columns, warning of any totals cut."""

        def take(at: int) -> pa.Array:
            own = chunks.pop(at) or [pa.array([], pa.string())]
            if pa.types.is_string(own[0].type):
                own = [each.cast(pa.large_string()) for each in own]
            return pa.concat_arrays(own)

        table = Table(self.names, len(lines), take, lines=lines)
        table.decimal, table.uses_points = self.decimal, self.uses_points
        if self._totals:
            table.warnings.append(
                "The extract ends in a row of totals or means, which was left out."
            )
        return table


def _as_part(rows: list[Row], chosen: list[int]) -> Part:
    """Turn rows of cells into a block with one text array for each chosen column."""
    pick = itemgetter(*chosen, 0, 0)  # the zeros make it always return a tuple
    columns = zip(*(pick(cells) for _, cells in rows), strict=True)
    texts = map(_as_array, columns)
    lines = np.array([line for line, _ in rows], np.int64)
    return Part(lines, dict(zip(chosen, texts, strict=False)))


def _as_array(cells: tuple[str, ...]) -> pa.Array:
    """Convert a column's cells to an Arrow array of text, dropping NUL characters."""
    text = _JOINER.join(cells)
    if text.count(_JOINER) >= len(cells):
        text = _JOINER.join(cell.replace(_JOINER, "") for cell in cells)
    joined = pa.array([text.encode(errors="replace")], pa.string())
    return pc.split_pattern(joined, _JOINER).flatten()


def _decimal_marks(preview: list[Row]) -> tuple[str | None, bool]:
    """Return the decimal mark of a file's first rows, and whether points prevail.

    The mark is None if no column shows one, or if columns disagree. Points prevail if
    some columns show them, and no more show commas.
    """
    columns = zip_longest(*(cells[:200] for _, cells in preview), fillvalue="")
    marks = Counter(
        mark
        for cells in columns
        if (mark := decimal_evidence(cells)) and not look_like_lists([*cells])
    )
    return next(iter(marks)) if len(marks) == 1 else None, marks["."] >= max(
        marks[","], 1
    )


def _mostly_numbers(cells: list[str]) -> bool:
    return sum(bool(_NUMBER.fullmatch(c.strip())) for c in cells) > 0.6 * len(cells)


def _has_row_names(header: list[str], rows: list[Row]) -> bool:
    """Return whether each row starts with a row name for which the header has no cell.

    R's write.table writes such files.
    """
    return (
        len(rows) > 2
        and all(len(cells) == len(header) + 1 for _, cells in rows)
        and any(cells[-1].strip() for _, cells in rows)
        and len({cells[0] for _, cells in rows}) == len(rows)
    )


def _rectangular(rows: Iterable[Row | Part], header: list[str]) -> Iterator[Row | Part]:
    """Yield the data rows, then raise an error if any had the wrong number of cells.

    Repeated headers are skipped, and so are remarks such as an SQL client's row count.
    """
    width = named = len(header)
    while named and not header[named - 1].strip():
        named -= 1
    ragged: list[int] = []
    widths: Counter[int] = Counter()
    line, seen = 0, False
    last_name = header[named - 1]
    for row in rows:
        if isinstance(row, Part):
            line, seen = int(row.lines[-1]), True
            yield row
            continue
        line, cells = row
        if len(cells) != width:
            if _REMARK.fullmatch(cells[0].strip()) and len(cells) < named:
                continue
            widths[len(cells)] += 1
            # Empty cells past the header are harmless only if every row has them:
            # on one row they are what an unquoted delimiter pushes off the end.
            odd = len(widths) > 1 or seen
            if len(cells) < named or "".join(cells[width:]).strip() or odd:
                ragged.append(line)
                continue
            cells += [""] * (width - len(cells))
        else:
            seen = True
        if cells[named - 1] != last_name or [*map(tidy, cells)] != [*map(tidy, header)]:
            yield line, cells  # unless it is a header repeated by joining files
    if ragged:
        short_and_last = ragged == [line] and max(widths) < width
        raise RaggedRowsError(width, ragged, short_and_last=short_and_last)


def _without_totals(
    rows: Iterable[Row | Part], held: list[Row]
) -> Iterator[Row | Part]:
    """Yield the rows, except for any final ones that are labelled as totals or means.

    Those final rows are left in the list `held`.
    """
    # "Total" before the end is data, as in total and partial knee replacements.
    is_a_value = False
    for row in rows:
        may_wait = not is_a_value and len(held) < _MOST_TOTAL_ROWS
        if may_wait and not isinstance(row, Part) and _is_total(row[1]):
            held.append(row)
            continue
        if held:
            yield from held
            held.clear()
            is_a_value = True
        yield row


def _is_total(cells: list[str]) -> bool:
    """Return whether a row's first filled cell is a label such as "Total" or "Mean"."""
    label = cells[0] or next(filter(None, cells), "")
    return len(label) < 20 and bool(_TOTAL.fullmatch(label.strip()))
