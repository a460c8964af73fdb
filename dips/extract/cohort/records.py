"""This module reads, from the code tables, the records of some codes for everyone.

A code's spellings can be judged only from a whole table. So a table is read twice: its
codes alone, and then the records of those that are wanted.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import repeat
from pathlib import Path

import numpy as np
import pyarrow as pa

from dips.config.lookup import table_name
from dips.config.settings import CodeTableKeys, TableSettings
from dips.core.parallel import in_order
from dips.core.records import Flags, Integers
from dips.extract.codes.cells import Cells, cells_in
from dips.extract.codes.faults import Faults
from dips.extract.codes.gathering import CellNumbers
from dips.extract.codes.layout import find_layout
from dips.extract.codes.terms import Key, Terms
from dips.extract.codes.vocabulary import Vocabulary
from dips.extract.cohort.dated import only_rows
from dips.extract.doubts import Doubts
from dips.extract.long_tables import CODE_TABLE, Part, blaming, files_of, parts_of


class CodeRecords:
    """This class knows every code of some tables, and can fetch the records of any.

    Each distinct cell has a number. In `terms`, a code's `rows` are its cells' numbers.
    """

    def __init__(self, names: Collection[str], settings: TableSettings) -> None:
        self.settings, self._numbers, self.terms = settings, CellNumbers(), Terms()
        self.tables = {
            at: keys
            for at, keys in enumerate(settings.codes)
            if table_name(keys) in names
        }
        for at, path in self._files():
            with blaming(CODE_TABLE, path):
                for _, cells in self._parts(at, path, {}):
                    self._numbers.of(at, cells)
        written = self._numbers.written(lambda number: np.array([number], np.int32))
        # `clean` reads the same tables, and gives the warnings about their spellings.
        faults = Faults(settings.method_version, Doubts())
        for name in dict.fromkeys(map(table_name, self.tables.values())):
            own = [
                (k, written[at])
                for at, k in self.tables.items()
                if table_name(k) == name
            ]
            Vocabulary(name, own, faults).add_to(self.terms)
        faults.problems.raise_any()

    def _files(self) -> Iterator[tuple[int, Path]]:
        for at, keys in self.tables.items():
            yield from zip(repeat(at), files_of(keys["file"], CODE_TABLE))

    def _parts(
        self, at: int, path: Path, wanted: Mapping[str, str]
    ) -> Iterator[tuple[Part, Cells]]:
        """Yield the parts of one file, with their codes and the `wanted` columns."""
        keys: CodeTableKeys = self.tables[at]

        def of_codes(names: list[str]) -> list[int]:
            layout = find_layout(names, keys)
            return layout.codes + [
                at for key, at in layout.single.items() if key == "system"
            ]

        def with_cells(part: Part) -> tuple[Part, Cells]:
            layout = find_layout(part.table.names, keys)
            return part, cells_in(part.table, layout, keys, is_strict=True)

        return in_order(
            with_cells, parts_of(path, keys, wanted, self.settings, of_codes)
        )

    def membership(self, groups: Iterable[Collection[Key]]) -> pa.Table:
        """Return a row for each `cell` in each `code_group`, numbered in this order."""
        cells = [
            np.unique(
                np.concatenate(
                    [np.empty(0, np.int32), *(self.terms.rows[k] for k in own)]
                )
            )
            for own in groups
        ]
        numbers = np.repeat(np.arange(len(cells), dtype=np.int32), [*map(len, cells)])
        return pa.table({"code_group": numbers, "cell": np.concatenate(cells)})

    def of_cells(
        self, at: int, path: Path, cells: Integers, wanted: Mapping[str, str]
    ) -> Iterator[tuple[Part, Integers]]:
        """Yield, part by part, one file's records of these cells, and each one's cell.

        A record that has several of the cells comes once for each.
        """
        is_wanted: Flags = np.zeros(len(self._numbers), bool)
        is_wanted[cells] = True
        for part, found in self._parts(at, path, wanted):
            numbers = self._numbers.of(at, found)
            places = np.flatnonzero(np.append(is_wanted[numbers], False)[found.places])
            rows = places if found.records is None else found.records[places]
            yield only_rows(part, rows), numbers[found.places[places]].astype(np.int32)
