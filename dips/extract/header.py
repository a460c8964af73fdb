"""This module looks up the config's column names and globs in a file's header."""

from collections import defaultdict
from collections.abc import Collection

from dips.config.lookup import glob_matches, is_glob
from dips.core.naming import name_key, tidy
from dips.errors import DipsError, Problems, listing, suggestion


class Header:
    """This class finds columns by name, and adds what it cannot find to `problems`."""

    def __init__(self, names: list[str], problems: Problems | None = None) -> None:
        self.names, self.problems = names, problems or Problems()
        self.spellings = dict(enumerate(names))
        self.by_key: dict[str, list[int]] = defaultdict(list)
        for at, name in enumerate(names):
            if name:
                self.by_key[name_key(name)].append(at)

    def find(self, key: str, wanted: list[str], *, globs: bool = False) -> list[int]:
        """Return the positions of the columns that a config key's entries name.

        An entry that matches no column is recorded as a problem.
        """
        found: list[int] = []
        for name in wanted:
            with self.problems.gathering():
                found += (
                    self._glob(key, name)
                    if globs and self.is_glob(name)
                    else self._named(key, name)
                )
        return list(dict.fromkeys(found))

    def fits(self, name: str) -> bool:
        """Return whether a name or a glob matches any column of the header."""
        if not self.is_glob(name):
            return name_key(name) in self.by_key
        return bool(self.matching(name))

    def matching(self, pattern: str) -> list[int]:
        """Return the positions of the columns that a glob matches."""
        named = ((at, name) for at, name in enumerate(self.names) if name)
        return [at for at, name in named if glob_matches(pattern, name)]

    def called(self, names: Collection[str]) -> list[int]:
        """Return the positions of the columns whose lower-case name is in `names`."""
        return [at for at, name in enumerate(self.names) if name.casefold() in names]

    def is_glob(self, name: str) -> bool:
        """Return whether a config entry has wildcards and is no column's name."""
        return is_glob(name) and name_key(name) not in self.by_key

    def exactly(self, name: str) -> list[int]:
        """Return the positions of the columns that a name could mean, if there are any.

        An exact match is preferred to one that ignores case, spaces and underscores.
        """
        alike = self.by_key.get(name_key(name), [])
        return [at for at in alike if self.names[at] == tidy(name)] or alike

    def _named(self, key: str, name: str) -> list[int]:
        """Return the positions of the columns with this name, or refuse the name.

        There is one position, unless the header repeats the name.
        """
        found = self.exactly(name)
        if len({self.names[at] for at in found}) == 1:
            self.spellings |= dict.fromkeys(found, tidy(name))
            return found
        if found:
            raise DipsError(
                f"`{key}` names {name!r}, which could be "
                f"{listing(self.names[at] for at in found)}. Spell it exactly."
            )
        named = [each for each in self.names if each]
        advice = suggestion(name, named) or f" The columns are {listing(named, 12)}."
        if len(named) == 1:
            advice += " If that is several columns, set `delimiter`."
        elif "," in name:
            advice += " Write a list in square brackets: [a, b]."
        raise DipsError(f"`{key}` names {name!r}, but there is no such column.{advice}")

    def _glob(self, key: str, pattern: str) -> list[int]:
        """Return the positions of the columns that a glob matches; refuse if none."""
        if not (found := self.matching(pattern)):
            raise DipsError(
                f"`{key}` has the pattern {pattern!r}, which matches no column. "
                f"Correct or remove it.{suggestion(pattern, self.names)}"
            )
        return found
