"""Deciding what a column holds: numbers, dates or categories."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.errors import DipsError, listing
from dips.extract.columns import dates
from dips.extract.columns.categories import level_key, merge_spellings, truth
from dips.extract.columns.numbers import flags, floats, read_numbers
from dips.extract.table import Table, name_key, number_text, tidy
from dips.records import Flags, Floats, Integers

if TYPE_CHECKING:
    from dips.config.keys import Config

MISSING_TEXT = (
    "",
    ".",
    "na",
    "n/a",
    "null",
    "nan",
    "#n/a",
    "<na>",
    "nat",
    "\\n",
    "#null!",
)
_PADDING = " \t\r\n\u00a0\u3000\ufeff\u200b"
_FIX_STRAYS = "Correct them, or list them under `missing_values`"


@dataclass(frozen=True)
class Column:
    name: str
    kind: str  # number, date or category
    values: Floats  # a category's are positions in `levels`; NaN is missing
    levels: list[str] = field(default_factory=list)
    codes: list[str] = field(default_factory=list)  # behind a file's value labels

    @property
    def present(self) -> Flags:
        return ~np.isnan(self.values)

    def as_category(self) -> Column:
        if self.kind == "category":
            return self
        distinct, positions = np.unique(self.values[self.present], return_inverse=True)
        values = np.full(len(self.values), np.nan)
        values[self.present] = positions
        return Column(self.name, "category", values, [*map(number_text, distinct)])


class ColumnReader:
    """Types the columns of one table, and keeps its doubts in `warnings`."""

    def __init__(self, table: Table, settings: Config) -> None:
        self.table, self.settings = table, settings
        self.warnings: list[str] = []

    def identifiers(self, raw: pa.Array) -> pa.Array:
        """As text, so that leading zeros and long numbers survive."""
        raw = _decoded(raw)
        if pa.types.is_floating(raw.type):
            cells = (None if np.isnan(x) else number_text(x) for x in floats(raw))
            return pa.array(cells, pa.string())
        return _blanked(_as_text("id", raw), [])

    def typed(self, name: str, at: int, raw: pa.Array, *, categorical: bool) -> Column:
        raw, labels = _decoded(raw), self.table.value_labels.get(at, {})
        missing = self._missing_codes(name)
        unwanted = {level_key(code) for code in missing}
        for code, label in labels.items():
            if level_key(label) in unwanted:
                missing.append(code if isinstance(code, str) else number_text(code))
        kind = raw.type
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            seconds = pc.cast(raw, pa.timestamp("s"), safe=False).cast(pa.int64())
            days = floats(seconds) / 86_400
            days[np.isin(days, dates.read_dates(name, missing, "dmy"))] = np.nan
            column = Column(name, "date", days)
        elif pa.types.is_duration(kind):
            seconds = pc.cast(raw, pa.duration("s"), safe=False).cast(pa.int64())
            column = Column(name, "number", floats(seconds) / 86_400)
        elif _is_numeric(kind):
            values = floats(pc.cast(raw, pa.float64(), safe=False))
            column = self._numbers(name, values, missing)
        else:
            text = _blanked(_as_text(name, raw), missing)
            as_text = categorical or bool(labels)
            column = (
                _category(name, text) if as_text else self._parsed(name, text, missing)
            )
        return self._labelled(column, labels, categorical=categorical)

    def _missing_codes(self, name: str) -> list[str]:
        declared = self.settings.missing_values
        if isinstance(declared, list):
            return list(declared)
        own = (
            codes for key, codes in declared.items() if name_key(key) == name_key(name)
        )
        return [code for codes in own for code in codes]

    def _numbers(self, name: str, values: Floats, missing: list[str]) -> Column:
        if missing:
            codes = read_numbers(pa.array(missing), None, ".").values
            # Stata and SAS often store 99.9 in single precision.
            values[np.isin(values, [*codes, *codes.astype(np.float32)])] = np.nan
        if (extreme := np.abs(values) > 1e100).any():
            raise DipsError(
                f"column {name!r} has infinite values ({self.table.locate(extreme)}). "
                f"{_FIX_STRAYS}, as inf or -inf."
            )
        days = dates.from_compact(values)
        return (
            Column(name, "number", values)
            if days is None
            else Column(name, "date", days)
        )

    def _parsed(self, name: str, text: pa.Array, missing: list[str]) -> Column:
        reading = read_numbers(text, self.settings.decimal, self._likely_decimal(text))
        numbers = reading.values[~np.isnan(reading.values)]
        strays = int(reading.strays.sum())
        if not strays:
            if reading.ambiguous is not None:
                example = text[int(reading.ambiguous.argmax())].as_py()
                raise DipsError(
                    f"in column {name!r}, {example!r} could be a decimal or thousands "
                    f'({self.table.locate(reading.ambiguous)}). Set `decimal` to "." '
                    'or ",".'
                )
            if pc.any(pc.match_substring_regex(text[:1000], "^0[0-9]{2,}$")).as_py():
                self.warnings.append(
                    f"Column {name!r} has leading zeros but was read as numbers. If "
                    "they are codes, list it under `categorical`."
                )
            return self._numbers(name, reading.values, missing)
        labels, positions = _distinct(text)
        if sum(map(dates.looks_like_date, labels[:200])) >= len(labels[:200]) / 2:
            return self._dates(name, text, labels, positions)
        if len(labels) <= 2 or all(truth(label) is not None for label in labels):
            return _category(name, text)
        if len(numbers) >= strays or len(np.unique(numbers)) > 10:
            raise DipsError(
                f"column {name!r} holds numbers, but also "
                f"{self._quote(text, reading.strays)}. {_FIX_STRAYS}; if its values "
                "are codes, list the column under `categorical`."
            )
        return _category(name, text)

    def _likely_decimal(self, text: pa.Array) -> str | None:
        if self.table.decimal:
            return self.table.decimal
        # With no evidence, only the mark that this kind of file usually has is safe.
        usual, other = (",", ".") if self.table.delimiter == ";" else (".", ",")
        return None if pc.any(pc.match_substring(text, other)).as_py() else usual

    def _dates(
        self, name: str, text: pa.Array, labels: list[str], positions: Integers
    ) -> Column:
        days = dates.read_dates(name, labels, self.settings.date_order)
        values = np.append(days, np.nan)[positions]
        if (strays := np.isnan(values) & (positions >= 0)).any():
            raise DipsError(
                f"column {name!r} holds dates, but also {self._quote(text, strays)}. "
                f"{_FIX_STRAYS}, and check `date_order`."
            )
        if any(map(dates.has_short_year, labels[:200])):
            self.warnings.append(
                f"Column {name!r} has two-digit years, read as falling in the last "
                "100 years. If any do not, export four digits."
            )
        return Column(name, "date", values)

    def _quote(self, text: pa.Array, strays: Flags) -> str:
        examples = pc.unique(text.filter(pa.array(strays))).to_pylist()
        return f"{listing(examples)} ({self.table.locate(strays)})"

    def _labelled(
        self, column: Column, labels: dict[float | str, str], *, categorical: bool
    ) -> Column:
        if not labels:
            return column.as_category() if categorical else column
        by_code = {
            code.strip() if isinstance(code, str) else number_text(code): tidy(label)
            for code, label in labels.items()
        }
        coded = column.as_category()
        named = [by_code[code] for code in coded.levels if code in by_code]
        if (
            len(named) < len(coded.levels)
            and column.kind != "category"
            and not categorical
        ):
            if named:
                self.warnings.append(
                    f"Column {column.name!r} was read as numbers, though some values "
                    f"have labels ({listing(named)}). If those mean missing, list them "
                    "under `missing_values`; if all are codes, use `categorical`."
                )
            return column
        levels = [by_code.get(code) or code for code in coded.levels]
        if len(set(levels)) < len(levels):
            levels = [
                f"{label} ({code})"
                for label, code in zip(levels, coded.levels, strict=True)
            ]
        return Column(column.name, "category", coded.values, levels, coded.levels)


def _decoded(raw: pa.Array) -> pa.Array:
    return raw.dictionary_decode() if pa.types.is_dictionary(raw.type) else raw


def _is_numeric(kind: pa.DataType) -> bool:
    tests = (
        pa.types.is_integer,
        pa.types.is_floating,
        pa.types.is_decimal,
        pa.types.is_boolean,
        pa.types.is_null,
    )
    return any(test(kind) for test in tests)


def _as_text(name: str, raw: pa.Array) -> pa.Array:
    try:
        return pc.utf8_trim(pc.cast(raw, pa.large_string()), _PADDING)
    except pa.ArrowException:
        raise DipsError(
            f"column {name!r} is of type {raw.type}, not numbers, dates or text. "
            "Convert it, or list it under `exclude`."
        ) from None


def _blanked(text: pa.Array, missing: list[str]) -> pa.Array:
    codes = [*MISSING_TEXT, *(code.strip().lower() for code in missing)]
    gaps = pc.is_in(pc.utf8_lower(text), pa.array(codes, text.type))
    return pc.if_else(gaps, None, text) if flags(gaps).any() else text


def _distinct(text: pa.Array) -> tuple[list[str], Integers]:
    """The distinct texts, and each row's position among them (-1 if missing)."""
    encoded = text.dictionary_encode()
    positions = encoded.indices.fill_null(-1).to_numpy().astype(np.int64)
    return encoded.dictionary.to_pylist(), positions


def _category(name: str, text: pa.Array) -> Column:
    labels, positions = _distinct(text)
    # A column of whole numbers with gaps is often saved as 1.0, 2.0.
    if all(re.fullmatch(r"-?\d+([.,]0{1,2})?", label) for label in labels):
        labels = [re.split("[.,]", label)[0] for label in labels]
    counts = np.bincount(positions[positions >= 0], minlength=len(labels))
    levels, codes = merge_spellings(labels, counts)
    return Column(name, "category", np.append(codes, np.nan)[positions], levels)
