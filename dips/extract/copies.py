"""This module splits a multiply imputed extract into its copies, and checks them.

A copy is one completed data set. The copies are stacked in one file, with a column that
numbers them, and must all hold the same patients. Copy 0, if there is one, is the
incomplete original, which is not analysed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from dips.core.records import Flags, Floats, Integers
from dips.errors import DipsError, listing
from dips.extract.codes.days import Days
from dips.extract.columns.column import Column
from dips.extract.doubts import Doubts
from dips.extract.table import Table

# The column that numbers the copies in mice, SAS, Stata, ice and SPSS, in lower case.
PROGRAMS_COPY_NUMBERS = (".imp", "_imputation_", "_mi_m", "_mj", "imputation_")
COPY_NUMBERS = (*PROGRAMS_COPY_NUMBERS, "imp", "imputation", "impno", "mi_m", "x.imp")
PATIENT_NUMBERS = (".id", "_mi_id", "_mi")
PROGRAMS_COLUMNS = (*PROGRAMS_COPY_NUMBERS, *PATIENT_NUMBERS, "_mi_miss")
MOST_COPIES = 200
_LEAST_AGREEMENT = 0.5  # Cohen's kappa, between two copies of a column
_STATA = " From Stata, save the data after `mi convert flong`."


@dataclass(frozen=True)
class Copies:
    """This record says which rows of the extract belong to each imputed copy.

    An extract that is not imputed is one copy, numbered 0.
    """

    size: int  # the number of rows in the extract
    rows: dict[int, Integers]  # by each copy's number, with the patients in one order

    @classmethod
    def only(cls, size: int) -> Copies:
        """Treat an extract that is not imputed as a single copy of all its rows."""
        return cls(size, {0: np.arange(size)})

    @property
    def imputed(self) -> int:
        """Return the number of imputed copies, which is 0 if there is no imputation."""
        return 0 if 0 in self.rows else len(self.rows)

    @property
    def first(self) -> Integers:
        """Return the rows of the first imputed copy, or all rows if none is imputed."""
        return next(iter(self.rows.values()))

    @cached_property
    def patient(self) -> Integers:
        """Return each row's patient, as that patient's position in the first copy.

        Rows of the incomplete original, which is not an imputed copy, get -1.
        """
        places = np.full(self.size, -1)
        for rows in self.rows.values():
            places[rows] = np.arange(len(rows))
        return places

    def members(self, rows: Integers) -> Flags:
        """Turn row positions into a Boolean mask over all the rows of the extract."""
        flags = np.zeros(self.size, bool)
        flags[rows] = True
        return flags

    def once(self, column: Column) -> Column:
        """Return a column with its values blanked outside the first imputed copy.

        Checks that count patients then count each patient once.
        """
        if not self.imputed:
            return column
        values = np.where(self.members(self.first), column.values, np.nan)
        return replace(column, values=values)

    def index_dates(self, days: Days) -> Days:
        """Return the index dates of the first imputed copy's rows.

        Dates that differ between the copies are refused, since codes are joined only
        once.
        """
        own = days.values[self.first]
        for rows in self.rows.values():
            if not np.array_equal(days.values[rows], own, equal_nan=True):
                raise DipsError(
                    "`index_date` differs between the imputed copies, but codes are "
                    "counted once for all. Give each patient one date."
                )
        return replace(days, values=own)


def read_copies(
    numbers: Column,
    ids: pa.Array | None,
    columns: list[Column],
    table: Table,
    doubts: Doubts,
) -> Copies:
    """Split a stacked extract into its imputed copies, and check that they agree.

    `numbers` is the column that numbers the copies. `columns` are the columns that are
    analysed, on which the copies are compared.
    """
    rows, original = matched_copies(numbers, ids, table)
    _refuse_unlike(rows, columns, has_ids=ids is not None)
    copies = Copies(table.rows, rows)
    if original is not None:
        _check_original(original, copies, columns, table, doubts)
    _check_filling(copies, columns, doubts)
    return copies


def matched_copies(
    numbers: Column, ids: pa.Array | None, table: Table
) -> tuple[dict[int, Integers], Integers | None]:
    """Return each imputed copy's rows, and any original's, in one order of patients."""
    rows = _by_number(numbers, table)
    _refuse_other_sizes(rows, numbers.name)
    if ids is not None:
        rows = _matched(rows, ids, table)
    original = rows.pop(0, None)
    if not 2 <= len(rows) <= MOST_COPIES:
        raise DipsError(
            f"the `imputation` column {numbers.name!r} numbers {len(rows):,} imputed "
            f"copies besides any original (0), but should number 2 to {MOST_COPIES}. "
            "Name another column, or impute again."
        )
    return rows, original


def _by_number(numbers: Column, table: Table) -> dict[int, Integers]:
    """Group the extract's row positions by the number of their imputed copy."""
    values = numbers.values
    if numbers.kind != "number":  # SPSS labels the number 0 "Original data"
        codes = [c if c.isdecimal() else "nan" for c in numbers.codes or numbers.levels]
        places = np.where(numbers.present & (numbers.kind == "category"), values, -1)
        values = np.array([*codes, "nan"], float)[places.astype(int)]
    if (odd := ~((values >= 0) & (values % 1 == 0))).any():
        raise DipsError(
            f"the `imputation` column {numbers.name!r} should give each row its "
            f"copy's number, 1 and up, or 0 for the original ({table.locate(odd)}). "
            "Correct it, or name another column."
        )
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(map(int, distinct), np.split(order, starts[1:]), strict=True))


def _refuse_other_sizes(rows: dict[int, Integers], name: str) -> None:
    """Refuse imputed copies that do not all have the same number of rows."""
    (first, own), *others = rows.items()
    for number, other in others:
        if len(other) != len(own):
            raise DipsError(
                f"by {name!r}, copy {first} has {len(own):,} rows and copy {number} "
                f"has {len(other):,}, but every copy should hold the same patients. "
                "Apply any exclusion to all of them alike." + _STATA * (first == 0)
            )


def _matched(
    rows: dict[int, Integers], ids: pa.Array, table: Table
) -> dict[int, Integers]:
    """Reorder each imputed copy's rows so that its patient IDs match the first copy's.

    Rows that share an ID keep their order. A copy with other IDs is refused.
    """
    patient = ids.dictionary_encode().indices.fill_null(-1).to_numpy()
    first = next((number for number in rows if number), 0)
    order = np.argsort(patient[rows[first]], kind="stable")
    matched = {}
    for number, own in rows.items():
        matched[number] = np.empty_like(own)
        matched[number][order] = own[np.argsort(patient[own], kind="stable")]
        if (patient[matched[number]] != patient[rows[first]]).any():
            ours, theirs = (
                np.bincount(patient[each] + 1, minlength=patient.max() + 2)
                for each in (rows[first], own)
            )
            surplus = np.zeros(table.rows, bool)
            surplus[own] = (theirs > ours)[patient[own] + 1]
            raise DipsError(
                f"copy {number} has other patients than copy {first}, such as "
                f"{ids[int(surplus.argmax())].as_py()!r} ({table.locate(surplus)}). "
                "Every copy should hold the same patients: export them again."
            )
    return matched


def _agreement(first: Floats, second: Floats) -> float:
    """Return Cohen's kappa between two columns, over the rows where both are known.

    The result is NaN if the values never vary.
    """
    known = ~np.isnan(first + second)
    both = np.array([first[known], second[known]])
    distinct, places = np.unique(both, return_inverse=True)
    if len(distinct) < 2:
        return np.nan
    ours, theirs = (
        np.bincount(each, minlength=len(distinct)) / len(each)
        for each in places.reshape(2, -1)
    )
    return float((np.mean(both[0] == both[1]) - ours @ theirs) / (1 - ours @ theirs))


def _refuse_unlike(
    rows: dict[int, Integers], columns: list[Column], *, has_ids: bool
) -> None:
    """Refuse imputed copies whose values agree too seldom to be the same patients'.

    Observed values are the same in every copy, so each copy is compared with the first
    by Cohen's kappa. Without IDs, the median column must agree. With IDs one column is
    enough, which allows for heavy imputation.
    """
    (first, own), *others = rows.items()
    for number, other in others:
        found = np.array([_agreement(c.values[own], c.values[other]) for c in columns])
        found = found[~np.isnan(found)]
        if len(found) and (max if has_ids else np.median)(found) < _LEAST_AGREEMENT:
            fix = (
                "Check that an ID means the same patient in each."
                if has_ids
                else "If they are in another order, or much was imputed, set `id`."
            )
            raise DipsError(
                f"copies {first} and {number} do not seem to hold the same patients, "
                f"since their values seldom agree. {fix}"
            )


def _check_original(
    original: Integers,
    copies: Copies,
    columns: list[Column],
    table: Table,
    doubts: Doubts,
) -> None:
    """Check that the imputed copies keep the values observed in the original, copy 0.

    A copy is refused if most of a row's observed values differ, and smaller changes
    draw a warning. So does a copy 0 that differs from the first copy but has no more
    missing values, since it may itself be imputed.
    """

    def changes(column: Column, rows: Integers) -> Flags:
        """Mark the patients whose observed value in the original differs in a copy."""
        before, after = column.values[original], column.values[rows]
        return ~(np.isclose(before, after) | np.isnan(before))

    def gaps(rows: Integers) -> int:
        return sum(int((~column.present[rows]).sum()) for column in columns)

    changed = [column.name for column in columns if changes(column, copies.first).any()]
    if changed and gaps(original) <= gaps(copies.first):
        doubts.add(
            "Copy 0 was left out as the original, though it has no more gaps than the "
            "others. If it is an imputed copy, number the copies from 1."
        )
        return
    observed = sum(1 * column.present[original] for column in columns)
    for number, rows in copies.rows.items():
        altered = sum(1 * changes(column, rows) for column in columns)
        if np.any(others := altered > np.maximum(observed / 2, 1)):
            raise DipsError(
                f"copy {number} has other patients than the original: most observed "
                f"values differ in {table.locate(copies.members(rows[others]))}."
                " Export the copies again, and set `id` if there is one."
            )
    if changed:
        doubts.add(
            f"Values of {listing(changed)} that the original has are different in the "
            "imputed copies. Check that they are the same patients."
        )


def _check_filling(copies: Copies, columns: list[Column], doubts: Doubts) -> None:
    """Warn if the imputed copies are identical in every column that is analysed."""
    first, *others = copies.rows.values()
    if all(
        np.array_equal(column.values[first], column.values[rows], equal_nan=True)
        for column in columns
        for rows in others
    ):
        doubts.add(
            "The imputed copies are identical in the columns that are analysed, so "
            "pooling adds no uncertainty. Check that those are the imputed ones."
        )
