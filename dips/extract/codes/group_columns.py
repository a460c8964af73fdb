"""This module adds to an extract a column of 0 and 1 for each code group that it uses.

A group is then a covariate, a subgroup or a condition, as any other column can be.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa

from dips.config.expressions.parser import parse
from dips.config.expressions.tree import names_in
from dips.config.lookup import glob_matches, is_glob, table_name, windows_of
from dips.config.settings import CleanSettings
from dips.core.naming import name_key, tidy
from dips.errors import DipsError, Problems
from dips.extract.codes.days import read_days
from dips.extract.codes.groups import Groups, tables_of
from dips.extract.codes.patients import Patients
from dips.extract.codes.tables import read_tables
from dips.extract.columns.text import identifiers
from dips.extract.doubts import Doubts
from dips.extract.roles import columns_named
from dips.extract.table import Chooser, Table


def groups_in_use(settings: CleanSettings) -> list[str]:
    """List the code groups that the config names where it could name a column.

    A glob takes groups too, except for a lone * and for the groups of a cohort's roles.
    """
    expressions = (*settings.eligible, *settings.derived.values())
    entries = [
        *chain(settings.covariates, settings.always_adjust, settings.subgroups),
        *(each.name for text in expressions for each in names_in(parse(text))),
    ]
    named = {*map(name_key, entries)}
    globs = [each for each in entries if is_glob(each) and each.strip() != "*"]
    cohort = settings.cohort
    arms = (cohort["treated"], cohort["comparator"]) if cohort else ()
    outcomes = (*settings.outcome, *settings.negative_controls) if cohort else ()
    return [
        name
        for name in settings.code_groups
        if name not in outcomes
        and (
            name_key(name) in named
            or (name not in arms and any(glob_matches(each, name) for each in globs))
        )
    ]


def with_group_columns(
    read: Callable[[Chooser], Table],
    choose: Chooser,
    settings: CleanSettings,
    problems: Problems,
) -> Table:
    """Read an extract, with its groups' columns after its own.

    The code tables are not read if choosing the columns has found `problems`.
    """
    if not (groups := groups_in_use(settings)):
        return read(choose)
    names: list[str] = []

    def choose_among_all(header: list[str]) -> list[int]:
        taken = {*map(name_key, header)}
        if clashes := [name for name in groups if name_key(name) in taken]:
            raise DipsError(
                f"{clashes[0]!r} is both a column and a code group. Rename the group."
            )
        names[:] = [*header, *map(tidy, groups)]
        return [at for at in choose(names) if at < len(header)]

    table = read(Chooser(choose_among_all, choose.may_be_numbers))
    problems.raise_any()
    if not table.rows:
        return table
    wanted = {"id": settings.id, "index_date": settings.index_date}
    own = columns_named(table.names, {key: n for key, n in wanted.items() if n})
    held = {at: table.take(at) for at in own.values()}
    at, days = own.get("index_date"), None
    if at is not None:
        days = read_days(table, at, held[at], settings)
    ids = identifiers(held[own["id"]])
    patients = Patients(ids, days, table.everyone, column=settings.id)
    held |= dict(enumerate(_flags(groups, patients, settings), len(table.names)))
    return replace(
        table,
        names=names,
        built={*table.built, *range(len(table.names), len(names))},
        take=lambda at: held.pop(at) if at in held else table.take(at),
    )


def _flags(
    names: list[str], patients: Patients, settings: CleanSettings
) -> list[pa.Array]:
    """Return whether each row has each group in the look-back, or null if unknown."""
    groups = [settings.code_groups[name] for name in names]
    searched = {table for group in groups for table in tables_of(group, settings)}
    tables = [each for each in settings.codes if table_name(each) in searched]
    # The tables are read again for the eligible, and any warning is given then.
    history, _ = read_tables(replace(settings, codes=tables), patients, Doubts())
    members = Groups(names, history.terms, settings, Doubts()).members
    unknown = patients.without_look_back(is_dated=any(each["date"] for each in tables))
    columns = []
    for name, group in zip(names, groups, strict=True):
        days = windows_of(own)[-1] if (own := group["lookback_days"]) else None
        has = np.zeros(len(unknown), np.int8)
        for key in members[name]:
            has[history.rows(key, days)] = 1
        columns.append(pa.array(has, mask=unknown))
    return columns
