"""This module parses numbers from text, as people write them.

It accepts a decimal point or comma, grouped digits, and a currency or percent sign.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.core.records import Flags, Floats
from dips.extract.columns.text import as_text, blanked

ROWS_FOR_ZEROS = 1000  # how many of the first rows are searched for numbers like 007
_SPACES = " '\u00a0\u202f\u2009\u2019"
_CURRENCY = "[$\u20ac\u00a3\u00a5]"


def _pattern(decimal: str) -> str:
    """Return a regex for a number that is written with the given decimal mark."""
    group = {".": ",", ",": "."}[decimal]
    indian = r"|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}" if decimal == "." else ""
    whole = f"([0-9]+|[1-9][0-9]{{0,2}}([{group}{_SPACES}][0-9]{{3}})+{indian})"
    digits = f"({whole}([{decimal}][0-9]*)?|[{decimal}][0-9]+)"
    return f"(?i)^[+-]?({digits}(e[+-]?[0-9]+)?|inf|infinity)$"


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


def decimal_evidence(cells: Iterable[str]) -> str | None:
    """Return the decimal mark, point or comma, that these cells show, or None.

    A mark is shown if some cells are numbers only under it, and none only under the
    other.
    """
    marked = {cell.strip() for cell in cells if "." in cell or "," in cell}
    fits = {
        decimal: {cell for cell in marked if re.match(pattern, cell)}
        for decimal, pattern in _PATTERNS.items()
    }
    point, comma = bool(fits["."] - fits[","]), bool(fits[","] - fits["."])
    return None if point == comma else "." if point else ","


@dataclass(frozen=True)
class Reading:
    """This record is the result of parsing a column of text as numbers."""

    values: Floats  # NaN where missing or not a number
    strays: Flags  # the rows that are not missing, yet are not numbers
    decimal: str = "."
    has_marks: bool = False  # whether the text may hold more than digits and a point
    ambiguous: Flags | None = None  # rows whose value depends on the decimal mark


def read_numbers(text: pa.Array, declared: str | None, likely: str | None) -> Reading:
    """Parse a column of text as numbers, working out its decimal mark.

    A `declared` mark is always used. Otherwise the mark that parses more cells wins.
    `likely` settles a column, such as 1.234 alone, that fits either mark; without it,
    the rows in doubt are marked as ambiguous.
    """
    if (declared or likely) == "." and (values := _cast(text)) is not None:
        return Reading(floats(values), np.zeros(len(text), bool))
    text = _without_units(pc.replace_substring(text, "\u2212", "-"))
    if declared:
        return _read(text, declared)
    point, comma = _read(text, "."), _read(text, ",")
    if point.strays.sum() != comma.strays.sum():
        return min(point, comma, key=lambda reading: int(reading.strays.sum()))
    differing = ~point.strays & ~comma.strays & (np.abs(point.values) > -1)
    differing &= point.values != comma.values
    if likely or not differing.any():
        return comma if likely == "," else point
    return replace(point, ambiguous=differing)


def _cast(text: pa.Array) -> pa.Array | None:
    """Convert text to floats with Arrow's fast parser, or return None on failure."""
    with suppress(pa.ArrowInvalid):
        if not pc.any(pc.starts_with(text, "0x")).as_py():
            return pc.cast(text, pa.float64())
    return None


def plain_numbers(raw: pa.Array) -> pa.Array | None:
    """Convert a text column to floats if it holds only plain numbers, or return None.

    The usual markers for missing are allowed. Decimal commas, grouped digits and
    leading zeros, as in 007, are not.
    """
    text = blanked(as_text("", raw), [])
    return None if has_leading_zeros(text) else _cast(text)


def has_leading_zeros(text: pa.Array) -> bool:
    """Return whether any of a column's first rows holds a number written like 007."""
    zeros = pc.match_substring_regex(text[:ROWS_FOR_ZEROS], "^0[0-9]{2,}$")
    return bool(pc.any(zeros).as_py())


def _without_units(text: pa.Array) -> pa.Array:
    """Strip a currency or percent sign from a column, if every filled cell has it."""
    for sign in (*_CURRENCY[1:-1], "%"):
        if pc.all(pc.match_substring(text, sign)).as_py():
            return pc.utf8_trim_whitespace(pc.replace_substring(text, sign, ""))
    return text


def _read(text: pa.Array, decimal: str) -> Reading:
    """Parse a column of text as numbers, under one given decimal mark."""
    fits = pc.match_substring_regex(text, _PATTERNS[decimal])
    plain = pc.if_else(fits, text, None)
    grouping = {".": ",", ",": "."}[decimal]
    plain = pc.replace_substring_regex(plain, f"^[+]|[{grouping}{_SPACES}]", "")
    values = floats(pc.cast(pc.replace_substring(plain, ",", "."), pa.float64()))
    return Reading(values, ~flags(fits.fill_null(True)), decimal, has_marks=True)


def floats(array: pa.Array) -> Floats:
    """Copy an Arrow array to a NumPy array of floats, with NaN for nulls."""
    return np.array(array.to_numpy(zero_copy_only=False), np.float64)


def flags(array: pa.Array) -> Flags:
    """Copy an Arrow array to a NumPy array of Booleans."""
    return np.array(array.to_numpy(zero_copy_only=False), bool)
