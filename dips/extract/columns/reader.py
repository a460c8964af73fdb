"""This module decides whether a column holds numbers, dates or categories."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.config.settings import CleanSettings
from dips.core.naming import name_key
from dips.core.records import Flags, Floats, Integers
from dips.errors import DipsError, listing
from dips.extract.columns import dates, lists, periods, swaps, times, zones
from dips.extract.columns.categories import level_key, truth
from dips.extract.columns.column import Column, Declared
from dips.extract.columns.levels import LevelReader
from dips.extract.columns.numbers import (
    Reading,
    floats,
    has_leading_zeros,
    read_numbers,
)
from dips.extract.columns.text import as_text, blanked, decoded, distinct
from dips.extract.doubts import Doubts
from dips.extract.table import Table, number_text

_FIX_STRAYS = "Correct them, or list them under `missing_values`"
_SAMPLE_ROWS = 5_000
_OFFER_OF_BOXES = (
    "If they are ticked boxes, list the column under `multi_select`, for one indicator "
    "a box"
)


class ColumnReader:
    """This gives each column of one table its type, and notes any warnings."""

    def __init__(self, table: Table, settings: CleanSettings, doubts: Doubts) -> None:
        self.table, self.settings, self.doubts = table, settings, doubts
        self.levels = LevelReader(self.doubts)
        self.is_local = settings.method_version >= 3  # whether days are local ones
        self.zone = settings.time_zone if self.is_local else "UTC"

    def typed(self, name: str, at: int, raw: pa.Array, declared: Declared) -> Column:
        """Read one column as numbers, dates or categories, less its missing codes."""
        labels, missing = self.table.value_labels.get(at, {}), self._missing_codes(name)
        if at in self.table.built:
            missing, declared = [], declared if declared != "time" else ""
        unwanted = {level_key(code) for code in missing}
        for code, label in labels.items():
            if level_key(label) in unwanted:
                missing.append(code if isinstance(code, str) else number_text(code))
        if declared == "multi_select":
            return self.levels.boxes(name, decoded(raw), missing)
        # Labelled codes that differ only in case are different codes.
        if len({level_key(str(code)) for code in labels}) < len(labels):
            declared = "categorical"
        as_levels = declared in ("categorical", "cluster")
        stored_as_labels, raw = pa.types.is_dictionary(raw.type), decoded(raw)
        if (column := self._stored(name, raw, missing)) is None:
            text = blanked(as_text(name, raw), missing)
            if as_levels or labels:
                column = self.levels.category(name, text, declared)
            else:
                column = self._parsed(name, text, missing, declared)
        if declared == "time" and column.kind == "number" and not column.unit:
            found = periods.from_numbers(name, column.values)
            column = replace(column, **found._asdict()) if found else column
        if column.kind == "number" and at in self.table.time_units:
            column = replace(column, unit=self.table.time_units[at])
        if stored_as_labels:
            column = replace(column, suggests_codes=True)
        if declared != "numeric":
            return self.levels.labelled(column, labels, categorical=as_levels)
        if column.kind == "category":
            raise DipsError(
                f"`numeric` lists {name!r}, which holds {listing(column.levels)}. "
                "Remove it there, or list the text under `missing_values`."
            )
        return column

    def _stored(self, name: str, raw: pa.Array, missing: list[str]) -> Column | None:
        """Read a column stored as numbers or times, or return None for text."""
        kind = raw.type
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            days = zones.local_days(raw, self.zone)
            days[np.isin(days, dates.read_dates(name, missing, "dmy"))] = np.nan
            return self._on_the_calendar(name, days, raw, missing)
        if pa.types.is_duration(kind):
            seconds = pc.cast(raw, pa.duration("s"), safe=False).cast(pa.int64())
            return Column(name, "number", floats(seconds) / 86_400, unit="days")
        if _is_numeric(kind):
            values = floats(pc.cast(raw, pa.float64(), safe=False))
            return self._numbers(name, values, missing)
        return None

    def _on_the_calendar(
        self, name: str, days: Floats, raw: pa.Array, missing: list[str]
    ) -> Column:
        """Make a column of dates. A missing code matches its day, however written."""
        if not self.is_local:
            return Column(name, "date", days)
        own, in_utc = zones.zone_of(raw), False
        if not (own and self.zone):
            days = zones.at_local_midnight(days, in_utc=zones.is_utc(own))
            in_utc = zones.is_utc(own) and bool((days % 1 > 0).any())
        order = self.settings.date_order or "dmy"
        gaps = np.isin(np.floor(days), dates.read_dates(name, missing, order))
        return Column(name, "date", np.where(gaps, np.nan, days), is_in_utc=in_utc)

    def _missing_codes(self, name: str) -> list[str]:
        """List the values that `missing_values` declares missing in this column."""
        declared = self.settings.missing_values
        if isinstance(declared, list):
            return list(declared)
        own = (
            codes for key, codes in declared.items() if name_key(key) == name_key(name)
        )
        return [code for codes in own for code in codes]

    def _numbers(self, name: str, values: Floats, missing: list[str]) -> Column:
        """Make a column of numbers, or of dates if they all look like 20200131."""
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

    def _parsed(
        self, name: str, text: pa.Array, missing: list[str], declared: Declared
    ) -> Column:
        """Read a column of text as numbers, dates, times of day or else categories."""
        reading = read_numbers(text, self.settings.decimal, self._likely_decimal(text))
        numbers = reading.values[~np.isnan(reading.values)]
        strays = int(reading.strays.sum())
        if not strays:
            if declared != "numeric":
                self._refuse_lists(name, text, reading)
            self._refuse_ambiguous(name, text, reading)
            column = self._numbers(name, reading.values, missing)
            return replace(column, suggests_codes=has_leading_zeros(text))
        labels, positions = distinct(text)
        if sum(map(dates.looks_like_date, labels[:200])) >= len(labels[:200]) / 2:
            days = self._dates(name, text, labels, positions)
            return self._on_the_calendar(name, days, text, missing)
        are_clocks = times.look_like_times(labels, len(text) - text.null_count)
        if (
            declared == "time"
            and not are_clocks
            and (found := periods.from_texts(labels))
        ):
            values = np.append(found.values, np.nan)[positions]
            odd = np.isnan(values) & (positions >= 0)
            self._refuse_strays(name, found.unit, text, odd)
            return Column(name, found.kind, values, unit=found.unit)
        if are_clocks:
            hours = np.append(times.read_times(labels), np.nan)[positions]
            self._refuse_strays(name, "times", text, np.isnan(hours) & (positions >= 0))
            return Column(name, "number", hours, unit="hours")
        few = len(labels) <= 2 or all(truth(label) is not None for label in labels)
        if not few and (len(numbers) >= strays or len(np.unique(numbers)) > 10):
            self._refuse_lists(name, text, None)
            advice = "; if its values are codes, list the column under `categorical`"
            self._refuse_strays(name, "numbers", text, reading.strays, advice)
        if lists.look_like_lists(_sample(text)):
            self.doubts.add(
                f"Column {name!r} seems to hold lists, and each combination was read as"
                f" a level. {_OFFER_OF_BOXES}; if not, under `categorical`."
            )
        return self.levels.category(name, text, declared)

    def _refuse_lists(self, name: str, text: pa.Array, reading: Reading | None) -> None:
        """Refuse a column of numbers whose cells look like lists of choices, such as
        "1,3".

        `reading` is given if every cell could otherwise be read as one number.
        """
        if reading and not reading.has_marks:
            return
        joined = pc.match_substring_regex(text, "[0-9] ?[,;|/+& ] ?[0-9]")
        if not pc.any(joined).as_py():
            return
        cells, rows = _sample(text), np.array(joined.fill_null(False), bool)
        cells += [] if rows[:_SAMPLE_ROWS].any() else _sample(text.filter(joined))
        against_file = (
            reading is not None
            and reading.decimal == ","
            and self.table.uses_points
            and not self.settings.decimal
        )
        if lists.look_like_lists(cells) or (
            against_file and not lists.are_surely_decimals(cells)
        ):
            numbers = "; if they are numbers, under `numeric`" if reading else ""
            raise DipsError(
                f"column {name!r} has cells that look like lists, not numbers: "
                f"{self._quote(text, rows)}. {_OFFER_OF_BOXES}; if each is a category, "
                f"under `categorical`{numbers}."
            )
        if against_file:
            self.doubts.add(
                f"Column {name!r} was read with decimal commas, unlike the rest of the "
                "file. If that is right, list it under `numeric`; if its cells are "
                "lists, under `multi_select`."
            )

    def _refuse_ambiguous(self, name: str, text: pa.Array, reading: Reading) -> None:
        """Refuse a column in which a cell such as 1,234 could be a decimal or not."""
        if reading.ambiguous is not None:
            example = text[int(reading.ambiguous.argmax())].as_py()
            raise DipsError(
                f"in column {name!r}, {example!r} could be a decimal or thousands "
                f'({self.table.locate(reading.ambiguous)}). Set `decimal` to "." '
                'or ",".'
            )

    def _refuse_strays(
        self, name: str, what: str, text: pa.Array, strays: Flags, advice: str = ""
    ) -> None:
        """Refuse a column that has cells of another type than the rest."""
        if strays.any():
            raise DipsError(
                f"column {name!r} holds {what}, but also {self._quote(text, strays)}. "
                f"{_FIX_STRAYS}{advice}."
            )

    def _likely_decimal(self, text: pa.Array) -> str | None:
        """Guess a column's decimal mark from its file, or give None if in doubt."""
        if self.table.decimal:
            return self.table.decimal
        # With no evidence, only the mark that this kind of file usually has is safe.
        usual, other = (",", ".") if self.table.delimiter == ";" else (".", ",")
        return None if pc.any(pc.match_substring(text, other)).as_py() else usual

    def _dates(
        self, name: str, text: pa.Array, labels: list[str], positions: Integers
    ) -> Floats:
        """Read a column of text as days since 1970, and refuse any other cell."""
        order = self.settings.date_order
        if self.is_local and (repaired := swaps.unswapped(labels)):
            labels = repaired
            self.doubts.add(
                f"In column {name!r}, a spreadsheet seems to have swapped the day and "
                "month of every date up to the 12th, and they were swapped back. Check "
                "a few against the source."
            )
        last = dates.last_year_of(short_years := dates.short_years(labels, order))
        days = dates.read_dates(name, labels, order, last)
        if self.is_local:
            swaps.refuse_wrong_order(name, labels, days, order)
        has_offsets = not self.is_local or zones.zone_of(text)
        if self.zone and zones.needs_converting(days, self.zone) and has_offsets:
            days = dates.read_dates(name, labels, order, last, self.zone)
        values = np.append(days, np.nan)[positions]
        strays = np.isnan(values) & (positions >= 0)
        self._refuse_strays(name, "dates", text, strays, ", and check `date_order`")
        if short_years:
            self.doubts.add(
                f"Column {name!r} has two-digit years, read as falling from "
                f"{last - 99} to {last}. If any do not, export four digits."
            )
        return values

    def _quote(self, text: pa.Array, strays: Flags) -> str:
        """Quote the flagged cells' values and their places, for an error message."""
        examples = pc.unique(text.filter(pa.array(strays))).to_pylist()
        return f"{listing(examples)} ({self.table.locate(strays)})"


def _sample(text: pa.Array) -> list[str]:
    return list(text[:_SAMPLE_ROWS].drop_null().to_pylist())


def _is_numeric(kind: pa.DataType) -> bool:
    tests = (
        pa.types.is_integer,
        pa.types.is_floating,
        pa.types.is_decimal,
        pa.types.is_boolean,
        pa.types.is_null,
    )
    return any(test(kind) for test in tests)
