"""This module reads, from the code tables, the records of some codes for everyone.

Which cells are a code's spellings can be judged only from a whole table. So while its
codes are gathered, the records of those that seem wanted are set aside. The table is
read again only if that guess turns out to have missed a cell.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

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

Selected = tuple[Part, Integers]  # some records, and the number of each one's cell


class Guess(NamedTuple):
    """A guess says which records to set aside while the codes are gathered."""

    columns: Mapping[int, Mapping[str, str]]  # by the table's place in `codes`
    is_likely: Callable[[str], bool]  # of a cell


class CodeRecords:
    """This class knows every code of some tables, and can fetch the records of any.

    Each distinct cell has a number. In `terms`, a code's `rows` are its cells' numbers.
    """

    def __init__(
        self,
        names: Collection[str],
        settings: TableSettings,
        guess: Guess | None = None,
    ) -> None:
        self.settings, self._numbers, self.terms = settings, CellNumbers(), Terms()
        self.tables = {
            at: keys
            for at, keys in enumerate(settings.codes)
            if table_name(keys) in names
        }
        self._guess = guess or Guess({}, lambda _: False)
        self._is_set_aside: Flags = np.zeros(0, bool)  # by cell
        self._set_aside: dict[tuple[int, Path], list[Selected]] = defaultdict(list)
        for at, keys in self.tables.items():
            for path in files_of(keys["file"], CODE_TABLE):
                with blaming(CODE_TABLE, path):
                    self._gather(at, path)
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

    def _gather(self, at: int, path: Path) -> None:
        """Number one file's cells, and set aside the records of the likely ones."""
        wanted = self._guess.columns.get(at, {})
        for part, cells in self._parts(at, path, wanted):
            numbers = self._numbers.of(at, cells)
            new = self._numbers.texts[len(self._is_set_aside) :]
            are_likely = [bool(wanted) and self._guess.is_likely(text) for text in new]
            self._is_set_aside = np.append(
                self._is_set_aside, np.array(are_likely, bool)
            )
            if wanted:
                found = _selected(part, cells, numbers, self._is_set_aside)
                self._set_aside[at, path].append(found)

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
    ) -> Iterator[Selected]:
        """Yield, part by part, one file's records of these cells, and each one's cell.

        A record that has several of the cells comes once for each.
        """
        is_wanted: Flags = np.zeros(len(self._numbers), bool)
        is_wanted[cells] = True
        is_held = self._guess.columns.get(at) == wanted
        if (
            is_held
            and not (is_wanted & ~self._is_set_aside)[self._numbers.in_table(at)].any()
        ):
            for part, own in self._set_aside.pop((at, path), []):
                rows = np.flatnonzero(is_wanted[own])
                yield only_rows(part, rows), own[rows]
            return
        for part, found in self._parts(at, path, wanted):
            yield _selected(part, found, self._numbers.of(at, found), is_wanted)


def _selected(
    part: Part, cells: Cells, numbers: Integers, is_wanted: Flags
) -> Selected:
    """Return a part's records of the wanted cells. `numbers` are its labels'."""
    places = np.flatnonzero(np.append(is_wanted[numbers], False).take(cells.places))
    rows = places if cells.records is None else cells.records[places]
    return only_rows(part, rows), numbers[cells.places[places]].astype(np.int32)
