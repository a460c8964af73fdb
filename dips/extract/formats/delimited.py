"""CSV, TSV and their kin."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

from dips.errors import DipsError
from dips.extract.formats.grid import PREVIEW_ROWS, Row, filled, hints_found, to_table
from dips.extract.formats.streams import detect_encoding, open_text
from dips.extract.table import Chooser, Table

if TYPE_CHECKING:
    from dips.config.keys import Config

_DELIMITERS = "\t|;,"  # on a tie, the one least likely to be part of a value
_END = "\ue000"  # a line added after the last, to see whether a quote swallows it
_LONGEST_CELL = 2**22


def read_delimited(
    path: Path, settings: Config, hints: list[str], choose: Chooser
) -> Table:
    encoding, warnings = detect_encoding(path, settings.encoding, hints)
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    with open_text(path, encoding) as text:
        head = list(islice(text, PREVIEW_ROWS))
        delimiter = settings.delimiter
        if head:
            head[0] = head[0].lstrip("\ufeff")
            if excel_hint := re.fullmatch(r'"?sep=(.)"?\s*', head[0]):
                delimiter, head[0] = delimiter or excel_hint[1], "\n"
        delimiter = delimiter or _sniff(head, hints)
        table = to_table(_rows(chain(head, text), delimiter), settings, hints, choose)
    table.line_word, table.delimiter = "line", delimiter
    table.warnings += warnings
    if delimiter == ",":
        table.decimal = table.decimal or "."
    return table


def _sniff(head: list[str], hints: list[str]) -> str:
    def merit(delimiter: str) -> tuple[int, float, int]:
        rows: list[list[str]] = []
        with suppress(DipsError):  # the preview may end inside a quoted cell
            rows.extend(cells for _, cells in filled(_rows(head, delimiter)))
        if not rows:
            return 0, 0.0, 0
        width, count = Counter(map(len, rows)).most_common(1)[0]
        named = max(hints_found(cells, hints) for cells in rows[:100])
        return named, count / len(rows) if width > 1 else 0.0, width

    return max(_DELIMITERS, key=merit)


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(
        chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True
    )
    last = 0
    try:
        for cells in reader:
            first, last = last + 1, reader.line_num
            if cells == [_END]:
                return
            if last > first and _swallowed_rows(cells, delimiter):
                break
            yield first, cells
    except csv.Error:
        first = last + 1
    raise DipsError(
        f"a quotation mark on line {first} is never closed, or that line never ends. "
        "If the file is truncated, copy it again; otherwise correct that line."
    )


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines is really whole rows behind a stray quote."""
    if cells[-1].endswith(_END):
        return True
    # Two stray quotes in one column leave as many cells as a good row has.
    spanning = (cell for cell in cells if "\n" in cell or "\r" in cell)
    return len(cells) > 3 and any(
        cell.count(delimiter) == (len(cells) - 1) * (len(cell.splitlines()) - 1) > 0
        and f"{delimiter} " not in cell
        for cell in spanning
    )
