"""This module reads the four tables that a cohort's rules start from."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dips.config.lookup import table_name
from dips.config.settings import CodeTableKeys, CohortRules
from dips.core.records import Integers
from dips.errors import DipsError
from dips.extract.codes.groups import Groups, likely_members, tables_of
from dips.extract.codes.lexicon import Hierarchy
from dips.extract.cohort.dated import LONG_AGO, DatedReader, concatenated
from dips.extract.cohort.records import CodeRecords, Guess
from dips.extract.doubts import Doubts
from dips.extract.long_tables import CODE_TABLE, Part, blaming, files_of

_OF_RECORDS = {
    "person": "person",
    "cell": "cell",
    "date": "day",
    "end": "last_day",
    "days_supply": "supply",
}


def read_rules_tables(
    groups: list[str], keys: CohortRules, reader: DatedReader
) -> dict[str, pa.Table]:
    """Return the tables that `rules.py` describes. `groups` are in its order."""
    observation, deaths = keys["observation"], keys["deaths"]
    starts, ends = (
        {f"{key}[{at + 1}]" if at else key: name for at, name in enumerate(names)}
        for key, names in (("start", observation["start"]), ("end", observation["end"]))
    )
    found = reader.whole_table(
        "the table of observation periods", observation, starts | ends
    )
    periods = {
        "person": found["person"],
        "first_day": pc.max_element_wise(*found.select([*starts]).columns),
        "last_day": pc.min_element_wise(*found.select([*ends]).columns),
    }
    died = concatenated([], ["person", "date"])
    if deaths:
        died = reader.whole_table(
            "the table of deaths", deaths, {"date": deaths["date"]}
        )
    records, membership = _records(groups, keys, reader)
    return {
        "periods": pa.table(periods),
        "deaths": died.rename_columns(["person", "day"]),
        "recorded": records.rename_columns([*_OF_RECORDS.values()]),
        "membership": membership,
    }


def _records(
    names: list[str], keys: CohortRules, reader: DatedReader
) -> tuple[pa.Table, pa.Table]:
    """Return the records of the named code groups, and each group's cells."""
    settings, hierarchy = reader.settings, Hierarchy(reader.settings)
    groups = {n: settings.code_groups[n] for n in names if n in settings.code_groups}

    def columns_for(tables: Mapping[str, Collection[str]]) -> dict[int, dict[str, str]]:
        """List the columns to read from each table, given each group's tables."""
        return {
            at: _columns(table, held, keys)
            for at, table in enumerate(settings.codes)
            if (held := [name for name in tables if table_name(table) in tables[name]])
        }

    guess = Guess(
        columns_for({name: group["table"] for name, group in groups.items()}),
        likely_members(groups.values(), hierarchy),
    )
    searched = {t for group in groups.values() for t in tables_of(group, settings)}
    codes = CodeRecords(searched, settings, guess)
    # `clean` matches the same groups, and gives the warnings about them.
    members = Groups(groups, codes.terms, settings, Doubts(), hierarchy).members
    membership = codes.membership(members.get(name, ()) for name in names)
    found_in = {name: {table for table, _ in own} for name, own in members.items()}
    pieces = [
        piece
        for at, wanted in columns_for(found_in).items()
        for piece in _of_table(codes, at, membership["cell"].to_numpy(), wanted, reader)
    ]
    return concatenated(pieces, [*_OF_RECORDS]), membership


def _columns(
    table: CodeTableKeys, groups: list[str], keys: CohortRules
) -> dict[str, str]:
    """Return, by config key, the columns that a table's groups need."""
    subject = f"the code group {groups[0]!r} is in the code table {table_name(table)!r}"
    if not table["date"]:
        raise DipsError(f"{subject}, so that table needs a `date`. Add it.")
    wanted = {"id": table["id"], "date": table["date"]}
    if groups[0] not in (keys["treated"], keys["comparator"]):
        return wanted
    if keys["follow"] != "on_treatment":  # the supply still shows which were reversed
        supply = table["days_supply"]
        return wanted | ({"days_supply?": supply} if supply else {})
    if not (table["end"] or table["days_supply"]):
        raise DipsError(
            f"{subject}, which does not say how long a treatment lasts. For `follow: "
            "on_treatment`, give that table an `end` or a `days_supply`."
        )
    ends = {"end": table["end"], "days_supply": table["days_supply"]}
    return wanted | {key: name for key, name in ends.items() if name}


def _of_table(
    codes: CodeRecords,
    at: int,
    cells: Integers,
    wanted: dict[str, str],
    reader: DatedReader,
) -> list[pa.Table]:
    """Read one code table's records of the given cells."""
    table, found, pieces = codes.tables[at], list[Integers](), list[pa.Table]()
    tally = reader.tally(f"{CODE_TABLE} {table_name(table)!r}", table)

    def parts(path: Path) -> Iterator[Part]:
        for part, own in codes.of_cells(at, path, cells, wanted):
            found.append(own)
            yield part

    for path in files_of(table["file"], CODE_TABLE):
        with blaming(CODE_TABLE, path):
            pieces += reader.numbers(parts(path), table, tally)
    if not pieces:
        return []
    with blaming(CODE_TABLE, table["file"]):
        tally.check()
    records = pa.concat_tables(pieces).append_column("cell", [np.concatenate(found)])
    if table["undated"] == "keep":
        place = records.column_names.index("date")
        records = records.set_column(place, "date", records["date"].fill_null(LONG_AGO))
    return [records]
