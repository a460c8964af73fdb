"""This module splits lines of text into cells, coping with quotes that never close."""

import csv
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain

from dips.errors import DipsError
from dips.extract.formats.grid import Row

_END = "\ue000"  # a line added after the last, to see whether a quote swallows it
_LONGEST_CELL = 2**24


def unclosed_quote(line: int) -> DipsError:
    """Return the error for a quotation mark on this line that is never closed."""
    return DipsError(
        f"a quotation mark on line {line} is never closed. Correct that line."
    )


class Splitter:
    """A splitter divides the lines of a delimited file into rows of cells.

    A quotation mark that is never closed would swallow the rows after it. Its line is
    instead split as plain text, and noted in `stray_quotes`.
    """

    def __init__(self, delimiter: str, padded: bool = True) -> None:
        """Set up a line splitter, which skips spaces after delimiters if `padded`."""
        self.delimiter, self.padded = delimiter, padded
        self.stray_quotes: dict[int, int] = {}  # by line, the column that has one
        self.ends_in_newline = True
        self._width = 0  # the number of cells in the last row
        csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))

    def _reader(self, lines: Iterable[str]) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=self.padded)

    def rows(self, lines: Iterable[str], number: int = 1) -> Iterator[Row]:
        """Split lines into rows, and yield each row's line number and cells.

        `number` is the line number of the first line.
        """
        if self.delimiter == " " and self.padded:
            lines = map(_without_tabs_or_tail, lines)
        unread, again = chain(lines, [_END]), deque[str]()
        taken: list[str] = []  # the lines of the row in hand

        def feed() -> Iterator[str]:
            while (
                line := again.popleft() if again else next(unread, None)
            ) is not None:
                taken.append(line)
                yield line

        last = "\n"
        reader = self._reader(feed())
        while True:
            try:
                cells = next(reader)
            except csv.Error:
                cells = [_END]
            if taken == [_END]:
                self.ends_in_newline = last.endswith(("\n", "\r"))
                return
            if cells == [_END] or (
                len(taken) > 1 and self._swallowed(cells, taken[0], self._width)
            ):
                cells = self._with_quotes_as_text(taken[0], number)
                again.extendleft(taken[:0:-1])
                del taken[1:]
                reader = self._reader(feed())
            yield number, cells
            number, last = number + len(taken), taken[-1]
            self._width = len(cells) or self._width
            taken.clear()

    def _swallowed(self, cells: list[str], first: str, width: int) -> bool:
        """Return whether a multi-line cell is really rows caught by a stray quote."""
        if cells[-1].endswith(_END):
            return True
        spanning = [cell for cell in cells if "\n" in cell or "\r" in cell]
        if 1 < width != len(cells) and first.count(self.delimiter) >= width - 1:
            return any(cell.count(self.delimiter) for cell in spanning)
        # Two stray quotes in one column leave as many cells as a good row has.
        return len(cells) > 3 and any(
            cell.count(self.delimiter)
            == (len(cells) - 1) * (len(cell.splitlines()) - 1)
            > 0
            and f"{self.delimiter} " not in cell
            for cell in spanning
        )

    def _with_quotes_as_text(self, line: str, number: int) -> list[str]:
        """Split a line that has an unclosed quotation mark, as if the mark were absent.

        The mark's line and column are noted in `stray_quotes`.
        """
        if not line.endswith(("\n", "\r")):
            raise DipsError(
                f"its last line ({number}) ends inside a quoted cell, so it looks "
                "truncated. Copy the file again."
            )
        try:
            *closed, rest = next(self._reader([line.rstrip("\r\n")]))
        except csv.Error:
            raise DipsError(
                f"line {number} has a cell of over {_LONGEST_CELL:,} characters. "
                "Export the extract without that column."
            ) from None
        self.stray_quotes[number] = len(closed)
        return [*closed, *next(self._reader([rest]), [""])]


def _without_tabs_or_tail(line: str) -> str:
    """Replace a line's tabs with spaces, and drop the spaces before its line end."""
    ending = "\n" if line.endswith(("\n", "\r")) else ""
    return line.replace("\t", " ").rstrip() + ending
