"""This module turns a table's rows into numbers for persons, and days, for the engine.

Whatever cannot be used becomes a null, which the rules count and leave out.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import pyarrow as pa

from dips.config.settings import PatientTableKeys, TableSettings
from dips.core.records import Floats, Integers
from dips.errors import DipsError, listing
from dips.extract.codes.days import Days, read_days
from dips.extract.codes.faults import Faults
from dips.extract.codes.matching import IdTally, match_ids
from dips.extract.codes.patients import Patients
from dips.extract.codes.stand_ins import are_stand_ins
from dips.extract.columns.numbers import read_numbers
from dips.extract.columns.text import blanked, distinct_cells, selected, spelt_out
from dips.extract.doubts.screening import are_placeholders
from dips.extract.long_tables import Part, blaming, files_of, parts_of
from dips.extract.table import Table, batched

LONG_AGO = -(10**8)  # the day of a record that is known only to precede treatment
_FARTHEST_DAY = 10**7  # of plain numbers; beyond it they are seconds
_ROWS_AT_ONCE = 2**21  # which is enough to settle the order of day and month


def only_rows(part: Part, rows: Integers) -> Part:
    """Return these rows of a part, whose messages still give the file's own lines."""
    table = part.table
    kept = {at: selected(table.take(at), rows) for at in {*part.columns.values()}}
    lines = rows + 1 if table.lines is None else table.lines[rows]
    return part._replace(table=_like(table, kept, lines))


def _like(table: Table, columns: Mapping[int, pa.Array], lines: Integers) -> Table:
    return Table(
        table.names,
        len(lines),
        columns.__getitem__,
        lines=lines,
        line_word=table.line_word,
        time_units=table.time_units,
    )


def _joined(parts: Iterable[Part]) -> Iterator[Part]:
    """Join one file's consecutive parts into fewer, where their types allow it."""

    def types(part: Part) -> list[pa.DataType]:
        return [part.take(key).type for key in part.columns]

    for _, alike in groupby(parts, types):
        for some in batched(alike, lambda part: part.table.rows, _ROWS_AT_ONCE):
            columns = {
                at: pa.chunked_array([each.take(key) for each in some]).combine_chunks()
                for key, at in some[0].columns.items()
            }
            lines = np.concatenate([np.asarray(each.table.lines) for each in some])
            yield some[0]._replace(table=_like(some[0].table, columns, lines))


@dataclass
class DatedReader:
    """This class reads the persons and days of every table of one cohort."""

    settings: TableSettings
    persons: Patients
    faults: Faults
    # A column of each kind that has been read: True for dates, and False for numbers.
    _kinds: dict[bool, str] = field(default_factory=dict)

    @property
    def are_dates(self) -> bool:
        return False not in self._kinds

    def whole_table(
        self, kind: str, keys: PatientTableKeys, dates: Mapping[str, str]
    ) -> pa.Table:
        """Read every row's person, and the days that the config keys `dates` name."""
        tally, pieces = self.tally(kind, keys), list[pa.Table]()
        for path in files_of(keys["file"], kind):
            with blaming(kind, path):
                parts = parts_of(path, keys, {"id": keys["id"], **dates}, self.settings)
                held = (only_rows(each, np.arange(each.table.rows)) for each in parts)
                pieces += self.numbers(held, keys, tally)
        with blaming(kind, keys["file"]):
            tally.check()
        return concatenated(pieces, ["person", *dates])

    def tally(self, kind: str, keys: PatientTableKeys) -> IdTally:
        return IdTally(kind, keys["id"], self.persons, self.faults)

    def numbers(
        self, parts: Iterable[Part], keys: PatientTableKeys, tally: IdTally
    ) -> Iterator[pa.Table]:
        """Yield the `person` and the other columns of one file's parts, as integers."""
        order = keys["date_order"] or self.settings.date_order
        for part in _joined(each for each in parts if each.table.rows):
            matches = match_ids(
                part.name("id"), part.take("id"), self.persons, is_strict=True
            )
            tally.add(matches, str(part.path))
            columns = {
                "person": pa.array(matches.patient, pa.int32(), matches.patient < 0)
            }
            for key in (key for key in part.columns if key != "id"):
                if key == "days_supply":
                    values = _supplies(part)
                else:
                    at = part.columns[key]
                    days = read_days(
                        part.table, at, part.take(key), self.settings, order
                    )
                    order = order or days.order
                    values = self._usable(days, part, key)
                gaps = np.isnan(values)
                columns[key] = pa.array(
                    np.nan_to_num(values).astype(np.int32), mask=gaps
                )
            yield pa.table(columns)

    def _usable(self, days: Days, part: Part, key: str) -> Floats:
        """Check the kind of some days, and blank those that stand for none."""
        if np.isnan(days.values).all():
            return days.values
        name, is_end = part.name(key), key.startswith("end")
        self._kinds.setdefault(days.are_dates, f"{name!r} of {part.path.name}")
        if len(self._kinds) > 1:
            raise DipsError(
                f"column {self._kinds[True]} holds dates, but {self._kinds[False]} "
                "holds plain numbers. Export all the cohort's tables with dates, or "
                "all with days from the same start."
            )
        if not days.are_dates:
            if np.nanmax(np.abs(days.values)) > _FARTHEST_DAY:
                raise DipsError(
                    f"column {name!r} holds numbers that are too large to be days. "
                    "Export it as dates."
                )
            return days.values
        if days.are_months:
            raise DipsError(
                f"column {name!r} has only years and months, but a cohort's rules "
                "count days. Export whole dates; for a month of enrolment, its first "
                "and last."
            )
        if days.are_in_utc:
            self._warn(
                f"The times in {name!r} are in UTC, whose local day may be another. "
                "Set `time_zone` to the hospital's, such as America/New_York or UTC."
            )
        marked = are_placeholders(days.values) if is_end else are_stand_ins(days)
        return days.values if marked is None else np.where(marked, np.nan, days.values)

    def _warn(self, sentence: str) -> None:
        if sentence not in self.faults.doubts.sentences:
            self.faults.doubts.add(sentence)


def _supplies(part: Part) -> Floats:
    """Read the days' supply, as whole days. A negative one may reverse a claim."""
    name = part.name("days_supply")
    cells, places = distinct_cells(part.take("days_supply"))
    text = blanked(spelt_out(name, cells), []).cast(pa.large_string())
    reading = read_numbers(text, None, ".")
    if reading.strays.any():
        raise DipsError(
            f"column {name!r} should hold numbers of days, but has "
            f"{listing(text.filter(pa.array(reading.strays)).to_pylist())} "
            f"({part.table.locate(np.append(reading.strays, False)[places])}). Correct "
            "them, or leave them blank."
        )
    values = np.where(np.abs(reading.values) < _FARTHEST_DAY, reading.values, np.nan)
    return np.append(np.sign(values) * np.ceil(np.abs(values)), np.nan)[places]


def concatenated(pieces: list[pa.Table], names: list[str]) -> pa.Table:
    """Stack tables of integers. A column that one of them lacks is null there."""
    empty = pa.schema(dict.fromkeys(names, pa.int32())).empty_table()
    return pa.concat_tables([empty, *pieces], promote_options="default").select(names)
