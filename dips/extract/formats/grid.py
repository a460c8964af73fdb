"""Rows of cells, from a text file or a sheet, into a table."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.errors import DipsError, listing
from dips.extract.columns.lists import look_like_lists
from dips.extract.columns.numbers import decimal_evidence
from dips.extract.limits import check_size
from dips.extract.table import Chooser, Table, header_names
from dips.naming import name_key, tidy

if TYPE_CHECKING:
    from dips.config.keys import Config

Row = tuple[int, list[str]]  # its line number, and its cells

PREVIEW_ROWS = 300
_BATCH_CELLS = 500_000
_JOINER = "\x00"
_TOTAL = re.compile(
    r"(grand |column )?(totals?|sums?|means?|averages?):?", re.IGNORECASE
)
_MOST_TOTAL_ROWS = 3
_REMARK = re.compile(r"#.*|```\w*|\(\d+ rows?( affected)?\)|\d+ rows selected\.?|\x1a")
_RULE = re.compile(r"[-=+ ]{3,}")
_NUMBER = re.compile(r"[-+]?[\d.,]+")


class RaggedRowsError(DipsError):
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
    return (row for row in rows if any(map(str.strip, row[1])))


def hints_found(cells: Sequence[str], hints: list[str]) -> int:
    return len({name_key(hint) for hint in hints} & set(map(name_key, cells)))


def find_header(preview: list[Row], hints: list[str], declared: int | None) -> int:
    """The header's position: the row with the config's names, or the first full one."""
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
    rows: Iterable[Row], settings: Config, hints: list[str], choose: Chooser
) -> Table:
    rows = filled(rows)
    preview = list(islice(rows, PREVIEW_ROWS))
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
    names = header_names(header)
    store = _Store(choose(names), settings.max_memory_gb)
    totals: list[int] = []
    for line, cells in _rectangular(
        _without_totals(chain(preview, rows), totals), header
    ):
        store.add(line, cells)
    store.flush()
    lines = np.concatenate(store.lines)
    table = Table(names, len(lines), store.take, lines=lines)
    table.decimal, table.uses_points = _decimal_marks(preview)
    if totals:
        table.warnings.append(
            "The extract ends in a row of totals or means, which was left out."
        )
    return table


def _decimal_marks(preview: list[Row]) -> tuple[str | None, bool]:
    """The mark that no column contradicts, and whether most columns have points."""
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
    """R's write.table gives its column of row names no place in the header."""
    return (
        len(rows) > 2
        and all(len(cells) == len(header) + 1 for _, cells in rows)
        and any(cells[-1].strip() for _, cells in rows)
        and len({cells[0] for _, cells in rows}) == len(rows)
    )


def _rectangular(rows: Iterable[Row], header: list[str]) -> Iterator[Row]:
    """The data rows, or an error at the end if any has the wrong number of cells."""
    width = named = len(header)
    while named and not header[named - 1].strip():
        named -= 1
    ragged: list[int] = []
    widths: Counter[int] = Counter()
    line, seen = 0, False
    last_name = header[named - 1]
    for line, cells in rows:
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
            yield line, cells  # else a header repeated by joining files
    if ragged:
        short_and_last = ragged == [line] and max(widths) < width
        raise RaggedRowsError(width, ragged, short_and_last=short_and_last)


def _without_totals(rows: Iterable[Row], totals: list[int]) -> Iterator[Row]:
    """Leaves out any last rows that are labelled as totals, and notes their lines."""
    held: list[Row] = []
    is_a_value = False  # as in a column of total and partial knee replacements
    for row in rows:
        label = row[1][0] or next(filter(None, row[1]), "")
        if len(label) < 20 and not is_a_value and _TOTAL.fullmatch(label.strip()):
            held.append(row)
            if len(held) <= _MOST_TOTAL_ROWS:
                continue
        elif not held:
            yield row
            continue
        else:
            held.append(row)
        yield from held
        held, is_a_value = [], True
    totals += [line for line, _ in held]


class _Store:
    """The chosen columns' text, kept compressed until each is asked for.

    Uncompressed, a large extract's text would take three times its numbers' memory.
    """

    def __init__(self, chosen: list[int], max_memory_gb: float) -> None:
        self.chunks: dict[int, list[tuple[pa.Buffer, int]]] = {c: [] for c in chosen}
        self.lines = [np.empty(0, np.int64)]
        self.max_memory_gb, self.rows = max_memory_gb, 0
        self._pick = itemgetter(*chosen, 0, 0)  # a tuple however few are chosen
        self._batch_rows = max(500, _BATCH_CELLS // max(len(chosen), 1))
        self._batch: list[tuple[str, ...]] = []
        self._batch_lines: list[int] = []

    def add(self, line: int, cells: list[str]) -> None:
        self._batch.append(self._pick(cells))
        self._batch_lines.append(line)
        if len(self._batch) == self._batch_rows:
            self.flush()

    def flush(self) -> None:
        self.rows += len(self._batch)
        check_size(self.rows, len(self.chunks), self.max_memory_gb)
        columns = zip(*self._batch, strict=True)
        for chunks, cells in zip(self.chunks.values(), columns, strict=False):
            text = _JOINER.join(cells)
            if text.count(_JOINER) >= len(cells):
                text = _JOINER.join(cell.replace(_JOINER, "") for cell in cells)
            data = text.encode(errors="replace")
            chunks.append((pa.compress(data, "zstd"), len(data)))
        self.lines.append(np.array(self._batch_lines, np.int64))
        self._batch, self._batch_lines = [], []

    def take(self, column: int) -> pa.Array:
        texts = [
            pa.decompress(packed, size, "zstd", asbytes=True)
            for packed, size in self.chunks.pop(column)
        ]
        return pc.split_pattern(pa.array(texts, pa.large_string()), _JOINER).flatten()
