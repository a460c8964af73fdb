"""This module converts a column between the floats that dips uses and Arrow's types."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.core.records import Floats, Integers
from dips.extract.columns.column import Column

_MICROSECONDS_A_DAY = 86_400e6
_LARGEST_INT32 = 2**31 - 1
_GLANCE_ROWS = 100


def to_arrow(column: Column, rows: Integers) -> pa.Array:
    """Return these rows of a column as numbers, dates or categories, with nulls."""
    everyone = len(rows) == len(column.values)
    values = column.values if everyone else column.values[rows]
    gaps = np.isnan(values)
    mask, filled = (gaps, np.where(gaps, 0, values)) if gaps.any() else (None, values)
    if column.kind == "category":
        levels = pa.array(made_distinct(column.levels), pa.string())
        places = pa.array(filled.astype(np.int32), mask=mask)
        return pa.DictionaryArray.from_arrays(places, levels)
    if _are_whole(filled[:_GLANCE_ROWS]) and _are_whole(filled):
        whole = pa.array(filled.astype(np.int32), mask=mask)
        return whole.cast(pa.date32()) if column.kind == "date" else whole
    if column.kind == "date":
        ticks = (filled * _MICROSECONDS_A_DAY).round().astype(np.int64)
        return pa.array(ticks, pa.timestamp("us"), mask=mask)
    return pa.array(filled, mask=mask)


def to_floats(array: pa.ChunkedArray, levels: Iterable[str] = ()) -> Floats:
    """Convert an Arrow column back to floats, with NaN for a null.

    A date becomes days since 1970, and a category its place in `levels`.
    """
    if pa.types.is_dictionary(array.type):
        # A Parquet reader may number the levels differently in each part of a file.
        known = pa.array(made_distinct(levels), pa.string())
        parts = [pc.index_in(c.dictionary, known).take(c.indices) for c in array.chunks]
        array = pa.chunked_array(parts, pa.int32())
    elif pa.types.is_date(array.type):
        array = array.cast(pa.int32())
    elif pa.types.is_timestamp(array.type):
        return to_floats(array.cast(pa.int64())) / _MICROSECONDS_A_DAY
    return np.asarray(array.to_numpy(), float)


def made_distinct(names: Iterable[str], *, ignoring_case: bool = False) -> list[str]:
    """Return the names, with underscores added to any that repeats an earlier one."""
    key = str.casefold if ignoring_case else str
    taken: dict[str, str] = {}
    for name in names:
        while key(name) in taken:
            name += "_"
        taken[key(name)] = name
    return [*taken.values()]


def _are_whole(values: Floats) -> bool:
    fits = np.abs(values).max(initial=0) <= _LARGEST_INT32
    return bool(fits and (values == values.round()).all())
