"""This module supplies the columns and codes that expressions name, for every row."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from dips.config.expressions import name_in_expression
from dips.config.expressions.tree import Name
from dips.config.lookup import is_glob
from dips.core.records import Floats
from dips.errors import DipsError, listing
from dips.extract.codes.flags import CodeFlags
from dips.extract.columns.column import Column
from dips.extract.expressions.formulas import Formula
from dips.extract.expressions.values import flag_of

_MOST_TO_SUGGEST_FROM = 30_000


class Scope:
    """A scope looks up the names of one formula among the columns and the codes.

    `column` returns the column at a position of the header, and `names` is the header.
    """

    def __init__(
        self,
        formula: Formula,
        column: Callable[[int], Column],
        names: list[str],
        codes: CodeFlags,
    ) -> None:
        self.formula, self.column = formula, column
        self.names, self.codes, self.rows = names, codes, codes.rows

    def find(self, name: Name) -> Column | None:
        """Return the column or the code's flag that has this name, if any does."""
        if columns := self.formula.columns[name]:
            return self.column(columns[0])
        if not (terms := self.codes.matching(name.name, globs=False)):
            return None
        held, unknown = self.codes.tally(self._only(name, terms))
        return Column(terms[0], "number", np.where(unknown > 0, np.nan, held))

    def tally(self, items: Iterable[Name]) -> tuple[Floats, Floats]:
        """Count each row's flags that are true, and those that are missing.

        A flag that several of the items match is counted once.
        """
        columns, terms = set[int](), set[str]()
        for item in items:
            own, globs = self.formula.columns[item], self._is_glob(item)
            found = (
                self.codes.matching(item.name, globs=globs) if globs or not own else []
            )
            if not (own or found):
                raise self.unknown(item)
            columns.update(own)
            terms.update(found if globs else self._only(item, found))
        true, unknown = self.codes.tally(terms)
        for at in sorted(columns):
            column = self.column(at)
            if (flag := flag_of(column)) is None:
                text = name_in_expression(column.name)
                raise DipsError(
                    f"but {text} is not a flag (0/1, yes/no or true/false), and any() "
                    "and count() take only flags and codes. Leave it out of them, or "
                    "define a flag from it under `derived`."
                )
            true += flag == 1
            unknown += np.isnan(flag)
        return true, unknown

    def _is_glob(self, item: Name) -> bool:
        return item.may_be_glob and is_glob(item.name) and item.name not in self._known

    @cached_property
    def _known(self) -> set[str]:
        return {*self.names}

    def _only(self, name: Name, terms: list[str]) -> list[str]:
        if terms[1:]:
            raise DipsError(
                f"but {name.text} could be {listing(terms)}. Spell it exactly."
            )
        return terms

    def unknown(self, name: Name) -> DipsError:
        """Return the error for a name that is no column and no code."""
        what = "column or code" if self.codes.tables else "column"
        if name.name in self._known and not self._is_glob(name):
            return DipsError(
                f"but {name.text} is not defined until later. An entry of `derived` "
                "may use only those above it: put them in that order."
            )
        fault = f"there is no {what} {name.name!r}"
        if self._is_glob(name):
            fault = f"the pattern {name.name!r} matches no {what}"
        choices = [*filter(None, self.names), *self.codes.known][:_MOST_TO_SUGGEST_FROM]
        by_key = {each.casefold(): each for each in choices}
        near = get_close_matches(name.name.casefold(), by_key, n=1, cutoff=0.55)
        advice = f" Did you mean {name_in_expression(by_key[near[0]])}?" if near else ""
        if self.codes.tables and not name.name.startswith(self.codes.prefixes):
            advice += (
                f" A code is named with its table, as {self.codes.prefixes[0]}I10."
            )
        return DipsError(f"but {fault}.{advice} Correct or remove it.")
