"""This module reads the calendar day of each code record and index date.

Times and zones are dropped, so a record from earlier on the index day is not before it.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.core.records import Floats
from dips.errors import DipsError, listing
from dips.extract.columns import dates
from dips.extract.columns.numbers import floats, plain_numbers
from dips.extract.columns.text import as_text, blanked, decoded, distinct
from dips.extract.table import Table

_TIME = r"(?i)(T|,? +|:)\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|[+-][\d:]+)?$"


@dataclass(frozen=True)
class Days:
    """This holds a column of calendar days, or of plain numbers of days."""

    values: Floats  # NaN if missing
    are_dates: bool  # and so count from 1970; if not, they are plain numbers
    order: str | None = None  # of day and month, if these dates settle it


def read_days(name: str, raw: pa.Array, order: str | None, table: Table) -> Days:
    """Read a column of dates or day numbers as whole days, and refuse any other cell.

    These are dates of care, so a two-digit year falls from 1950 to 2049.
    """
    raw = decoded(raw)
    if pa.types.is_timestamp(raw.type):
        raw = pc.floor_temporal(pc.local_timestamp(raw), unit="day")
    if pa.types.is_timestamp(raw.type) or pa.types.is_date(raw.type):
        return Days(floats(raw.cast(pa.date32()).cast(pa.int32())), True)
    if pa.types.is_string(raw.type) or pa.types.is_large_string(raw.type):
        with suppress(pa.ArrowInvalid):  # nearly every large table's
            filled = pc.if_else(pc.equal(raw, ""), None, raw)
            filled[:100].cast(pa.date32())  # a cast that fails is slow
            return Days(floats(filled.cast(pa.date32()).cast(pa.int32())), True)
    text = pc.replace_substring_regex(blanked(as_text(name, raw), []), _TIME, "")
    labels, positions = distinct(text)
    if (numbers := plain_numbers(pa.array(labels, pa.string()))) is not None:
        compact = dates.from_compact(values := floats(numbers))
        days = np.floor(values) if compact is None else compact
        return Days(np.append(days, np.nan)[positions], compact is not None)
    days = dates.read_dates(name, labels, order, dates.LAST_YEAR_OF_CARE)
    if (strays := np.isnan(days)).any():
        raise DipsError(
            f"column {name!r} should hold dates, but has "
            f"{listing(np.array(labels)[strays].tolist())} "
            f"({table.locate(np.append(strays, False)[positions])}). Correct them, or "
            "check `date_order`."
        )
    fitting = [
        each
        for each in ("dmy", "mdy")
        if not np.isnan(dates.read_dates(name, labels, each)).any()
    ]
    settled = fitting[0] if len(fitting) == 1 else None
    return Days(np.append(days, np.nan)[positions], True, order or settled)
