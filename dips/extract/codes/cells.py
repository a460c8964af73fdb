"""This module takes the text of each record's codes from the columns of a code table.

A record may have several codes, in several columns or in a list. Nothing is merged
here, since that needs the whole table: see `vocabulary.py`.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.config.settings import CodeTableKeys
from dips.core.records import Flags, Integers
from dips.extract.codes.digits import refuse_inexact_floats
from dips.extract.codes.layout import Layout, given
from dips.extract.codes.lists import split_at
from dips.extract.columns.numbers import flags
from dips.extract.columns.text import (
    blanked,
    decoded,
    distinct,
    distinct_cells,
    is_list,
    spelt_out,
)
from dips.extract.table import Table

_NO_CODE = ["", "NULL", "\\N"]  # not "NA", which is the code of a sodium test


@dataclass(frozen=True)
class Cells:
    """This holds the codes of one part of a table, as they were written."""

    labels: list[str]  # the distinct texts
    places: Integers  # of each cell's text among `labels`; -1 for none
    # Each cell's record, in order. It is None if every record has exactly one cell.
    records: Integers | None = None
    systems: list[str] | None = None  # of each label, in a table with `system`

    def are_filled(self, count: int) -> Flags:
        """Mark which of the part's `count` records have any code."""
        if self.records is None:
            return self.places >= 0
        return np.bincount(self.records, minlength=count) > 0

    def of(self, records: Integers, rows: Integers) -> tuple[Integers, Integers]:
        """Pair the row of each given record with the place of each of its codes."""
        if self.records is None:
            return self.places[records], rows
        firsts = np.searchsorted(self.records, records)
        counts = np.searchsorted(self.records, records, "right") - firsts
        shifts = np.repeat(firsts - (np.cumsum(counts) - counts), counts)
        return self.places[shifts + np.arange(len(shifts))], np.repeat(rows, counts)

    def under(self, name: str, raw: pa.Array) -> "Cells":
        """Tell apart the cells that have one text but different values in a column."""
        values, value = distinct(spelt_out(name, raw))
        values, value = ["", *values], value + 1
        own = value if self.records is None else value[self.records]
        pairs = pa.array(
            self.places.astype(np.int64) * len(values) + own, mask=self.places < 0
        )
        encoded = pairs.dictionary_encode()
        labels, systems = np.divmod(encoded.dictionary.to_numpy(), len(values))
        return Cells(
            [self.labels[at] for at in labels],
            encoded.indices.fill_null(-1).to_numpy().astype(np.int64),
            self.records,
            [values[at] for at in systems],
        )


def cells_in(
    table: Table, layout: Layout, keys: CodeTableKeys, *, is_strict: bool
) -> Cells:
    """Read the codes of one part of a code table, each under any system that it has."""
    columns = {table.names[at]: table.take(at) for at in layout.codes}
    for name, raw in columns.items() if is_strict else ():
        refuse_inexact_floats(name, raw)
    cells = read_cells(columns, given(keys["separator"]))
    at = layout.single.get("system")
    return cells if at is None else cells.under(table.names[at], table.take(at))


def read_cells(columns: dict[str, pa.Array], separator: str | None) -> Cells:
    """Read the named columns of codes, splitting their cells at any `separator`."""
    parts = [
        _of_column(name, raw, separator, is_one_of_many=len(columns) > 1)
        for name, raw in columns.items()
    ]
    if len(parts) == 1 and parts[0].records is None:
        return parts[0]
    numbers: dict[str, int] = {}
    places, records = [], []
    for part in parts:
        own = [numbers.setdefault(label, len(numbers)) for label in part.labels]
        filled = np.flatnonzero(part.places >= 0)
        places.append(np.array(own, np.int64)[part.places[filled]])
        records.append(filled if part.records is None else part.records[filled])
    order = np.argsort(joined := np.concatenate(records), kind="stable")
    return Cells([*numbers], np.concatenate(places)[order], joined[order])


def _of_column(
    name: str, raw: pa.Array, separator: str | None, *, is_one_of_many: bool
) -> Cells:
    """Read one column of codes, or of lists of codes."""
    records = None
    if is_list(raw.type) or pa.types.is_fixed_size_list(raw.type):
        raw, records = _flattened(raw)
    cells, of_record = distinct_cells(raw)
    text = spelt_out(name, cells)
    if is_one_of_many:  # most of whose cells are empty, which R writes as NA
        text = blanked(text, ["-", "None"])
    if separator:
        texts, places = distinct(text)
        places = np.append(places, -1)[of_record]
        lists = pa.array([split_at(separator, t) for t in texts], pa.list_(pa.string()))
        text, parents = _flattened(lists.take(pa.array(places, mask=places < 0)))
        records = parents if records is None else records[parents]
        of_record = np.arange(len(text))
    encoded = text.dictionary_encode()
    labels = encoded.dictionary
    is_blank = flags(pc.is_in(labels, pa.array(_blanks_of(name), labels.type)))
    places = np.append(np.where(is_blank, -1, np.cumsum(~is_blank) - 1), -1)
    kept = labels.filter(pa.array(~is_blank)).to_pylist()
    of_cell = places[encoded.indices.fill_null(-1).to_numpy()]
    if np.array_equal(of_cell, np.arange(len(of_cell))):  # as is usual
        return Cells(kept, of_record, records)
    return Cells(kept, np.append(of_cell, -1)[of_record], records)


def _blanks_of(column: str) -> list[str]:
    """List the texts that are no code in the column of this name."""
    # In OMOP, concept 0 stands for whatever could not be mapped.
    return _NO_CODE + ["0"] * column.lower().endswith("concept_id")


def _flattened(lists: pa.Array) -> tuple[pa.Array, Integers]:
    """Return the items of a column of lists, and the position of each one's list."""
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    return decoded(lists.flatten()), np.repeat(np.arange(len(lists)), lengths)
