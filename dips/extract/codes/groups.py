"""This module finds the codes of the tables that belong to each of `code_groups`."""

from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches

from dips.config.lookup import table_name
from dips.config.settings import GroupKeys, TableSettings
from dips.errors import DipsError, Problems, listing
from dips.extract.codes import lexicon
from dips.extract.codes.index import CodeIndex, is_one_code, stem_of
from dips.extract.codes.lexicon import Hierarchy, bare
from dips.extract.codes.terms import Key, Terms
from dips.extract.doubts import Doubts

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
    below = hierarchy.descendants({entry for entry, _ in entries if is_one_code(entry)})
    codes = [*below, *(c for e, deep in entries if deep for c in below.get(e, ()))]
    exact = {bare(code).upper() for code in codes}
    stems = tuple(stem_of(entry) for entry, _ in entries if not is_one_code(entry))
    return lambda cell: (own := bare(cell).upper()) in exact or own.startswith(stems)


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
        return found + [entry.strip()] * is_one_code(entry)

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
        self._refuse_other_systems(name, group)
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

    def _refuse_other_systems(self, name: str, group: GroupKeys) -> None:
        """Refuse an entry such as 10:I21*, if the tables have systems but not that."""
        own = (self._indexes[table] for table in tables_of(group, self.settings))
        systems = set[str]().union(*(index.systems for index in own))
        for entry in group["codes"] + group["exclude"] if systems else ():
            system, colon, _ = entry.strip().partition(":")
            if colon and system not in systems and not self._find(group, entry):
                raise DipsError(
                    f"the code group {name!r} has {entry!r}, but its table's systems "
                    f"are {listing(sorted(systems))}. Name one of those, or none."
                )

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
        for entry in (each for each in group["codes"] if not self._find(group, each)):
            if keys := set[Key]().union(*(i.prefixed(entry) for i in own)) - seen:
                found.append(
                    f"Nobody has {entry!r}, but the table has {_listed(keys)}. Write "
                    "it with that first letter, or remove it."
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
        if group["descendants"]:
            advice += (
                "Nothing below it in `code_hierarchy` is there either, so check that "
                "table's `ancestor`, `descendant` and `complete`. "
            )
        return f"{advice}Correct it; `dips codes` searches the tables' codes and names."


def _listed(keys: Collection[Key]) -> str:
    return listing(sorted(code for _, code in keys)[:3])
