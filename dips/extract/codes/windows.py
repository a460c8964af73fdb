"""This module sorts code records by how long before the index day they lie.

The ends of a study's windows divide the past into bands. With windows of 30 and 365
days, those are days 1 to 30, days 31 to 365, and all before. A record is kept as one
number, its row times the number of bands plus its band, so one reading of a table
serves every window.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Self

import numpy as np

from dips.config.lookup import table_name, window_in_words, windows_of
from dips.config.settings import CleanSettings
from dips.core.records import Flags, Floats, Integers, Places
from dips.extract.codes.terms import Key, Terms


@dataclass(frozen=True)
class Windows:
    """This holds the look-back windows of a study, as days, with infinity for all."""

    of_table: dict[str, list[float]]  # by name, the shortest first
    ends: list[float]  # of every finite window, a code group's included, in order
    reach: float  # the longest of all

    @classmethod
    def of(cls, settings: CleanSettings) -> Self:
        dated = {
            table_name(each): windows_of(
                each["lookback_days"] or settings.lookback_days
            )
            for each in settings.codes
            if each["date"]
        }
        of_groups = (each["lookback_days"] for each in settings.code_groups.values())
        every = {days for own in dated.values() for days in own}
        every.update(windows_of([*filter(None, of_groups)]))
        undated = {table_name(each): [math.inf] for each in settings.codes}
        return cls(
            undated | dated, sorted(every - {math.inf}), max(every, default=math.inf)
        )

    @property
    def bands(self) -> int:
        return len(self.ends) + 1

    def longest(self, table: str) -> float:
        return self.of_table[table][-1]

    def banded(self, rows: Integers, days_before: Floats) -> Integers:
        """Combine each record's row with its band."""
        banded = rows * self.bands
        for end in self.ends:
            banded += days_before > end
        return banded

    def are_needed(self, banded: Places) -> Flags:
        """Mark the records that any window holds."""
        return banded % self.bands <= bisect_left(self.ends, self.reach)

    def within(self, banded: Places, days: float) -> Places:
        """Return the rows that have any of these sorted records in a window."""
        if self.bands == 1 or not len(banded):
            return banded
        rows = banded // self.bands
        is_kept = np.ones(len(rows), bool)  # each row's first record is its latest
        np.not_equal(rows[1:], rows[:-1], out=is_kept[1:])
        if days < math.inf:
            is_kept &= banded - rows * self.bands <= bisect_left(self.ends, days)
        return rows.compress(is_kept)

    def term(self, key: Key, days: float) -> str:
        """Name a code's term: dx:I10, or among several windows dx:I10 (any time)."""
        return ":".join(key) + self.suffix(key[0], days)

    def parsed(self, term: str) -> tuple[str, float | None]:
        """Split a name that `term` may have made into its code and any window."""
        for table, own in self.of_table.items():
            for days in own if term.startswith(f"{table}:") else ():
                if (suffix := self.suffix(table, days)) and term.endswith(suffix):
                    return term.removesuffix(suffix), days
        return term, None

    def suffix(self, table: str, days: float) -> str:
        return f" ({window_in_words(days)})" * (len(self.of_table[table]) > 1)


@dataclass(frozen=True)
class History:
    """A history says which rows had each code, and how long before the index day."""

    terms: Terms  # whose `rows` are banded
    windows: Windows

    def rows(self, key: Key, days: float | None = None) -> Places:
        """Return the rows with a code in a window, by default its table's longest."""
        days = days or self.windows.longest(key[0])
        return self.windows.within(self.terms.rows[key], days)
