"""This module finds the codes of the tables that belong to each of `code_groups`."""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches
from fnmatch import translate
from functools import cached_property
from itertools import takewhile

from dips.config.lookup import is_glob, table_name
from dips.config.settings import GroupKeys, TableSettings
from dips.errors import DipsError, Problems, listing
from dips.extract.codes import lexicon
from dips.extract.codes.lexicon import Hierarchy, bare, may_be_one
from dips.extract.codes.terms import Key, Terms
from dips.extract.doubts import Doubts

# Such a code, as I21 or 410, may be a heading of longer ones. A concept's ID is not.
_MAY_HAVE_SUBCODES = re.compile(r"[A-Z]\d[\w.]*|\d{3}(\.\d*)?")
_MOST_TO_SUGGEST_FROM = 30_000


def tables_of(group: GroupKeys, settings: TableSettings) -> list[str]:
    """List the names of the tables in which a group's codes are looked for."""
    return group["table"] or [*dict.fromkeys(map(table_name, settings.codes))]


def likely_members(
    groups: Collection[GroupKeys], hierarchy: Hierarchy
) -> Callable[[str], bool]:
    """Return a quick test of whether a cell will turn out to be in one of the groups.

    It needs nothing of the table, but misses a list or a code among words.
    """
    entries = [
        (e.strip(), group["descendants"]) for group in groups for e in group["codes"]
    ]
    below = hierarchy.descendants({entry for entry, _ in entries if not is_glob(entry)})
    codes = [*below, *(c for e, deep in entries if deep for c in below.get(e, ()))]
    exact = {bare(code).upper() for code in codes}
    stems = tuple(_stem(entry) for entry, _ in entries if is_glob(entry))
    return lambda cell: (own := bare(cell).upper()) in exact or own.startswith(stems)


def _stem(glob: str) -> str:
    """Return what a glob's matches start with, in capitals and without dots."""
    return re.sub(r"[.\-]", "", re.split(r"[*?\[]", glob)[0]).upper()


class CodeIndex:
    """This class finds one table's codes as a code list would write them."""

    def __init__(self, terms: Terms, table: str) -> None:
        self.terms = terms
        self.spellings = [
            (code, key)
            for key in terms.rows
            if key[0] == table
            for code in terms.spellings(key)
        ]
        self._alike: dict[str, list[tuple[str, Key]]] = defaultdict(list)
        for code, key in self.spellings:
            self._alike[bare(code).upper()].append((code, key))
        self._systems = {terms.systems.get(key) for _, key in self.spellings}

    def find(self, entry: str, *, globs: bool = True) -> set[Key]:
        """Return the codes that an entry names. It may start with a system, as 10:I21*.

        Case, dots and hyphens need not agree with the table's, except for the case of
        Read codes. But a code that the table has just as it is written is taken alone.
        """
        system, colon, code = entry.partition(":")
        if colon and system in self._systems:
            found = self.find(code, globs=globs)
            return {key for key in found if self.terms.systems.get(key) == system}
        alike = self._alike.get(bare(entry).upper(), [])
        if exact := {key for code, key in alike if code == entry}:
            return exact
        if globs and is_glob(entry):
            return self._fitting(entry)
        return {
            key
            for code, key in alike
            if may_be_one(code, entry)
            or (
                key not in self.terms.of_read
                and may_be_one(code.upper(), entry.upper())
            )
        }

    def _fitting(self, glob: str) -> set[Key]:
        """Match a glob. E11.6* fits the undotted E1165, and E116* fits E11.65."""
        stem, plain = _stem(glob), glob.replace(".", "")
        candidates = self._starting(stem)
        if stem.startswith("0"):  # which `bare` may have dropped
            candidates = self.spellings
        patterns = {
            (text, is_read): re.compile(translate(text), 0 if is_read else re.I).match
            for text in (glob, plain)
            for is_read in (False, True)
        }

        def fits(code: str, is_read: bool) -> bool:
            if patterns[glob, is_read](code):
                return True
            if is_read or ("." in glob and "." in code):
                return False
            # 410* is the diagnoses 410.x, and not the procedures 41.0x.
            is_procedure = code[:2].isdecimal() and code.find(".") == 2
            return not is_procedure and bool(
                patterns[plain, False](code.replace(".", ""))
            )

        return {
            key for code, key in candidates if fits(code, key in self.terms.of_read)
        }

    def longer(self, entry: str) -> set[Key]:
        """Return the subcodes of a code such as I21."""
        if is_glob(entry) or not _MAY_HAVE_SUBCODES.fullmatch(entry):
            return set()
        return self._fitting(f"{entry}*") - self.find(entry)

    def _starting(self, stem: str) -> list[tuple[str, Key]]:
        later = self._in_order[bisect_left(self._in_order, stem) :]
        forms = takewhile(lambda form: form.startswith(stem), later)
        return [each for form in forms for each in self._alike[form]]

    @cached_property
    def _in_order(self) -> list[str]:
        return sorted(self._alike)


class Groups:
    """This class holds the members of some code groups, among the tables' codes.

    A group that matches nothing is refused, with the nearest matches.
    """

    def __init__(
        self,
        names: Iterable[str],
        terms: Terms,
        settings: TableSettings,
        doubts: Doubts,
        hierarchy: Hierarchy | None = None,
    ) -> None:
        self.terms, self.settings, self.doubts = terms, settings, doubts
        self._groups = {name: settings.code_groups[name] for name in names}
        tables = {
            t for each in self._groups.values() for t in tables_of(each, settings)
        }
        self._indexes = {table: CodeIndex(terms, table) for table in tables}
        self._descendants = (hierarchy or Hierarchy(settings)).descendants(
            {
                root
                for group in self._groups.values()
                for entry in group["codes"] + group["exclude"]
                for root in self._roots(group, entry)
            }
        )
        self.members: dict[str, set[Key]] = {}
        problems = Problems()
        for name, group in self._groups.items():
            with problems.gathering():
                self.members[name] = self._checked(name, group)
        problems.raise_any()

    def with_descendants(self, name: str) -> set[Key]:
        """Return a group's codes and all below them, even without `descendants`."""
        group = self._groups[name]
        return self._of_entries(group, group["codes"], descendants=True)

    def _find(self, group: GroupKeys, entry: str, *, globs: bool = True) -> set[Key]:
        own = (self._indexes[table] for table in tables_of(group, self.settings))
        return set().union(*(index.find(entry.strip(), globs=globs) for index in own))

    def _roots(self, group: GroupKeys, entry: str) -> list[str]:
        """List the codes from which an entry's descendants are looked up."""
        if not self.settings.code_hierarchy:
            return []
        found = [
            c for key in self._find(group, entry) for c in self.terms.spellings(key)
        ]
        return found + [entry.strip()] * (not is_glob(entry))

    def _of_entries(
        self, group: GroupKeys, entries: Collection[str], *, descendants: bool | None
    ) -> set[Key]:
        found = set[Key]().union(*(self._find(group, entry) for entry in entries))
        roots = (root for e in entries if descendants for root in self._roots(group, e))
        for code in set[str]().union(*(self._descendants[root] for root in roots)):
            found |= self._find(group, code, globs=False)
        return found

    def _checked(self, name: str, group: GroupKeys) -> set[Key]:
        """Return a group's members, after saying what it may have missed."""
        deep = group["descendants"]
        by_entry = {
            entry: self._of_entries(group, [entry], descendants=deep)
            for entry in group["codes"]
        }
        matched = set[Key]().union(*by_entry.values())
        excluded = self._of_entries(group, group["exclude"], descendants=deep)
        subject, omissions = (
            f"code group {name!r}",
            self._omissions(group, matched | excluded),
        )
        if not matched:
            advice = " ".join(omissions) or self._near_matches(group)
            tables = listing(tables_of(group, self.settings), 8)
            raise DipsError(f"the {subject} matches no code in {tables}. {advice}")
        if not (members := matched - excluded):
            raise DipsError(
                f"the `exclude` of the {subject} leaves it no code. Narrow it."
            )
        if (
            not group["table"]
            and len(tables_met := sorted({t for t, _ in members})) > 1
        ):
            raise DipsError(
                f"the {subject} matches codes in {listing(tables_met)}. Set its "
                "`table` to the one that you mean, or to a list of them."
            )
        self.doubts.add(*(f"The {subject} may be too narrow. {s}" for s in omissions))
        if absent := [entry for entry, own in by_entry.items() if not own]:
            self.doubts.note(f"Nobody has {listing(absent, 10)}, of the {subject}.")
        return members

    def _omissions(self, group: GroupKeys, seen: set[Key]) -> list[str]:
        """Word the codes below a group's own that it lacks, probably by oversight."""
        found = []
        if group["descendants"] is None and (
            below := self._of_entries(group, group["codes"], descendants=True) - seen
        ):
            found.append(
                f"The tables have codes below its own, such as {_listed(below)}. Add "
                "`descendants: true` to take them, or `descendants: false` to do "
                "without."
            )
        own = [self._indexes[table] for table in tables_of(group, self.settings)]
        longer = {
            entry: set[Key]().union(*(index.longer(entry) for index in own))
            for entry in group["codes"]
        }
        headings = [e for e, keys in longer.items() if keys and not keys & seen]
        if headings and not found:
            found.append(
                f"It has {listing(headings)} without the longer codes that start so, "
                f"such as {_listed(longer[headings[0]])}. Write '{headings[0]}*' to "
                "take them, or list them under the group's `exclude` to do without."
            )
        return found

    def _near_matches(self, group: GroupKeys) -> str:
        """Advise on the codes that a group may have meant, by spelling or by name."""
        own = [self._indexes[table] for table in tables_of(group, self.settings)]
        codes = [code for index in own for code, _ in index.spellings]
        entries = [entry.strip("* ") for entry in group["codes"][:3]]
        near = [
            code
            for entry in entries
            for code in get_close_matches(entry, codes[:_MOST_TO_SUGGEST_FROM], 3, 0.6)
        ]
        if entries[0][:4].isalpha():
            named = lexicon.codes_named(entries[0].split(), self.settings)
            near = sorted(named, key=lambda code: (len(named[code]), code))[:3] + near
        near = [*dict.fromkeys(near)][:5]
        names = lexicon.names_of_codes(near, self.settings)
        shown = (f"{c!r}" + (f" ({names[c]})" if c in names else "") for c in near)
        advice = f"The nearest are {', '.join(shown)}. " * bool(near)
        return f"{advice}Correct it; `dips codes` searches the tables' codes and names."


def _listed(keys: Collection[Key]) -> str:
    return listing(sorted(code for _, code in keys)[:3])
