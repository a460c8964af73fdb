"""This module tells expressions which rows of the extract have each code.

Every code in the longest look-back counts here, even a rare or an excluded one.
"""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from dips.config.lookup import table_name
from dips.config.settings import CleanSettings
from dips.core.records import Floats, Places
from dips.errors import DipsError
from dips.extract.codes.patients import Patients
from dips.extract.codes.tables import read_tables
from dips.extract.codes.terms import Key
from dips.extract.codes.windows import History
from dips.extract.doubts import Doubts


class UnreadableCodesError(DipsError):
    """This error is about a code table itself, and not the expression that named it."""


class CodeFlags:
    """This class looks up codes by the names of their terms, such as "dx:I10".

    A table can take minutes to read, so none is read until a name could be in one.
    """

    def __init__(
        self, settings: CleanSettings, rows: int, patients: Callable[[], Patients]
    ) -> None:
        self.settings, self.rows, self._find_patients = settings, rows, patients
        self.tables = [*dict.fromkeys(map(table_name, settings.codes))]
        self.prefixes = tuple(f"{name}:" for name in self.tables)
        self.known: list[str] = []  # every code, once the tables are read
        self._rows: dict[str, Places] = {}  # of each term that has been matched
        self._table_of: dict[str, str] = {}

    @cached_property
    def _patients(self) -> Patients:
        return self._find_patients()

    @cached_property
    def _history(self) -> History:
        try:
            # The tables are read again for the eligible, and any warning is given then.
            history, _ = read_tables(self.settings, self._patients, Doubts())
        except DipsError as error:
            raise UnreadableCodesError(*error.problems) from None
        self.known = [*map(":".join, history.terms.rows)]
        return history

    def matching(self, name: str, *, globs: bool) -> list[str]:
        """Return the codes that a name or a glob matches, in any of their spellings."""
        start = (re.split(r"[*?\[]", name)[0] if globs else name).casefold()
        if not any(
            start.startswith(prefix) or (globs and prefix.startswith(start))
            for prefix in map(str.casefold, self.prefixes)
        ):
            return []
        code, days = self._history.windows.parsed(name)
        keys = self._history.terms.matching(code, globs=globs, alone=False)
        return [self._known_as(key, days) for key in keys]

    def _known_as(self, key: Key, days: float | None) -> str:
        """Look up a code's rows in a window, or the longest, and return their name."""
        term = self._history.windows.term(key, days) if days else ":".join(key)
        self._rows[term], self._table_of[term] = self._history.rows(key, days), key[0]
        return term

    def tally(self, terms: Iterable[str]) -> tuple[Floats, Floats]:
        """Count the given codes that each row has, and those that are unknown."""
        held, unknown = np.zeros(self.rows), np.zeros(self.rows)
        of_table = dict.fromkeys(self.tables, 0)
        for term in terms:
            held[self._rows[term]] += 1
            of_table[self._table_of[term]] += 1
        for table, count in of_table.items():
            if count:
                own = (t for t in self.settings.codes if table_name(t) == table)
                is_dated = any(each["date"] for each in own)
                unknown += count * self._patients.without_look_back(is_dated=is_dated)
        return held, unknown
