"""This module converts a raw column to trimmed text, and marks its missing values."""

import math
import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.core.records import Integers
from dips.errors import DipsError
from dips.extract.table import number_text

_MISSING = ("", ".", "na", "n/a", "null", "nan", "#n/a", "<na>", "nat", "\\n", "#null!")
_PADDING = " \t\r\n\u00a0\u3000\ufeff\u200b"


def decoded(raw: pa.Array) -> pa.Array:
    """Expand a dictionary-encoded column, and write any pandas intervals as text."""
    if pa.types.is_dictionary(raw.type):
        if _is_interval(raw.type.value_type):
            return _intervals(raw.dictionary).take(raw.indices)
        return raw.dictionary_decode()
    return _intervals(raw) if _is_interval(raw.type) else raw


def _is_interval(kind: pa.DataType) -> bool:
    stored = getattr(kind, "storage_type", kind)
    return pa.types.is_struct(stored) and [f.name for f in stored] == ["left", "right"]


def _intervals(raw: pa.Array) -> pa.Array:
    """Write pandas intervals, from `cut` or `qcut`, as text such as "(50, 65]"."""
    closed = getattr(raw.type, "closed", "right")
    opening = "[" if closed in ("left", "both") else "("
    closing = "]" if closed in ("right", "both") else ")"

    def end(value: object) -> str:
        return number_text(value) if isinstance(value, float) else str(value)

    cells = [
        f"{opening}{end(cell['left'])}, {end(cell['right'])}{closing}"
        if cell and cell["left"] is not None
        else None
        for cell in getattr(raw, "storage", raw).to_pylist()
    ]
    return pa.array(cells, pa.string())


def is_list(kind: pa.DataType) -> bool:
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind))


def as_text(name: str, raw: pa.Array) -> pa.Array:
    """Convert a raw column to trimmed text, refusing a type such as a list."""
    try:
        return pc.utf8_trim(pc.cast(raw, pa.large_string()), _PADDING)
    except pa.ArrowException:
        fix = "list it under `multi_select`" if is_list(raw.type) else "convert it"
        raise DipsError(
            f"column {name!r} is of type {raw.type}, not numbers, dates or text. "
            f"Either {fix}, or list it under `exclude`."
        ) from None


def spelt_out(name: str, raw: pa.Array) -> pa.Array:
    """Return a column of IDs or codes as text, keeping leading zeros and long numbers.

    A number stored as 7.0 becomes "7".
    """
    raw = decoded(raw)
    if pa.types.is_decimal(raw.type):
        return pc.replace_substring_regex(as_text(name, raw), r"\.0*$", "")
    if not pa.types.is_floating(raw.type):
        return as_text(name, raw)
    with suppress(pa.ArrowInvalid):
        return raw.cast(pa.int64()).cast(pa.string())
    encoded = raw.dictionary_encode()
    numbers = encoded.dictionary.to_pylist()
    texts = [None if math.isnan(x) else number_text(x) for x in numbers]
    return pa.array(texts, pa.string()).take(encoded.indices)


def identifiers(raw: pa.Array) -> pa.Array:
    """Return a column of IDs as text, with blanks and markers such as NA as nulls."""
    if pa.types.is_integer(raw.type):
        return raw.cast(pa.large_string())
    return blanked(spelt_out("id", raw), [])


def blanked(text: pa.Array, missing: list[str]) -> pa.Array:
    """Replace the text cells that mean missing with nulls.

    Those are the usual markers, such as "NA", and the values in `missing`. Case is
    ignored, except for a code of letters and digits, such as G30, that occurs in the
    column exactly as it was declared.
    """
    declared = [code.strip() for code in missing]
    exact = [
        code
        for code in declared
        if re.search(r"[^\W\d]\d|\d[^\W\d]", code)
        and pc.any(pc.equal(text, code)).as_py()
    ]
    codes = [*_MISSING, *(code.lower() for code in declared if code not in exact)]
    gaps = pc.is_in(pc.utf8_lower(text), pa.array(codes, text.type))
    if exact:
        gaps = pc.or_(gaps, pc.is_in(text, pa.array(exact, text.type)))
    return pc.if_else(gaps, None, text) if pc.any(gaps).as_py() else text


def distinct(text: pa.Array) -> tuple[list[str], Integers]:
    """Return a column's distinct texts, and each row's position among them.

    A missing value has position -1.
    """
    encoded = text.dictionary_encode()
    positions = encoded.indices.fill_null(-1).to_numpy().astype(np.int64)
    return encoded.dictionary.to_pylist(), positions


def distinct_cells(raw: pa.Array) -> tuple[pa.Array, Integers]:
    """Return a raw column's distinct cells, and each row's position among them or -1.

    Working on those saves converting every row of a long table to text.
    """
    try:
        encoded = raw if pa.types.is_dictionary(raw.type) else raw.dictionary_encode()
    except pa.ArrowNotImplementedError:
        return raw, np.arange(len(raw))
    if encoded is raw:  # whose dictionary may hold cells that no row has
        used, places = distinct_cells(raw.indices)
        return selected(raw.dictionary, used.to_numpy()), places
    places = encoded.indices.fill_null(-1) if encoded.null_count else encoded.indices
    return encoded.dictionary, places.to_numpy()


def selected(raw: pa.Array, rows: Integers) -> pa.Array:
    """Return some rows of a raw column, of whatever type."""
    return selectable(raw).take(rows)


def selectable(raw: pa.Array) -> pa.Array:
    """Convert the text that Polars writes to a type from which Arrow can pick rows."""
    with suppress(pa.ArrowNotImplementedError):
        raw[:1].take(pa.array([0] * len(raw[:1]), pa.int64()))
        return raw
    is_text = pa.types.is_string_view(raw.type)
    return raw.cast(pa.large_string()) if is_text else pa.array(raw.to_pylist())
