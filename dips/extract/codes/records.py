"""This module reads a code table in parts, and picks out the records that count.

A record counts if its patient is in the extract, it has a code, and, in a table with
dates, it lies in the look-back window before the index date. Earlier records are kept
too, for the check of the history outside that window.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa

from dips.config.lookup import table_name
from dips.config.settings import CleanSettings, CodeTableKeys, FileSettings
from dips.core.parallel import in_order
from dips.core.records import Floats, Integers
from dips.errors import DipsError
from dips.extract.codes.cells import Cells, cells_in
from dips.extract.codes.days import doubts_about_days, read_days
from dips.extract.codes.faults import FIRST_STRICT_VERSION
from dips.extract.codes.layout import (
    Layout,
    code_entries,
    find_layout,
    single_roles,
)
from dips.extract.codes.matching import Matches, match_ids
from dips.extract.codes.patients import Patients
from dips.extract.codes.stand_ins import are_stand_ins
from dips.extract.codes.systems import (
    Pairs,
    SystemSearch,
    count_pairs,
    name_suggests_system,
)
from dips.extract.codes.windows import Windows
from dips.extract.columns.dates import as_date
from dips.extract.formats.read import read_in_parts, read_start
from dips.extract.long_tables import ROWS_A_PART
from dips.extract.table import Chooser, Table

_BYTES_A_ROW = 300
_FIRST_ROWS = 20_000  # in which every column is searched for a coding system
_FEW_SPARE_COLUMNS = 3


@dataclass
class Records:
    """This class holds the usable records of one part of a code table, with tallies."""

    cells: Cells
    # For each code from before the index day: its place in `cells.labels`, and its
    # row of the extract as `Windows.banded` gives it.
    codes: Integers
    rows: Integers
    matches: Matches
    counts: Counter[str]  # as in `CodeCounts`
    stand_ins: Counter[str]  # the records with each date that stands for none
    pairs: dict[str, Pairs | None] = field(default_factory=dict)  # for `SystemSearch`


class RecordReader:
    """This class reads one file of a code table, and yields its records in parts."""

    layout: Layout  # known once the header is read

    def __init__(
        self,
        path: Path,
        keys: CodeTableKeys,
        settings: CleanSettings,
        patients: Patients,
        search: SystemSearch,
    ) -> None:
        self.path, self.keys, self.settings = path, keys, settings
        self.patients, self.search = patients, search
        self.windows = Windows.of(settings)
        self._longest = self.windows.longest(table_name(keys))
        self.order = keys["date_order"] or settings.date_order
        self._is_strict = settings.method_version >= FIRST_STRICT_VERSION
        self.watched: list[int] = []  # the spare columns that may be a coding system
        self._has_previewed = False
        self.doubts: list[str] = []  # each continues "The code table 'dx' ..."

    def __iter__(self) -> Iterator[Records]:
        keys = self.keys
        reading = self.settings.for_file(keys)
        hints = [*single_roles(keys).values(), *code_entries(keys)]
        if not keys["system"]:
            self._preview(reading, hints)
        # Each part hashes everyone's IDs again, so parts must not be smaller.
        rows = max(ROWS_A_PART, self.patients.known_people)
        parts = read_in_parts(self.path, reading, hints, Chooser(self._choose), rows)
        # The first part goes alone, and settles the order of day and month.
        first = [self._read(part, settles=True) for part in islice(parts, 1)]
        return chain(first, in_order(self._read, parts, _BYTES_A_ROW * rows))

    def _preview(self, reading: FileSettings, hints: list[str]) -> None:
        """Search the first rows of every spare column for a coding system.

        Reading all those columns to the end would take several times as long.
        """

        def every_column(names: list[str]) -> list[int]:
            self.layout = find_layout(names, self.keys)
            if not self.layout.spare:
                raise DipsError("there is nothing to search.")
            return sorted(self.layout.codes + self.layout.spare)

        # A fault that matters is met again, and reported, when the file is read.
        with suppress(DipsError):
            choose = Chooser(every_column)
            if table := read_start(self.path, reading, hints, choose, _FIRST_ROWS):
                pairs = self._pairs(table, self._cells(table), self.layout.spare)
                self.search.add(pairs)
                self._has_previewed = True

    def _choose(self, names: list[str]) -> list[int]:
        """Return the positions of the columns that have a role, or may be a system."""
        self.layout = find_layout(names, self.keys)
        spare = [] if self.keys["system"] else self.layout.spare
        if self._has_previewed:
            self.watched = [
                at for at in spare if self.search.is_worth_reading(names[at])
            ]
        else:
            are_few = len(spare) <= _FEW_SPARE_COLUMNS
            self.watched = [
                at for at in spare if are_few or name_suggests_system(names[at])
            ]
        return sorted(self.layout.used + self.watched)

    def _read(self, table: Table, settles: bool = False) -> Records:
        """Match one part of a code table to the extract's rows, keeping usable records.

        With `settles`, this part's dates fix the order of day and month for later
        parts.
        """
        at = self.layout.single["id"]
        matches = match_ids(
            table.names[at], table.take(at), self.patients, is_strict=self._is_strict
        )
        patient = matches.patient
        cells = self._cells(table)
        has_code = cells.are_filled(table.rows)
        counts = Counter(records=table.rows, of_others=int((patient < 0).sum()))
        records = np.flatnonzero((patient >= 0) & has_code)
        counts["incomplete"] = table.rows - counts["of_others"] - len(records)
        positions, rows = self.patients.rows_of(patient[records].astype(np.int64))
        records, stand_ins = records[positions], Counter[str]()
        before: Floats = np.ones(len(records))
        if "date" in self.layout.single:
            before = self._days_before(table, records, rows, settles, stand_ins)
            counts["incomplete"] += int(np.isnan(before).sum())
            counts["too_late"] = int((before < 1).sum())
            counts["too_early"] = int((before > self._longest).sum())
            earlier = np.flatnonzero(before >= 1)
            records, rows, before = records[earlier], rows[earlier], before[earlier]
        counts["used"] = len(records) - counts["too_early"]
        return Records(
            cells,
            *cells.of(records, self.windows.banded(rows, before)),
            matches,
            counts,
            stand_ins,
            self._pairs(table, cells, self.watched),
        )

    def _cells(self, table: Table) -> Cells:
        return cells_in(table, self.layout, self.keys, is_strict=self._is_strict)

    def _pairs(
        self, table: Table, cells: Cells, columns: list[int]
    ) -> dict[str, Pairs | None]:
        """Count how often each code has each value of the given spare columns."""
        pairs: dict[str, Pairs | None] = {table.names[at]: None for at in columns}
        for at in columns:
            with suppress(
                DipsError, pa.ArrowException
            ):  # the study does not use this column
                pairs[table.names[at]] = count_pairs(cells, table.take(at))
        return pairs

    def _days_before(
        self,
        table: Table,
        records: Integers,
        rows: Integers,
        settles: bool,
        stand_ins: Counter[str],
    ) -> Floats:
        """Return the days from each code record's date to its row's index date.

        The dates that stand for none are counted in `stand_ins`.
        """
        at, index = self.layout.single["date"], self.patients.index_dates
        assert index is not None
        name = table.names[at]
        raw = table.take(at)
        # A cohort is few of a table's people, and typed dates hold no fault to find.
        if self.settings.cohort and pa.types.is_date(raw.type):
            raw, records = raw.take(records), np.arange(len(records))
        days = read_days(table, at, raw, self.settings, self.order)
        days = days.with_months_found() if self._is_strict else days
        if settles:
            self.order = self.order or days.order
        if days.are_dates != index.are_dates and not np.isnan(days.values).all():
            holds = {True: "dates", False: "plain numbers"}
            raise DipsError(
                f"column {name!r} holds {holds[days.are_dates]}, but `index_date` "
                f"holds {holds[index.are_dates]}. Export both as dates, or both as "
                "days from the same start."
            )
        own = days.at_latest()[records]
        if (marked := are_stand_ins(days)) is not None:
            dates, counts = np.unique(own[marked[records]], return_counts=True)
            stand_ins.update(
                dict(zip(map(as_date, dates), counts.tolist(), strict=True))
            )
            if self._is_strict or self.keys["undated"]:
                own[marked[records]] = np.nan
        before: Floats = index.values[rows] - own
        if settles:
            self.doubts += doubts_about_days(name, days, index, before)
        if self.keys["undated"] == "keep":
            before[np.isnan(own) & ~np.isnan(index.values[rows])] = 1
        return before
