"""Matching the config's names and globs to the extract's header."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

from dips.errors import DipsError, Problems, listing, suggestion
from dips.extract.limits import check_width
from dips.extract.table import name_key, tidy

if TYPE_CHECKING:
    from dips.config.keys import Config

_SINGLE_ROLES = ("treatment", "id", "cluster", "sampling_weights")


@dataclass
class Roles:
    """Positions in the header."""

    single: dict[str, int] = field(default_factory=dict)  # by config key
    outcomes: list[int] = field(default_factory=list)
    covariates: list[int] = field(default_factory=list)
    subgroups: list[int] = field(default_factory=list)
    categorical: set[int] = field(default_factory=set)
    forced: set[int] = field(default_factory=set)
    interactions: list[tuple[int, int]] = field(default_factory=list)
    # As the config spells it if it does, so that outputs do not follow the export.
    names: dict[int, str] = field(default_factory=dict)

    @property
    def used(self) -> list[int]:
        lists = self.single.values(), self.outcomes, self.covariates, self.subgroups
        return sorted({column for columns in lists for column in columns})


def hints(settings: Config) -> list[str]:
    """Words of the config that should be in the file."""
    words = [settings.treatment, *settings.outcome, *settings.covariates]
    return [word for word in (*words, settings.treated) if word and word != "*"]


class _Header:
    def __init__(self, names: list[str], problems: Problems) -> None:
        self.names, self.problems = names, problems
        self.spellings = dict(enumerate(names))
        self.by_key: dict[str, list[int]] = defaultdict(list)
        for at, name in enumerate(names):
            if name:
                self.by_key[name_key(name)].append(at)

    def find(self, key: str, wanted: list[str], *, globs: bool = False) -> list[int]:
        found: list[int] = []
        for name in wanted:
            with self.problems.gathering():
                found += (
                    self._glob(key, name)
                    if globs and self.is_glob(name)
                    else [self._one(key, name)]
                )
        return list(dict.fromkeys(found))

    def is_glob(self, name: str) -> bool:
        return bool(set("*?[") & set(name)) and name_key(name) not in self.by_key

    def _one(self, key: str, name: str) -> int:
        alike = self.by_key.get(name_key(name), [])
        exact = [at for at in alike if self.names[at] == tidy(name)]
        if len(exact or alike) == 1:
            self.spellings[(exact or alike)[0]] = tidy(name)
            return (exact or alike)[0]
        if alike:
            raise DipsError(
                f"`{key}` names {name!r}, which could be "
                f"{listing(self.names[at] for at in alike)}. Spell it exactly."
            )
        named = [each for each in self.names if each]
        advice = suggestion(name, named) or f" The columns are {listing(named, 12)}."
        if "," in name:
            advice += " Write a list in square brackets: [a, b]."
        raise DipsError(f"`{key}` names {name!r}, but there is no such column.{advice}")

    def _glob(self, key: str, pattern: str) -> list[int]:
        folded = tidy(pattern).casefold()
        found = [
            at
            for at, name in enumerate(self.names)
            if name and fnmatchcase(name.casefold(), folded)
        ]
        if not found:
            raise DipsError(
                f"`{key}` has the pattern {pattern!r}, which matches no column. "
                f"Correct or remove it.{suggestion(pattern, self.names)}"
            )
        return found


def assign_roles(names: list[str], settings: Config, problems: Problems) -> Roles:
    header, roles = _Header(names, problems), Roles()
    for key in _SINGLE_ROLES:
        name = getattr(settings, key)
        for at in header.find(key, [] if name is None else [name]):
            roles.single[key] = at
    roles.outcomes = header.find("outcome", settings.outcome)
    roles.subgroups = header.find("subgroups", settings.subgroups)
    roles.categorical = set(
        header.find("categorical", settings.categorical, globs=True)
    )
    excluded = set(header.find("exclude", settings.exclude, globs=True))
    # A subgroup column is not here: asking for subgroups by sex must not silently
    # stop the overall estimate from adjusting for sex.
    taken = {*roles.single.values(), *roles.outcomes}

    def adjusted(key: str, wanted: list[str]) -> list[int]:
        named = header.find(key, [name for name in wanted if not header.is_glob(name)])
        matched = header.find(key, wanted, globs=True)
        return [at for at in matched if at in named or at not in taken]

    forced = [
        at
        for at in adjusted("always_adjust", settings.always_adjust)
        if at not in excluded
    ]
    listed = adjusted("covariates", settings.covariates)
    roles.covariates = [
        at for at in dict.fromkeys(listed + forced) if at not in excluded
    ]
    roles.forced = set(forced)
    for pair in settings.interactions:
        found = header.find("interactions", list(pair))
        if len(found) == 2 and set(found) <= set(roles.covariates):
            roles.interactions.append((found[0], found[1]))
        else:
            problems.add(
                f"`interactions` has {list(pair)}, which are not two different "
                "covariates. Add them to `covariates`, or remove the pair."
            )
    _check_mappings(header, settings)
    roles.names = header.spellings
    _check_overlaps(roles, problems)
    check_width(len(roles.covariates))
    if not roles.covariates and not problems.found:
        problems.add("no covariates are left. Check `covariates` and `exclude`.")
    return roles


def _check_mappings(header: _Header, settings: Config) -> None:
    if isinstance(settings.missing_values, dict):
        header.find("missing_values", list(settings.missing_values))
    outcomes = {name_key(name) for name in settings.outcome}
    for key in "event", "family":
        if isinstance(mapping := getattr(settings, key), dict):
            for name in mapping:
                if name_key(name) not in outcomes:
                    header.problems.add(
                        f"`{key}` has an entry for {name!r}, which is not in "
                        f"`outcome`.{suggestion(name, settings.outcome)}"
                    )


def _check_overlaps(roles: Roles, problems: Problems) -> None:
    treatment = [at for key, at in roles.single.items() if key == "treatment"]
    others = {"covariates": roles.covariates, "subgroups": roles.subgroups}
    others |= {key: [at] for key, at in roles.single.items() if key != "treatment"}
    pairs = [("treatment", treatment, "outcome", roles.outcomes)] + [
        (role, columns, key, listed)
        for role, columns in (("treatment", treatment), ("outcome", roles.outcomes))
        for key, listed in others.items()
    ]
    for role, columns, key, listed in pairs:
        for at in set(columns) & set(listed):
            problems.add(
                f"column {roles.names[at]!r} is the {role}, so it cannot be in "
                f"`{key}` too. Remove it there."
            )
            if key == "covariates":
                listed.remove(at)
