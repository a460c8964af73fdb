"""This module works out each patient's age on the index day."""

import numpy as np

from dips.config.settings import CleanSettings
from dips.core.records import Entries, Floats, Integers
from dips.errors import DipsError
from dips.extract.columns.reader import ColumnReader
from dips.extract.doubts import Doubts
from dips.extract.doubts.screening import are_placeholders
from dips.extract.table import Table

_YEARS_OF_BIRTH = 1850, 2100
_STAND_IN_YEAR, _OLDEST, _MANY_UNKNOWN = 1900, 105, 0.02


def years_of(days: Integers) -> Integers:
    return days.astype("M8[D]").astype("M8[Y]").astype(np.int64) + 1970


def ages_at_index(
    table: Table, at: int, name: str, entries: Entries, settings: CleanSettings
) -> Floats:
    """Return each patient's age on the index day, from a year or a date of birth.

    From a year it is the difference of the years, as in OHDSI's tools. From a date it
    is the years completed.
    """
    doubts = Doubts()
    birth = ColumnReader(table, settings, doubts).typed(
        name, at, table.take(at), "time"
    )
    table.warnings += doubts.shareable
    known, (earliest, latest) = birth.values[birth.present], _YEARS_OF_BIRTH
    is_year = (
        birth.kind == "number" and len(known) and earliest < np.median(known) < latest
    )
    if not entries.are_dates or not (is_year or birth.kind == "date"):
        raise DipsError(
            f"the `birth` column {name!r} should hold years or dates of birth, and the "
            "other tables dates. Convert them, or remove `birth` and give the table of "
            "persons a column of ages."
        )
    if is_year:
        ages = years_of(entries.index_day) - np.where(
            birth.values > earliest, birth.values, np.nan
        )
        ages[(birth.values == _STAND_IN_YEAR) & (ages > _OLDEST)] = np.nan
    else:
        born = np.floor(np.nan_to_num(birth.values)).astype(np.int64)
        ages = (_as_number(entries.index_day) - _as_number(born)) // 10_000
        ages = np.where(birth.present & ~are_placeholders(birth.values), ages, np.nan)
    if (unborn := ages < 0).any():
        raise DipsError(
            f"the `birth` column {name!r} is after the patient's index date "
            f"({table.locate(unborn)}). Correct it, or list the value under "
            "`missing_values`. If it has two-digit years, export four digits."
        )
    if unknown := np.isnan(ages).mean():
        (table.warnings if unknown > _MANY_UNKNOWN else table.notes).append(
            f"Some patients have no age, since {name!r} is blank or a stand-in such as "
            "1900. Any condition on age leaves them out. Fill it in if you can."
        )
    return np.asarray(ages, float)


def _as_number(days: Integers) -> Integers:
    """Write days since 1970 as numbers such as 20200131."""
    dates = days.astype("M8[D]")
    months = dates.astype("M8[M]")
    in_year = (
        100 * (months.astype(np.int64) % 12 + 1) + (dates - months).astype(int) + 1
    )
    return np.asarray(10_000 * years_of(days) + in_year)
