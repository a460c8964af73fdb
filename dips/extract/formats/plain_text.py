"""This module speeds up reading a delimited file, by parsing with Arrow where it can.

The file is read in stretches of many lines. A stretch with anything odd in it (a blank
row, a total, a second header, a stray quote) goes to the slower `Splitter`, row by row.
Either way gives the same cells.
"""

import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from dips.core.parallel import in_order
from dips.extract.columns.numbers import ROWS_FOR_ZEROS, plain_numbers
from dips.extract.formats.grid import PREVIEW_ROWS, TOTAL, Grid, Part, Row
from dips.extract.formats.splitting import Splitter

_STRETCH_CHARACTERS, _CHARACTERS_A_COLUMN = 2**22, 2**12
_USUAL_GAPS = ("", ".", "NA", "N/A", "NULL", "null", "#N/A", "\\N")
_UNSEEN = r"\s\pZ\pC"


@dataclass(frozen=True)
class _Stretch:
    """A stretch is a block of a delimited file's lines, parsed if they are regular."""

    text: str
    lines: int = 0  # how many; 0 if a cell may run on past its line's end
    columns: dict[int, pa.Array] | None = None  # None unless Arrow parsed the stretch


class Lines:
    """This class supplies a delimited file's rows, singly at first and then in bulk.

    Iterate over `first_rows` until the header has been found, and then call `rest`.
    """

    def __init__(self, head: list[str], text: IO[str], splitter: Splitter) -> None:
        """Prepare to read a file; `head` is the lines already taken from `text`."""
        self.text, self.splitter = text, splitter
        self._number, self._wants_rows = 1, True
        self._is_readable = splitter.delimiter.isascii() and splitter.delimiter != " "
        self._mark = _literally(splitter.delimiter)
        self.first_rows = self._first_rows(head)

    def _first_rows(self, lines: list[str]) -> Iterator[Row]:
        """Yield the file's rows one at a time, until `rest` takes over.

        If the lines cannot be taken as one row each, this goes on to the end of the
        file.
        """
        while lines:
            if self._whole_lines("".join(lines).encode(errors="replace")) is None:
                yield from self.splitter.rows(chain(lines, self.text), self._number)
                return
            yield from self.splitter.rows(lines, self._number)
            self._number += len(lines)
            lines = list(islice(self.text, PREVIEW_ROWS * self._wants_rows))

    def rest(self, grid: Grid, numbers: Collection[int] = ()) -> Iterator[Row | Part]:
        """Yield the rest of the file, as parsed blocks where possible, or else as rows.

        A column whose position is in `numbers` comes as numbers in the blocks where it
        holds nothing else.
        """
        self._wants_rows = False
        yield from self.first_rows
        stretches = self._stretches(grid, numbers)
        for stretch in stretches:
            if stretch.columns is not None:
                yield Part(self._number + np.arange(stretch.lines), stretch.columns)
            elif stretch.lines:
                yield from self.splitter.rows(_lines_of(stretch), self._number)
            else:
                self._is_readable = False
                lines = chain.from_iterable(map(_lines_of, chain([stretch], stretches)))
                yield from self.splitter.rows(lines, self._number)
            self._number += stretch.lines

    def _stretches(self, grid: Grid, numbers: Collection[int]) -> Iterator[_Stretch]:
        """Yield the file's remaining text in large blocks, parsing them in parallel.

        The first block is read as text, to see which of the columns `numbers` hold
        plain numbers.
        """
        if not (opening := "".join(islice(self.text, ROWS_FOR_ZEROS))):
            return
        yield (first := self._read(opening, grid, ()))
        as_text = first.columns or {}
        plain = {at for at in numbers if at in as_text and plain_numbers(as_text[at])}
        size = max(_STRETCH_CHARACTERS, _CHARACTERS_A_COLUMN * len(grid.header))
        texts = iter(lambda: self.text.read(size) + self.text.readline(), "")
        yield from in_order(
            partial(self._read, grid=grid, numbers=plain), texts, 8 * size
        )

    def _whole_lines(self, data: bytes) -> pa.Array | None:
        """Split a block of text into lines, or return None unless each is one row.

        A line break inside a quoted cell gives None, as does a delimiter that Arrow
        cannot use.
        """
        if not (self._is_readable and data.endswith(b"\n")):
            return None
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
        offsets = pa.py_buffer(np.append(0, ends))
        lines = pa.LargeStringArray.from_buffers(len(ends), offsets, pa.py_buffer(data))
        if b'"' in data:
            cell = rf'("([^"\r\n]|"")*"|[^"\r\n{self._mark}]*)'
            fits = pc.match_substring_regex(
                lines, rf"^{cell}({self._mark}{cell})*\r?\n$"
            )
            return lines if pc.all(fits).as_py() else None
        return None if b"\r" in data and re.search(rb"\r[^\n]", data) else lines

    def _read(self, text: str, grid: Grid, numbers: Collection[int]) -> _Stretch:
        """Parse a block of lines with Arrow, unless any line is irregular.

        An irregular block is returned unparsed, to be split row by row.
        """
        data = text.encode(errors="replace")
        if (lines := self._whole_lines(data)) is None:
            return _Stretch(text)
        odd = pc.match_substring_regex(lines, self._odd_line(grid.header))
        if grid.chosen and b"\0" not in data and not pc.any(odd).as_py():
            for tried in (numbers, ()) if numbers else [()]:
                with suppress(pa.ArrowInvalid):
                    return _Stretch(text, len(lines), self._parsed(data, grid, tried))
        return _Stretch(text, len(lines))

    def _odd_line(self, header: list[str]) -> str:
        """Return a regex for a blank line, a row of totals or a repeated header."""
        blank = f'[{_UNSEEN}"{self._mark}]*'
        words = next(
            filter(None, (name.replace('"', " ").split() for name in header)), []
        )
        first_name = blank.join(map(_literally, words))
        return f"(?i)^{blank}(({TOTAL}|{first_name}){blank}({self._mark}|$)|$)"

    def _parsed(
        self, data: bytes, grid: Grid, numbers: Collection[int]
    ) -> dict[int, pa.Array]:
        """Parse the chosen columns of a block of lines with Arrow's CSV reader.

        Columns in `numbers` are read as floats, and the others as text.
        """
        types = {
            str(at): pa.float64() if at in numbers else pa.string()
            for at in grid.chosen
        }
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                use_threads=False,
                block_size=len(data) + 1,
                column_names=[*map(str, range(len(grid.header)))],
            ),
            pyarrow.csv.ParseOptions(delimiter=self.splitter.delimiter),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=types,
                include_columns=[*types],
                null_values=_USUAL_GAPS,
            ),
        )
        return {
            at: column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
            for at, column in zip(grid.chosen, table.columns, strict=True)
        }


def _literally(text: str) -> str:
    """Escape every character of a text, so that a regex matches it literally."""
    return "".join(f"\\x{{{ord(character):x}}}" for character in text)


def _lines_of(stretch: _Stretch) -> Iterator[str]:
    return io.StringIO(stretch.text, newline="")
