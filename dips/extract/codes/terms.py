"""This module looks up codes by their names, in any of their spellings."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fnmatch import translate
from functools import cached_property

from dips.core.records import Places

_WORD = re.compile(r"[^\W\d_]{3}")

Key = tuple[str, str]  # a table's name, and a code's, which starts with any system


@dataclass
class Terms:
    """This class holds every code of the code tables, with the rows that have each.

    A code answers to each of its spellings: alone (E119), with its table (dx:E119), and
    with its table and system (dx:10:E119).
    """

    rows: dict[Key, Places] = field(default_factory=dict)
    # These leave out the codes that have no system, or no spelling but their name.
    systems: dict[Key, str] = field(default_factory=dict)
    merged: dict[Key, list[str]] = field(default_factory=dict)  # as they were written
    unwritten: dict[Key, list[str]] = field(default_factory=dict)
    # The cells in which a code was wrapped, each with a form of it that may be shared.
    wrapped: dict[Key, dict[str, str]] = field(default_factory=dict)
    of_read: set[Key] = field(default_factory=set)  # Read codes, whose case counts

    def matching(self, entry: str, *, globs: bool, alone: bool) -> list[Key]:
        """List the codes that a name or a glob matches, in order of name.

        With `alone`, an entry need not start with its table. Case matters only between
        codes that differ in nothing else, and in a glob for Read codes.
        """
        indexes = self._indexes(entry, alone)
        for index in reversed(indexes):
            if entry in index:
                return [*dict.fromkeys(index[entry])]
        pattern = translate(entry) if globs else re.escape(entry)
        fits, fits_case = (re.compile(pattern, f).fullmatch for f in (re.IGNORECASE, 0))
        return sorted(
            {
                key
                for index in indexes
                for name in filter(fits, index)
                for key in index[name]
                if key not in self.of_read or not globs or fits_case(name)
            }.union(self._by_wrapping(entry, fits, alone))
        )

    def other_spellings(self, key: Key) -> list[str]:
        """List the spellings that were merged into a code, without any free text."""
        own = [*self.merged.get(key, ()), *self.wrapped.get(key, {}).values()]
        return [each for each in dict.fromkeys(own) if each != key[1]]

    def spellings(self, key: Key) -> list[str]:
        """List every way of writing a code, without its table or its system."""
        name, system = key[1], self.systems.get(key)
        own = self.merged.get(
            key, [name.removeprefix(f"{system}:") if system else name]
        )
        return [*own, *self.unwritten.get(key, ())]

    def _by_wrapping(
        self, entry: str, fits: Callable[[str], object], alone: bool
    ) -> Iterator[Key]:
        """Yield the codes that an entry matches by a cell in which they were wrapped.

        A glob must have a word for that, or C* would match "Cough [R05]".
        """
        for key, cells in self.wrapped.items():
            tables = [f"{key[0]}:"]
            if system := self.systems.get(key):
                tables.insert(0, f"{key[0]}:{system}:")
            table = next(filter(entry.startswith, tables), "")
            if not (table or alone):
                continue
            if (own := entry.removeprefix(table)) in cells or (
                _WORD.search(re.sub(r"\[.*?\]", "", own))
                and any(fits(table + cell) for cell in cells)
            ):
                yield key

    def names_like(self, entry: str) -> list[str]:
        """List the names that an entry which matches nothing might have meant."""
        return [name for index in self._indexes(entry, True) for name in index]

    def _indexes(self, entry: str, alone: bool) -> list[dict[str, list[Key]]]:
        """Choose the forms of name to match. So dx:1* is never all of system 10."""
        bare, with_table, with_system = self._forms
        colons = entry.count(":")
        wanted = (
            (alone, bare),
            (colons or not alone, with_table),
            (colons > 1, with_system),
        )
        return [index for is_wanted, index in wanted if is_wanted]

    @cached_property
    def _forms(self) -> list[dict[str, list[Key]]]:
        forms: list[dict[str, list[Key]]] = [defaultdict(list) for _ in range(3)]
        for key in self.rows:
            table, system = key[0], self.systems.get(key)
            for spelling in self.spellings(key):
                forms[0][spelling].append(key)
                forms[1][f"{table}:{spelling}"].append(key)
                if system:
                    forms[2][f"{table}:{system}:{spelling}"].append(key)
        return forms
