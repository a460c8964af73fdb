"""This module counts each patient's codes, as two covariates for each code table.

How many codes a patient has measures illness and contact with care. It also keeps
something of the codes that are too rare to be adjusted for one by one.
"""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from dips.config.lookup import glob_matches, is_glob, table_name
from dips.config.settings import CleanSettings
from dips.core.naming import name_key
from dips.core.records import Floats, Places
from dips.extract.codes.terms import Key

_FIRST_VERSION = 3  # of the method that has these covariates


def total_names(settings: CleanSettings) -> dict[str, tuple[str, str]]:
    """Return the names of each table's counts, of all codes and of rare ones."""
    if settings.method_version < _FIRST_VERSION:
        return {}
    return {
        name: (f"{name} (number of codes)", f"{name} (number of rare codes)")
        for name in map(table_name, settings.codes)
    }


def totals_matching(
    entries: Iterable[str], settings: CleanSettings, *, globs: bool
) -> dict[str, list[str]]:
    """Map each entry of a config key that matches any counts to their names."""
    names = [name for pair in total_names(settings).values() for name in pair]

    def fits(entry: str, name: str) -> bool:
        is_pattern = globs and is_glob(entry) and glob_matches(entry, name)
        return is_pattern or name_key(entry) == name_key(name)

    found = {entry: [name for name in names if fits(entry, name)] for entry in entries}
    return {entry: own for entry, own in found.items() if own}


def count_codes(
    codes: Mapping[Key, Places],
    kept: Collection[Key],
    rows: int,
    settings: CleanSettings,
) -> dict[str, Floats]:
    """Return the counts to adjust for, by name. `codes` are those not excluded.

    A count is left out if it is excluded, is constant, or equals the table's other one.
    """
    excluded = totals_matching(settings.exclude, settings, globs=True).values()
    totals: dict[str, Floats] = {}
    for table, names in total_names(settings).items():
        every, rare = np.zeros(rows), np.zeros(rows)
        for key, holders in codes.items():
            if key[0] == table:
                every[holders] += 1
                if key not in kept:
                    rare[holders] += 1
        for name, values in zip(names, (every, rare), strict=True):
            repeats = names[0] in totals and np.array_equal(every, values)
            if np.ptp(values) and not repeats and all(name not in e for e in excluded):
                totals[name] = values
    return totals
