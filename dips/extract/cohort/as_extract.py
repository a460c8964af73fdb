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
from dips.core.records import Entries, Floats, Integers
from dips.errors import DipsError
from dips.extract.codes.lexicon import names_of_codes
from dips.extract.cohort.persons import read_persons
from dips.extract.columns.reader import ColumnReader
from dips.extract.columns.text import distinct, identifiers, selected
from dips.extract.doubts import Doubts
from dips.extract.doubts.screening import are_placeholders
from dips.extract.roles import columns_named
from dips.extract.table import Chooser, Table

_YEARS_OF_BIRTH = 1850, 2100
_STAND_IN_YEAR, _OLDEST, _MANY_UNKNOWN = 1900, 105, 0.02


def read_cohort(entries: Entries, settings: CleanSettings, choose: Chooser) -> Table:
    """Read the chosen columns of a built cohort, as `read_file` would of a file."""
    keys = settings.cohort
    assert keys
    persons, built = keys["persons"], _built_columns(entries, keys)
    added = [*built, *([AGE] if persons["birth"] else [])]
    wanted = {
        k: n for k, n in (("id", persons["id"]), ("birth", persons["birth"])) if n
    }
    names, own, chosen = list[str](), dict[str, int](), list[int]()

    notes: list[str] = []

    def choose_among_all(header: list[str]) -> list[int]:
        own.update(columns_named(header, wanted))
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
        everyone=identifiers(whole[own["id"]]),
    )
    if "birth" in own:
        birth = own["birth"], table.names[own["birth"]]
        columns[len(names) - 1] = pa.array(
            _ages(found, *birth, entries, settings), from_pandas=True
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
        columns[INDEX_YEAR] = pa.array(_years(entries.index_day))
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


def _years(days: Integers) -> Integers:
    return days.astype("M8[D]").astype("M8[Y]").astype(np.int64) + 1970


def _ages(
    table: Table, at: int, name: str, entries: Entries, settings: CleanSettings
) -> Floats:
    """Return each patient's age on the index day, from a year or a date of birth.

    From a year it is the difference of the years, as in OHDSI's tools. From a date it
    is the years completed.
    """
    doubts = Doubts()
    birth = ColumnReader(table, settings, doubts).typed(
        name, at, table.take(at), "time"
    )
    table.warnings += doubts.shareable
    known, (earliest, latest) = birth.values[birth.present], _YEARS_OF_BIRTH
    is_year = (
        birth.kind == "number" and len(known) and earliest < np.median(known) < latest
    )
    if not entries.are_dates or not (is_year or birth.kind == "date"):
        raise DipsError(
            f"the `birth` column {name!r} should hold years or dates of birth, and the "
            "other tables dates. Convert them, or remove `birth` and give the table of "
            "persons a column of ages."
        )
    if is_year:
        ages = _years(entries.index_day) - np.where(
            birth.values > earliest, birth.values, np.nan
        )
        ages[(birth.values == _STAND_IN_YEAR) & (ages > _OLDEST)] = np.nan
    else:
        born = np.floor(np.nan_to_num(birth.values)).astype(np.int64)
        ages = (_as_number(entries.index_day) - _as_number(born)) // 10_000
        ages = np.where(birth.present & ~are_placeholders(birth.values), ages, np.nan)
    if (unborn := ages < 0).any():
        raise DipsError(
            f"the `birth` column {name!r} is after the patient's index date "
            f"({table.locate(unborn)}). Correct it, or list the value under "
            "`missing_values`. If it has two-digit years, export four digits."
        )
    if unknown := np.isnan(ages).mean():
        (table.warnings if unknown > _MANY_UNKNOWN else table.notes).append(
            f"Some patients have no age, since {name!r} is blank or a stand-in such as "
            "1900. Any condition on age leaves them out. Fill it in if you can."
        )
    return np.asarray(ages, float)


def _as_number(days: Integers) -> Integers:
    """Write days since 1970 as numbers such as 20200131."""
    dates = days.astype("M8[D]")
    months = dates.astype("M8[M]")
    in_year = (
        100 * (months.astype(np.int64) % 12 + 1) + (dates - months).astype(int) + 1
    )
    return np.asarray(10_000 * _years(days) + in_year)


def _name_concepts(table: Table, positions: list[int], settings: CleanSettings) -> None:
    """Make categories of the columns of OMOP concepts, with `code_names` as labels."""
    coded = [at for at in positions if name_key(table.names[at]).endswith("conceptid")]
    values = {at: distinct(identifiers(table.take(at)))[0] for at in coded}
    names = names_of_codes({code for own in values.values() for code in own}, settings)
    table.factors.update(coded)
    for at, own in values.items():
        table.value_labels[at] = {code: names[code] for code in own if code in names}
