"""This module presents a built cohort as an extract, with one row for each patient.

Its columns are those of the table of persons, and then the ones that were built. So
they are typed and checked as any extract's are, and a message gives the line of that
table.
"""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from dips.config.cohort import AGE, INDEX_DATE, INDEX_YEAR, TREATMENT, days_column
from dips.config.settings import CleanSettings, CohortRules
from dips.core.naming import name_key
from dips.core.records import Entries
from dips.extract.codes.lexicon import names_of_codes
from dips.extract.cohort.ages import ages_at_index, years_of
from dips.extract.cohort.persons import named_columns, read_persons
from dips.extract.columns.text import distinct, identifiers, selected
from dips.extract.table import Chooser, Table


def read_cohort(entries: Entries, settings: CleanSettings, choose: Chooser) -> Table:
    """Read the chosen columns of a built cohort, as `read_file` would of a file."""
    keys = settings.cohort
    assert keys
    persons, built = keys["persons"], _built_columns(entries, keys)
    added = [*built, *([AGE] if persons["birth"] else [])]
    names, own, chosen = list[str](), dict[str, int](), list[int]()
    notes: list[str] = []

    def choose_among_all(header: list[str]) -> list[int]:
        own.update(named_columns(header, persons))
        hidden = {*map(name_key, [*added, *_after_the_index(keys)])}
        notes.extend(
            f"The column {name!r} of the table of persons is not used, since the "
            "cohort builds one of that name."
            for name in header
            if name_key(name) in map(name_key, added)
        )
        names[:] = ["" if name_key(n) in hidden else n for n in header] + added
        chosen[:] = [at for at in choose(names) if at < len(header)]
        return sorted({*chosen, *own.values()})

    table = read_persons(persons, settings, Chooser(choose_among_all), settings.decimal)
    whole = {at: table.take(at) for at in {*chosen, *own.values()}}
    columns = {at: selected(raw, entries.person) for at, raw in whole.items()}
    columns |= dict(enumerate(built.values(), len(table.names)))
    lines = np.arange(1, table.rows + 1) if table.lines is None else table.lines
    found = replace(
        table,
        names=names,
        rows=len(entries.person),
        take=columns.__getitem__,
        lines=lines[entries.person],
        factors={*table.factors, names.index(TREATMENT)},
        notes=notes,
        built={*range(len(table.names), len(names))},
        everyone=identifiers(whole[own["id"]]),
    )
    if "birth" in own:
        birth = own["birth"], table.names[own["birth"]]
        columns[len(names) - 1] = pa.array(
            ages_at_index(found, *birth, entries, settings), from_pandas=True
        )
    _name_concepts(found, [at for at in chosen if at != own["id"]], settings)
    return found


def _built_columns(entries: Entries, keys: CohortRules) -> dict[str, pa.Array]:
    arms = pa.array([keys["comparator"], keys["treated"]])
    index = pa.array(entries.index_day, pa.int32())
    columns = {
        TREATMENT: arms.take(entries.is_treated.astype(np.int8)),
        INDEX_DATE: index,
    }
    if entries.are_dates:
        columns[INDEX_DATE] = index.cast(pa.date32())
        columns[INDEX_YEAR] = pa.array(years_of(entries.index_day))
    for name, status in entries.status.items():
        columns[name] = pa.array(status)
        columns[days_column(name)] = pa.array(entries.days[name])
    return columns


def _after_the_index(keys: CohortRules) -> list[str]:
    """List the columns of the persons' own file that tell what happened later."""
    file, deaths, observation = (
        keys["persons"]["file"],
        keys["deaths"],
        keys["observation"],
    )
    return [
        *([deaths["date"]] if deaths and deaths["file"] == file else []),
        *(observation["end"] if observation["file"] == file else []),
    ]


def _name_concepts(table: Table, positions: list[int], settings: CleanSettings) -> None:
    """Make categories of the columns of OMOP concepts, with `code_names` as labels."""
    coded = [at for at in positions if name_key(table.names[at]).endswith("conceptid")]
    values = {at: distinct(identifiers(table.take(at)))[0] for at in coded}
    names = names_of_codes({code for own in values.values() for code in own}, settings)
    table.factors.update(coded)
    for at, own in values.items():
        table.value_labels[at] = {code: names[code] for code in own if code in names}
