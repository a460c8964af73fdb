"""This module matches the entries of `exclude` and `always_adjust` to medical codes."""

import re
from collections import defaultdict
from collections.abc import Collection
from fnmatch import translate

from dips.errors import Problems, suggestion
from dips.extract.doubts import Doubts

Key = tuple[str, str]  # a table's name, and a code
_MOST_TO_SUGGEST_FROM = 30_000


def matching(
    codes: Collection[Key],
    key: str,
    entries: dict[str, bool],
    problems: Problems,
    doubts: Doubts,
    of_totals: Collection[str],
) -> set[Key]:
    """Return the medical codes that the names and globs under one config key match.

    An entry matches a code alone ("E11*"), or table:code if it has a colon ("dx:I10").
    Case matters only between codes that differ in nothing else. `entries` says of each
    entry whether it has matched a column. One that matches both a column and a code
    draws a warning, and one that matches neither is a problem, unless it is among
    `of_totals`, the entries that match a count of codes.
    """
    bare: dict[str, list[Key]] = defaultdict(list)
    for each in codes if entries else ():
        bare[each[1]].append(each)
    qualified = bare | {":".join(each): [each] for each in codes if entries}
    found: set[Key] = set()
    for entry, is_column in entries.items():
        wanted, spellings = entry.strip(), qualified if ":" in entry else bare
        fits = re.compile(translate(wanted), re.IGNORECASE).match
        names = [wanted] if wanted in spellings else [*filter(fits, spellings)]
        found.update(each for name in names for each in spellings[name])
        if names and is_column:
            doubts.add(
                f"`{key}` has {entry!r}, which matches codes as well as columns, and "
                "was applied to both. To say which you mean, name the columns in "
                "full, or the codes as table:code."
            )
        if not (names or is_column or entry in of_totals):
            near = list(spellings)[:_MOST_TO_SUGGEST_FROM]
            problems.add(
                f"`{key}` has {entry!r}, which matches no column and no code. Correct "
                f"or remove it.{suggestion(wanted, near)}"
            )
    return found
