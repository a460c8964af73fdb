"""This module reads an extract from an Excel or OpenDocument workbook."""

from __future__ import annotations

import datetime
import re
import struct
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from dips.config.settings import FileSettings
from dips.core.naming import name_key
from dips.errors import DipsError, listing, suggestion
from dips.extract.columns.times import clock_text
from dips.extract.formats.grid import Row, filled, hints_found, to_table
from dips.extract.limits import check_expansion, check_size
from dips.extract.table import Chooser, Table, number_text

_CELL_WITH_CONTENT = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def is_workbook(archive: Path) -> bool:
    """Return whether a zip archive is an Excel or OpenDocument workbook."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(archive) as opened:
        return any(n.startswith("xl/") or n == "content.xml" for n in opened.namelist())
    return False


def read_excel(
    path: Path, settings: FileSettings, hints: list[str], choose: Chooser
) -> Table:
    """Read the chosen columns of the workbook's sheet that holds the extract."""
    try:
        if zipfile.is_zipfile(path):
            _check_limits(path, settings.max_memory_gb)
        with path.open("rb") as stream:  # a stream, since the extension may be wrong
            workbook = CalamineWorkbook.from_filelike(stream)
        sheet = _choose_sheet(workbook, settings.sheet, hints)
        table = to_table(_rows(workbook, sheet, hints), settings, hints, choose)
    except PasswordError:
        raise DipsError("the workbook has a password. Save it without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        if _is_truncated_xls(path):
            raise DipsError("it is truncated. Copy it again.") from None
        raise DipsError(
            f"it is a damaged workbook, or another kind of Office file ({error}). Open "
            "it in Excel and save it again."
        ) from None
    table.decimal = table.decimal or "."
    return table


def _is_truncated_xls(path: Path) -> bool:
    """Return whether an old .xls workbook is shorter than its header says it should be.

    The header gives the sectors in which the directory and the allocation table lie.
    """
    with path.open("rb") as stream:
        header = stream.read(512)
    if header.startswith(b"PK"):
        return False
    if len(header) < 512:
        return True
    sector = 2 ** min(struct.unpack_from("<H", header, 30)[0], 12)
    last = max(struct.unpack_from("<i24x109i", header, 48))
    return path.stat().st_size < (last + 2) * sector


def _check_limits(path: Path, max_memory_gb: float) -> None:
    """Refuse an .xlsx workbook that would expand too far or need too much memory.

    The reader allocates the whole rectangle out to a sheet's farthest cell, so that
    cell is found first.
    """
    with zipfile.ZipFile(path) as archive:
        expanded = sum(member.file_size for member in archive.infolist())
        check_expansion(path.stat().st_size, expanded)
        for name in archive.namelist():
            if not re.search(r"worksheets/[^/]+\.xml$", name):
                continue
            last_row, last_column = 0, b"A"
            with archive.open(name) as sheet:
                while chunk := sheet.read(2**22):
                    if cells := _CELL_WITH_CONTENT.findall(chunk):
                        letters = {last_column, *(column for column, _ in cells)}
                        last_column = max(letters, key=lambda c: (len(c), c))
                        last_row = max(last_row, int(cells[-1][1]))
            width = sum((c - 64) * 26**i for i, c in enumerate(last_column[::-1]))
            check_size(last_row, width, max_memory_gb)


def _choose_sheet(
    workbook: CalamineWorkbook, wanted: str | None, hints: list[str]
) -> str:
    """Return the name of the workbook's sheet that holds the extract.

    `wanted` gives a sheet's name or number. Without it, the choice is the visible sheet
    with the most of the config's names in one row, and a tie is refused.
    """
    names = workbook.sheet_names
    if wanted is not None:
        matching = [name for name in names if name_key(name) == name_key(wanted)]
        if matching:
            return wanted if wanted in names else matching[0]
        if wanted.isdigit() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise DipsError(
            f"`sheet` is {wanted!r}, but the sheets are {listing(names, 20)}."
            + suggestion(wanted, names)
        )
    visible = [
        sheet.name
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
        and sheet.visible == SheetVisibleEnum.Visible
    ] or names
    if len(visible) == 1:
        return visible[0]

    def merit(name: str) -> int:
        head = islice(filled(_rows(workbook, name, hints)), 100)
        return max((hints_found(cells, hints) for _, cells in head), default=-1)

    merits = {name: merit(name) for name in visible}
    best = [name for name in visible if merits[name] == max(merits.values())]
    if len(best) > 1:
        raise DipsError(
            f"the extract could be on any of the sheets {listing(best, 20)}. "
            "Set `sheet` to one of them."
        )
    return best[0]


def _rows(workbook: CalamineWorkbook, name: str, hints: list[str]) -> Iterator[Row]:
    """Yield each row of a sheet, as its row number and its cells in text.

    A cell merged over several rows gives its value to each of them.
    """
    sheet = workbook.get_sheet_by_name(name)
    if sheet.start is None:
        return
    merged: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if bottom > top and left >= sheet.start[1]:
            merged[top].append((left - sheet.start[1], bottom))
    carried: dict[int, tuple[str, int]] = {}  # by column: the text, and its last row
    for at, cells in enumerate(sheet.iter_rows()):
        texts = [_text(cell) for cell in cells]
        for column, bottom in merged.get(at, ()):
            if column < len(texts):
                carried[column] = texts[column], bottom
        for column, (text, _) in carried.items():
            texts[column] = text
        carried = {column: each for column, each in carried.items() if each[1] > at}
        # Skip the upper row of a header in two rows, since the lower has all the names.
        if not (
            carried and hints_found([text for text, _ in carried.values()], hints) > 1
        ):
            yield at + 1, texts


def _text(cell: Any) -> str:
    """Write the value of a spreadsheet cell as text."""
    if isinstance(cell, float):
        text = number_text(cell)
        # Write 1.234 as 1.2340, so that the point is never taken for a thousands mark.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime.timedelta):
        return clock_text(cell.total_seconds())
    return str(cell)
