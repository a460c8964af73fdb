"""This module collects which rows of the extract have each cell of the code tables."""

from collections import defaultdict
from collections.abc import Callable
from itertools import repeat
from typing import Any

import numpy as np

from dips.core.records import Integers, Places
from dips.errors import DipsError
from dips.extract.codes.cells import Cells
from dips.extract.codes.records import Records
from dips.extract.codes.windows import Windows
from dips.extract.limits import MOST_DISTINCT_CODES, are_too_many_pairs, check_pairs

# One table's cells as they were written: by system ("" for none), the rows with each.
Written = dict[str, dict[str, Places]]

_LEAST_BACKLOG = 2**22


class CellNumbers:
    """This class numbers the code tables' distinct cells, by table, system and text."""

    def __init__(self) -> None:
        self.texts: list[str] = []  # by number
        # By table, and then by the cell's text, or by its system and its text.
        self._numbers: dict[int, dict[Any, int]] = defaultdict(dict)

    def __len__(self) -> int:
        return len(self.texts)

    def of(self, table: int, cells: Cells) -> Integers:
        """Return the number of each of a part's labels, adding any that are new."""
        known, labels = self._numbers[table], cells.labels
        keys = [*zip(cells.systems, labels, strict=True)] if cells.systems else labels
        numbers = np.fromiter(map(known.get, keys, repeat(-1)), np.int64, len(keys))
        for at in np.flatnonzero(numbers < 0).tolist():
            if keys[at] not in known:
                known[keys[at]] = len(self.texts)
                self.texts.append(labels[at])
            numbers[at] = known[keys[at]]
        if len(self) > MOST_DISTINCT_CODES:
            raise DipsError(
                f"there are over {MOST_DISTINCT_CODES:,} different codes, as in an "
                "identifier or free text. Check `code`. If its cells are lists, set "
                "`separator`."
            )
        return numbers

    def in_table(self, table: int) -> list[int]:
        return [*self._numbers[table].values()]

    def written(self, value: Callable[[int], Places]) -> dict[int, Written]:
        """Return each table's cells, each with the `value` of its number."""
        written: dict[int, Written] = defaultdict(lambda: defaultdict(dict))
        for table, known in self._numbers.items():
            for key, at in known.items():
                system = key[0] if isinstance(key, tuple) else ""
                written[table][system][self.texts[at]] = value(at)
        return written


class Holders:
    """This class collects, from code tables' records, the rows that have each code.

    Each pair of a code and a row of the extract is packed into one integer. Repeated
    pairs are dropped before they can double the memory.
    """

    def __init__(self, max_memory_gb: float, windows: Windows) -> None:
        self.max_memory_gb, self.windows = max_memory_gb, windows
        self.has_dropped_history = False  # which no window holds, to save memory
        self.numbers = CellNumbers()
        self._pairs = [np.empty(0, np.int64)]

    def add(self, table: int, records: Records) -> None:
        """Add the pairs of a code and a row from one part of a numbered table."""
        numbers = self.numbers.of(table, records.cells)
        pairs = numbers[records.codes] << 32 | records.rows
        self._pairs.append(_distinct(pairs))
        if sum(map(len, self._pairs[1:])) > max(len(self._pairs[0]), _LEAST_BACKLOG):
            self._merge()

    def _merge(self) -> None:
        """Merge the (code, row) pairs collected so far, and check the memory limit."""
        joined = np.concatenate(self._pairs)
        self._pairs.clear()
        pairs = _distinct(joined)
        if self.has_dropped_history or are_too_many_pairs(
            len(pairs), self.max_memory_gb
        ):
            self.has_dropped_history = True
            pairs = pairs[self.windows.are_needed(pairs.astype(np.int32))]
        check_pairs(len(pairs), self.max_memory_gb)
        self._pairs.append(pairs)

    def rows_by_cell(self) -> dict[int, Written]:
        """Return the extract's rows that have each cell, for each table's number.

        This empties the collection, so it can be called only once.
        """
        self._merge()
        pairs = self._pairs.pop()
        starts = np.searchsorted(pairs, np.arange(len(self.numbers) + 1) << 32)
        rows = pairs.astype(np.int32)  # keeps the lower 32 bits, which are the row
        return self.numbers.written(lambda at: rows[starts[at] : starts[at + 1]])


def _distinct(values: Integers) -> Integers:
    """Return the distinct values of an array, sorting that array in place.

    `np.unique` would copy it twice.
    """
    values.sort()
    return values[np.append(True, values[1:] != values[:-1])[: len(values)]]
