"""This module matches the entries of `exclude` and `always_adjust` to medical codes."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches

from dips.errors import Problems, suggestion
from dips.extract.codes.terms import Key
from dips.extract.codes.windows import History
from dips.extract.doubts import Doubts

_MOST_TO_SUGGEST_FROM = 30_000
_LIKE_A_CODE = re.compile(r"[A-Za-z]{0,2}[\d*\[][A-Za-z\d.*?\[\]-]*")


@dataclass(frozen=True)
class Patterns:
    """This class finds the codes that a config key's names and globs match."""

    history: History
    columns: Collection[str]  # of the extract
    problems: Problems
    doubts: Doubts

    def matching(
        self, key: str, entries: dict[str, bool], of_totals: Collection[str]
    ) -> set[Key]:
        """Return the medical codes that the entries under one config key match.

        An entry matches a code alone ("E11*"), or table:code if it has a colon.
        `entries` says of each whether it has matched a column, and `of_totals` are
        those that match a count of codes.
        """
        found: set[Key] = set()
        for entry, is_column in entries.items():
            code, _ = self.history.windows.parsed(entry.strip())
            codes = self.history.terms.matching(code, globs=True, alone=True)
            found.update(codes)
            if codes and is_column:
                self.doubts.add(
                    f"`{key}` has {entry!r}, which matches codes as well as columns, "
                    "and was applied to both. To say which you mean, name the columns "
                    "in full, or the codes as table:code."
                )
            if not (codes or is_column or entry in of_totals):
                self._report_unmatched(key, entry)
        return found

    def _report_unmatched(self, key: str, entry: str) -> None:
        """Refuse an entry that matches nothing, unless it only excludes an absent code.

        A misspelt column must be refused, since it would stay among the covariates.
        """
        wanted = entry.strip()
        near = self.history.terms.names_like(wanted)[:_MOST_TO_SUGGEST_FROM]
        is_a_code = wanted.startswith(
            tuple(f"{name}:" for name in self.history.windows.of_table)
        ) or (
            _LIKE_A_CODE.fullmatch(wanted)
            and re.search(r"\d", wanted)
            and not get_close_matches(wanted.lower(), [*map(str.lower, self.columns)])
        )
        if key == "exclude" and is_a_code:
            self.doubts.note(
                f"Nobody has the code {entry!r}, which is under `exclude`."
                + suggestion(wanted, near)
            )
            return
        absent = " If it is a code that nobody has, write it as table:code."
        self.problems.add(
            f"`{key}` has {entry!r}, which matches no column and no code. Correct or "
            f"remove it.{suggestion(wanted, [*self.columns, *near])}"
            + absent
            * (key == "exclude")
        )
