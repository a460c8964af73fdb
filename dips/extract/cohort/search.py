"""This module searches the code tables, and counts the patients with each code."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from dips.config.lookup import table_name
from dips.config.settings import TableSettings
from dips.extract.codes import lexicon
from dips.extract.codes.index import CodeIndex
from dips.extract.codes.terms import Key
from dips.extract.cohort.engine import engine
from dips.extract.cohort.records import CodeRecords
from dips.extract.columns.text import identifiers
from dips.extract.long_tables import CODE_TABLE, blaming, files_of

_MOST_HEADINGS = 2000  # whose descendants are looked up, from the shortest names
_COUNTS = """
SELECT code_group, count(DISTINCT id) AS patients
FROM records JOIN membership USING (cell) GROUP BY code_group
"""


@dataclass(frozen=True)
class Found:
    """This is one code that a search found, with its patients in the whole table."""

    table: str
    code: str
    name: str
    patients: int
    with_descendants: int


def search_codes(text: str, settings: TableSettings) -> list[Found]:
    """Find the codes that hold all the words of `text`, in themselves or their names.

    A code that no table has is found too, if a table has any of its descendants.
    """
    words, tables = text.split(), [*dict.fromkeys(map(table_name, settings.codes))]
    codes = CodeRecords(tables, settings)
    indexes = {table: CodeIndex(codes.terms, table) for table in tables}
    named = lexicon.codes_named(words, settings)
    own: dict[Key, set[Key]] = {}
    for index in indexes.values():
        keys = (
            index.find(text)
            | index.find(f"{text}*")
            | {
                key
                for code, key in index.spellings
                if all(word.casefold() in code.casefold() for word in words)
            }
        )
        keys.update(key for code in named for key in index.find(code, globs=False))
        own |= {key: {key} for key in keys}
    names = lexicon.names_of(own, codes.terms, settings)
    headings = sorted(named, key=lambda code: len(named[code]))[:_MOST_HEADINGS]
    roots = {code for key in own for code in codes.terms.spellings(key)} | {*headings}
    every = {key: {key} for key in own}
    for root, below in lexicon.Hierarchy(settings).descendants(roots).items():
        for table, index in indexes.items():
            if keys := {key for code in below for key in index.find(code, globs=False)}:
                for key in index.find(root, globs=False) or [(table, root)]:
                    every.setdefault(key, set()).update(keys)
                    names.setdefault(key, named.get(root, ""))
    if not every:
        return []
    counts = _patients(
        [own.get(key, set()) for key in every] + [*every.values()], codes
    )
    return [
        Found(*key, names.get(key, ""), counts[at], counts[len(every) + at])
        for at, key in enumerate(every)
    ]


def _patients(groups: list[set[Key]], codes: CodeRecords) -> list[int]:
    """Count the patients who have any code of each group, whatever its date."""
    membership, pieces = codes.membership(groups), []
    cells, tables = membership["cell"].to_numpy(), {t for own in groups for t, _ in own}
    for at, keys in codes.tables.items():
        for path in files_of(keys["file"], CODE_TABLE) * (table_name(keys) in tables):
            with blaming(CODE_TABLE, path):
                for part, found in codes.of_cells(at, path, cells, {"id": keys["id"]}):
                    ids = identifiers(part.take("id")).cast(pa.large_string())
                    pairs = pa.table({"id": ids, "cell": found})
                    pieces.append(pairs.group_by(["id", "cell"]).aggregate([]))
    with engine(codes.settings.max_memory_gb) as sql:
        sql.add(records=pa.concat_tables(pieces), membership=membership)
        found = sql.table(_COUNTS)
    counts = np.zeros(len(groups), int)
    counts[found["code_group"].to_numpy()] = found["patients"].to_numpy()
    return [*counts.tolist()]
