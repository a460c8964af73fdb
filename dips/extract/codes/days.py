"""This module reads the local calendar day of each code record and index date.

Times of day are dropped, so a record from earlier on the index day is not before it.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.config.settings import TableSettings
from dips.core.records import Floats
from dips.core.time_units import converted
from dips.errors import DipsError, listing
from dips.extract.columns import dates, periods, swaps, zones
from dips.extract.columns.numbers import floats, plain_numbers
from dips.extract.columns.text import as_text, blanked, decoded, distinct
from dips.extract.doubts.screening import are_placeholders
from dips.extract.table import Table

_TIME = r"(?i)(T|,? +|:)\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[+-][\d:]+)?$"
_PROBE, _FEWEST_MONTHS = 100, 6
_FEW_RECORDS = 0.02  # as a share


@dataclass(frozen=True)
class Days:
    """This holds a column of calendar days, or of plain numbers of days."""

    values: Floats  # NaN if missing
    are_dates: bool  # and so count from 1970; if not, they are plain numbers
    order: str | None = None  # of day and month, if these dates settle it
    are_months: bool = False  # whether the day of the month is unknown
    are_in_utc: bool = False  # whether they come from clock times, in no local zone

    def with_months_found(self) -> "Days":
        """Mark dates as months if they all fall on one day, such as the 1st."""
        if self.are_months or not self.are_dates:
            return self
        for values in self.values[:_PROBE], self.values:
            real = np.unique(values[~(np.isnan(values) | are_placeholders(values))])
            days = real.astype("M8[D]")
            if len(np.unique(days - days.astype("M8[M]"))) > 1:
                return self
        return replace(self, are_months=len(real) >= _FEWEST_MONTHS)

    def at_latest(self) -> Floats:
        """Return the last day that each can be, which for a month is its end."""
        if not self.are_months:
            return self.values
        ends = periods.last_days(self.values)
        return np.where(are_placeholders(self.values), self.values, ends)


def read_days(
    table: Table,
    at: int,
    raw: pa.Array,
    settings: TableSettings,
    order: str | None = None,
) -> Days:
    """Read a column of dates or day numbers as whole days, and refuse any other cell.

    `order` overrides `date_order`. These are dates of care, so a two-digit year falls
    from 1950 to 2049.
    """
    name, raw, is_local = table.names[at], decoded(raw), settings.method_version >= 3
    if pa.types.is_string(raw.type) or pa.types.is_large_string(raw.type):
        raw = _from_iso(raw, settings)
    if pa.types.is_date(raw.type):
        return Days(floats(raw.cast(pa.date32()).cast(pa.int32())), True)
    if pa.types.is_timestamp(raw.type):
        return _from_moments(raw, settings)
    text = blanked(as_text(name, raw), [])
    zone = settings.time_zone if zones.zone_of(text) else None
    labels, positions = distinct(
        text if zone else pc.replace_substring_regex(text, _TIME, "")
    )
    if (numbers := plain_numbers(pa.array(labels, pa.string()))) is not None:
        days = _from_numbers(name, floats(numbers), table.time_units.get(at), is_local)
    elif is_local and (found := periods.from_texts(labels)):
        days = _from_periods(found)
    else:
        order = order or settings.date_order
        labels = (swaps.unswapped(labels) if is_local else None) or labels
        days = _from_texts(name, labels, order, zone)
        if is_local:
            swaps.refuse_wrong_order(name, labels, days.values, order)
    if (strays := np.isnan(days.values)).any() and numbers is None:
        raise DipsError(
            f"column {name!r} should hold dates, but has "
            f"{listing(np.array(labels)[strays].tolist())} "
            f"({table.locate(np.append(strays, False)[positions])}). Correct them, or "
            "check `date_order`."
        )
    return replace(days, values=np.append(days.values, np.nan)[positions])


def doubts_about_days(name: str, days: Days, index: Days, before: Floats) -> list[str]:
    """Warn if many records may be on either side of the index day, for want of detail.

    `before` is how many days each record precedes it. Each warning lacks its subject.
    """
    if not len(before):
        return []
    if days.are_months or index.are_months:
        if np.mean((before > -31) & (before < 1)) > _FEW_RECORDS:
            return [
                "or `index_date` has only years and months, so the records in "
                f"{name!r} from the index month were left out. Export whole dates if "
                "you can."
            ]
    elif (days.are_in_utc or index.are_in_utc) and (
        np.mean((before == 0) | (before == 1)) > _FEW_RECORDS
    ):
        return [
            f"has many records in {name!r} close to the index day, and it or "
            "`index_date` has times in UTC, whose local day may be another. Set "
            "`time_zone` to the hospital's, such as America/New_York or UTC."
        ]
    return []


def _from_iso(text: pa.Array, settings: TableSettings) -> pa.Array:
    """Convert ISO dates, as nearly every large table has, or else return the text.

    ISO times are converted too, unless their local day is already as it is written.
    """
    own, kind = zones.zone_of(text), pa.date32()
    if (
        own
        and settings.method_version >= 3
        and (zones.is_utc(own) or settings.time_zone)
    ):
        kind = pa.timestamp("us", "UTC")
    with suppress(pa.ArrowInvalid):
        filled = pc.if_else(pc.equal(text, ""), None, text)
        filled[:100].cast(kind)  # a cast that fails is slow
        return filled.cast(kind)
    return text


def _from_moments(raw: pa.Array, settings: TableSettings) -> Days:
    days, own = zones.local_days(raw, settings.time_zone), zones.zone_of(raw)
    if settings.method_version < 3 or (own and settings.time_zone):
        return Days(np.floor(days), True)
    days = zones.at_local_midnight(days, in_utc=zones.is_utc(own))
    whole = np.floor(days)
    return Days(
        whole, True, are_in_utc=zones.is_utc(own) and bool((days > whole).any())
    )


def _from_numbers(name: str, values: Floats, unit: str | None, is_local: bool) -> Days:
    if unit:
        return _from_periods(periods.Times("number", values, unit))
    if is_local and (found := periods.from_numbers(name, values)):
        return _from_periods(found)
    compact = dates.from_compact(values)
    return Days(np.floor(values) if compact is None else compact, compact is not None)


def _from_periods(found: periods.Times) -> Days:
    if found.kind == "date":
        return Days(found.values, True, are_months=found.unit == "months")
    return Days(np.floor(converted(found.values, found.unit, "days")), False)


def _from_texts(
    name: str, labels: list[str], order: str | None, zone: str | None
) -> Days:
    days = dates.read_dates(name, labels, order, dates.LAST_YEAR_OF_CARE)
    if zone and zones.needs_converting(days, zone):
        days = dates.read_dates(name, labels, order, dates.LAST_YEAR_OF_CARE, zone)
    fitting = [
        each
        for each in ("dmy", "mdy")
        if not np.isnan(dates.read_dates(name, labels, each)).any()
    ]
    return Days(
        np.floor(days), True, order or (fitting[0] if len(fitting) == 1 else None)
    )
