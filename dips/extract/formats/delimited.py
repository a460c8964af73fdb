"""This module reads delimited text files, such as CSV and TSV."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.config.settings import FileSettings
from dips.errors import DipsError
from dips.extract.columns.numbers import plain_numbers
from dips.extract.formats.grid import (
    PREVIEW_ROWS,
    Grid,
    RaggedRowsError,
    filled,
    hints_found,
)
from dips.extract.formats.plain_text import Lines
from dips.extract.formats.splitting import Splitter, unclosed_quote
from dips.extract.formats.streams import UNDECODABLE, detect_encoding, open_text
from dips.extract.table import Chooser, Table, batched

_DELIMITERS = "\t|;,"  # the first wins a tie, as least likely to be part of a value


def read_delimited(
    path: Path, settings: FileSettings, hints: list[str], choose: Chooser
) -> Table:
    """Read the chosen columns of a delimited text file into one table."""
    encoding, warnings = detect_encoding(path, settings.encoding, hints)
    opened = partial(_opened, path, encoding, settings, hints)
    with opened(choose) as (lines, grid):
        delimiter = lines.splitter.delimiter
        usual = "," if delimiter == ";" else "."
        has_points = (settings.decimal or grid.decimal or usual) == "."
        numbers = [at for at in grid.chosen if has_points and choose.may_be_numbers(at)]
        places, chunks = grid.gathered(grid.parts(lines.rest(grid, numbers)))
    # A column that began as numbers and went on as text is read again, all as text.
    if spoilt := [at for at, own in chunks.items() if not _made_alike(own)]:
        with opened(Chooser(lambda _: spoilt)) as (again, own):
            chunks |= own.gathered(own.parts(again.rest(own)))[1]
    table = grid.table(places, chunks)
    table.warnings += warnings
    return _checked(table, lines.splitter, encoding)


def delimited_parts(
    path: Path,
    settings: FileSettings,
    hints: list[str],
    choose: Chooser,
    least_rows: int,
) -> Iterator[Table]:
    """Read a delimited file as a series of tables, never holding it all in memory.

    Every column comes as text. Each table but the last has at least `least_rows` rows.
    """
    encoding, _ = detect_encoding(path, settings.encoding, hints)
    with _opened(path, encoding, settings, hints, choose) as (lines, grid):
        parts = grid.parts(lines.rest(grid))
        for batch in batched(parts, lambda part: len(part.lines), least_rows):
            yield _checked(grid.table(*grid.gathered(batch)), lines.splitter, encoding)


def delimited_start(
    path: Path, settings: FileSettings, hints: list[str], choose: Chooser, rows: int
) -> Table | None:
    """Read about the first `rows` rows of a delimited file, and not the rest."""
    encoding, _ = detect_encoding(path, settings.encoding, hints, whole=False)
    with _opened(path, encoding, settings, hints, choose) as (lines, grid):
        parts = grid.parts(lines.rest(grid))
        batch = next(batched(parts, lambda part: len(part.lines), rows), None)
        return grid.table(*grid.gathered(batch)) if batch else None


@contextmanager
def _opened(
    path: Path, encoding: str, settings: FileSettings, hints: list[str], choose: Chooser
) -> Iterator[tuple[Lines, Grid]]:
    """Open a delimited file, and find its delimiter and its header.

    This yields the file's lines, and the `Grid` that makes a table of them.
    """
    with open_text(path, encoding) as text:
        head = list(islice(text, PREVIEW_ROWS))
        delimiter = settings.delimiter
        if head:
            head[0] = head[0].lstrip("\ufeff")
            if excel_hint := re.fullmatch(r'"?sep=(.)"?\s*', head[0]):
                delimiter, head[0] = delimiter or excel_hint[1], "\n"
        lines = Lines(head, text, _sniff(head, hints, delimiter))
        try:
            yield lines, Grid(lines.first_rows, settings, hints, choose)
        except RaggedRowsError as error:
            raise _explained(error, lines.splitter) from None


def _made_alike(chunks: list[pa.Array]) -> bool:
    """Try to give all the chunks of a column one type, and return whether that worked.

    If some chunks were read as numbers, the text chunks are converted to numbers in
    place. That fails if one of them holds anything else.
    """
    texts = [at for at, each in enumerate(chunks) if pa.types.is_string(each.type)]
    for at in texts if len(texts) < len(chunks) else ():
        if (numbers := plain_numbers(chunks[at])) is None:
            return False
        chunks[at] = numbers
    return True


def _checked(table: Table, splitter: Splitter, encoding: str) -> Table:
    """Finish a delimited file's table, making it check each column as it is taken.

    The delimiter and the decimal mark are noted in the table too.
    """
    table.line_word, table.delimiter = "line", splitter.delimiter
    if splitter.delimiter == ",":
        table.decimal = table.decimal or "."
    unchecked, data_lines = table.take, np.asarray(table.lines)
    stray_quotes = dict(splitter.stray_quotes)

    def take(at: int) -> pa.Array:
        """Return a column, refusing it for an unclosed quote or undecodable bytes.

        The check waits until here because a fault matters only in a column that is
        used.
        """
        strays = [line for line, column in stray_quotes.items() if column == at]
        strays *= table.refuses_stray_quotes
        if strays and (in_rows := np.intersect1d(strays, data_lines)).size:
            raise unclosed_quote(in_rows[0])
        cells = unchecked(at)
        if encoding == "utf-8" or pa.types.is_floating(cells.type):
            return cells
        if pc.any(garbled := pc.match_substring(cells, UNDECODABLE)).as_py():
            raise DipsError(
                f"column {table.names[at]!r} has bytes that are not {encoding} text "
                f"({table.locate(np.array(garbled))}). Set `encoding`."
            )
        return cells

    table.take = take
    return table


def _explained(error: RaggedRowsError, splitter: Splitter) -> DipsError:
    """Return the most helpful error for rows that have the wrong number of fields.

    The cause may be a truncated file, or a quotation mark that is never closed.
    """
    if error.is_only_a_short_last_row and not splitter.ends_in_newline:
        return DipsError(
            f"its last line ({error.lines[0]}) has too few fields and no line end, so "
            "it looks truncated. Copy the file again, or delete that line if it is a "
            "footer."
        )
    if lines := set(error.lines) & set(splitter.stray_quotes):
        return unclosed_quote(min(lines))
    return error


def _sniff(head: list[str], hints: list[str], declared: str | None) -> Splitter:
    """Work out a file's delimiter from its first lines, and return a splitter for it.

    A `declared` delimiter is used as given.
    """

    @cache
    def merit(form: tuple[str, bool]) -> tuple[int, float, int]:
        """Score a candidate delimiter by how well it splits the file's first lines.

        The score is the most config names found in one row, then the share of rows that
        have the commonest width, and then that width.
        """
        rows: list[list[str]] = []
        with suppress(DipsError):  # the preview may end inside a quoted cell
            rows.extend(cells for _, cells in filled(Splitter(*form).rows(head)))
        if not rows:
            return 0, 0.0, 0
        width, count = Counter(map(len, rows)).most_common(1)[0]
        named = max(hints_found(cells, hints) for cells in rows[:100])
        return named, count / len(rows) if width > 1 else 0.0, width

    # Two spaces in a row are an empty cell, unless the columns are aligned.
    spaces = [(" ", False), (" ", True)]
    if declared and declared != " ":
        return Splitter(declared)
    spaced = max(spaces, key=lambda form: merit(form)[:2])
    usual = max(((delimiter, True) for delimiter in _DELIMITERS), key=merit)
    named, regular, _ = merit(usual)
    # Values often hold spaces, so a space wins only if the usual delimiters do badly.
    wins = declared or (named < 2 and merit(spaced)[:2] > (named, regular))
    return Splitter(*(spaced if wins else usual))
