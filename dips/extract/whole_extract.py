"""This module reads columns for all the extract's rows, before any row is left out."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.config.settings import CleanSettings
from dips.core.records import Flags
from dips.errors import DipsError
from dips.extract.codes.days import read_days
from dips.extract.codes.patients import Patients
from dips.extract.columns.column import Column, Declared
from dips.extract.columns.reader import ColumnReader
from dips.extract.columns.text import distinct, identifiers, selectable
from dips.extract.copies import Copies, matched_copies
from dips.extract.doubts import Doubts
from dips.extract.roles import Roles
from dips.extract.table import Table

Read = TypeVar("Read")


class WholeExtract:
    """This class types the columns that eligibility needs, and filters the table.

    `remaining` marks the rows that no condition has left out so far. `doubts` gathers
    the warnings about how the expressions' columns were read.
    """

    def __init__(self, table: Table, roles: Roles, settings: CleanSettings) -> None:
        self.table, self.roles, self.settings = table, roles, settings
        self.doubts = Doubts()
        self._raw: dict[int, pa.Array] = {}  # since a table gives each column only once
        self._columns: dict[int, Column] = {}
        self._groupings: dict[int, Column] = {}
        self.copies, self._original = Copies.only(table.rows), None
        if (at := roles.single.get("imputation")) is not None:
            numbers = self._typed(at, self.raw(at), "", Doubts())
            rows, self._original = matched_copies(numbers, self.ids(), table)
            self.copies = Copies(table.rows, rows)
        self.remaining: Flags = self.copies.patient >= 0

    def raw(self, at: int) -> pa.Array:
        if at not in self._raw:
            self._raw[at] = self.table.take(at)
        return self._raw[at]

    def ids(self) -> pa.Array | None:
        at = self.roles.single.get("id")
        return None if at is None else identifiers(self.raw(at))

    def patients(self) -> Patients:
        """Return the patients, with their index dates, for joining the code tables."""
        ids, days = self.ids(), None
        assert ids is not None
        if (at := self.roles.single.get("index_date")) is not None:
            days = self._leniently(
                lambda raw: read_days(self.table, at, raw, self.settings), self.raw(at)
            )
        return Patients(ids, days, self.table.everyone, column=self.settings.id)

    def column(self, at: int) -> Column:
        """Return a column that an expression uses, typed as a covariate would be."""
        if at not in self._columns:
            self._columns[at] = self._read(at)
        return self._columns[at]

    def _read(self, at: int) -> Column:
        raw, declared = self.raw(at), self._declared(at)
        if at == self.roles.single.get("id"):
            labels, places = distinct(identifiers(raw))
            values = np.where(places < 0, np.nan, places)
            return Column(self.roles.names[at], "category", values, labels)
        if pa.types.is_timestamp(raw.type) and self.settings.method_version < 3:
            raw = pc.local_timestamp(raw)  # whose day is the one that people mean
        return self._leniently(
            lambda cells: self._typed(at, cells, declared, self.doubts), raw
        )

    def _leniently(self, read: Callable[[pa.Array], Read], raw: pa.Array) -> Read:
        """Read all of a column or, if that fails, only its rows that remain.

        A cell that cannot be read is no fault in a row that is left out already.
        """
        try:
            return read(raw)
        except DipsError:
            if self.remaining.all():
                raise
        places = pa.array(np.arange(len(raw)), mask=~self.remaining)
        return read(selectable(raw).take(places))

    def grouping(self, at: int) -> Column:
        """Return the treatment or a subgroup column as a category, to count rows by."""
        if at not in self._groupings:
            raw = self.raw(at)
            try:
                column = self._typed(at, raw, self._declared(at), Doubts())
            except DipsError:
                column = self._typed(at, raw, "categorical", Doubts())
            self._groupings[at] = column.as_category()
        return self._groupings[at]

    def _declared(self, at: int) -> Declared:
        usual: Declared = "categorical" if at in self.table.factors else ""
        return self.roles.declared.get(at, usual)

    def _typed(
        self, at: int, raw: pa.Array, declared: Declared, doubts: Doubts
    ) -> Column:
        reader = ColumnReader(self.table, self.settings, doubts)
        return reader.typed(self.roles.names[at], at, raw, declared)

    def with_originals(self, rows: Flags) -> Flags:
        """Mark these rows, and the same patients' rows in any unimputed original."""
        rows = rows.copy()
        if self._original is not None:
            rows[self._original] = rows[self.copies.first]
        return rows

    def only(self, rows: Flags) -> Table:
        """Return a table of these rows, whose messages give the file's own lines."""
        table = self.table
        # The cohort flow counts the rows that are left out by these columns.
        counted_by = {self.roles.single["treatment"], *self.roles.subgroups}
        mask = None if rows.all() else pa.array(rows)

        def take(at: int) -> pa.Array:
            raw = self.raw(at)
            if at not in counted_by:
                del self._raw[at]
            return raw if mask is None else selectable(raw).filter(mask)

        lines = np.arange(1, table.rows + 1) if table.lines is None else table.lines
        return replace(table, rows=int(rows.sum()), take=take, lines=lines[rows])
