"""This module reads the table of persons, which has one row for each."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.config.settings import PersonsKeys, TableSettings
from dips.errors import DipsError
from dips.extract.codes.digits import refuse_inexact_floats
from dips.extract.codes.patients import Patients
from dips.extract.columns.numbers import flags
from dips.extract.columns.text import identifiers
from dips.extract.formats.read import read_file
from dips.extract.long_tables import blaming
from dips.extract.roles import columns_named
from dips.extract.table import Chooser, Table

PERSONS = "the table of persons"


def named_columns(header: list[str], keys: PersonsKeys) -> dict[str, int]:
    """Return the positions of the `id` column, and of any `birth` column."""
    birth = {"birth": keys["birth"]} if keys["birth"] else {}
    return columns_named(header, {"id": keys["id"], **birth})


def read_persons(
    keys: PersonsKeys,
    settings: TableSettings,
    choose: Chooser,
    decimal: str | None = None,
) -> Table:
    """Read the chosen columns of the table of persons."""
    hints = [*filter(None, [keys["id"], keys["birth"]])]
    path = Path(keys["file"]).expanduser()
    return read_file(path, settings.for_file(keys, decimal), hints, choose)


def persons_of(keys: PersonsKeys, settings: TableSettings) -> Patients:
    """Return the persons, numbered by row. A missing or repeated ID is refused."""
    found: dict[str, int] = {}

    def choose(names: list[str]) -> list[int]:
        found.update(named_columns(names, keys))
        return [found["id"]]

    with blaming(PERSONS, keys["file"]):
        table = read_persons(keys, settings, Chooser(choose))
        if not table.rows:
            raise DipsError("there is a header but no rows. Export it again.")
        refuse_inexact_floats(keys["id"], raw := table.take(found["id"]))
        ids: pa.Array = identifiers(raw)
        if ids.null_count:
            raise DipsError(
                f"column {keys['id']!r} has missing values "
                f"({table.locate(flags(pc.is_null(ids)))}). Delete those rows."
            )
        persons = Patients(ids, None, column=keys["id"], source="the persons table")
        if not persons.have_one_row:
            repeated = np.bincount(persons.of_row)[persons.of_row] > 1
            raise DipsError(
                f"column {keys['id']!r} has repeated values "
                f"({table.locate(repeated)}). Keep one row for each person."
            )
    return persons
