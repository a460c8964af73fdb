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
from dips.extract.codes.terms import Terms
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
        self.known: dict[str, Places] = {}  # the rows with each code, once read
        self._table_of: dict[str, str] = {}
        self._terms = Terms()

    @cached_property
    def _patients(self) -> Patients:
        return self._find_patients()

    def _read(self) -> None:
        try:
            # The tables are read again for the eligible, and any warning is given then.
            history, _ = read_tables(self.settings, self._patients, Doubts())
        except DipsError as error:
            raise UnreadableCodesError(*error.problems) from None
        self._terms = history.terms
        every = {key: history.rows(key) for key in history.terms.rows}
        self.known = {":".join(key): rows for key, rows in every.items()}
        self._table_of = {":".join(key): key[0] for key in every}

    def matching(self, name: str, *, globs: bool) -> list[str]:
        """Return the codes that a name or a glob matches, in any of their spellings."""
        start = (re.split(r"[*?\[]", name)[0] if globs else name).casefold()
        if not any(
            start.startswith(prefix) or (globs and prefix.startswith(start))
            for prefix in map(str.casefold, self.prefixes)
        ):
            return []
        if not self.known:
            self._read()
        return [*map(":".join, self._terms.matching(name, globs=globs, alone=False))]

    def tally(self, terms: Iterable[str]) -> tuple[Floats, Floats]:
        """Count the given codes that each row has, and those that are unknown."""
        held, unknown = np.zeros(self.rows), np.zeros(self.rows)
        of_table = dict.fromkeys(self.tables, 0)
        for term in terms:
            held[self.known[term]] += 1
            of_table[self._table_of[term]] += 1
        for table, count in of_table.items():
            if count:
                own = (t for t in self.settings.codes if table_name(t) == table)
                is_dated = any(each["date"] for each in own)
                unknown += count * self._patients.without_look_back(is_dated=is_dated)
        return held, unknown
