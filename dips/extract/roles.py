"""This module gives the extract's columns their roles, such as treatment or covariate.

It does so by matching the config's names and globs to the extract's header.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from itertools import chain

from dips.config.lookup import cluster_columns
from dips.config.settings import CleanSettings
from dips.core.naming import name_key, tidy
from dips.errors import DipsError, Problems, listing, suggestion
from dips.extract.chart_review.naming import assign_surrogates
from dips.extract.columns.column import Declared
from dips.extract.copies import COPY_NUMBERS, PATIENT_NUMBERS, PROGRAMS_COLUMNS
from dips.extract.expressions.formulas import Formula, formulas_of, refuse_clashes
from dips.extract.follow_up.naming import follow_up_columns, names_in, spare_times
from dips.extract.header import Header
from dips.extract.limits import check_width
from dips.extract.overlaps import check_overlaps

_SINGLE_ROLES = ("treatment", "id", "sampling_weights", "index_date", "imputation")
_TYPE_KEYS: tuple[Declared, ...] = ("categorical", "numeric", "multi_select")


@dataclass
class Roles:
    """This record says which columns play each role, by position in the header.

    The derived covariates have positions too, after the file's own columns.
    """

    single: dict[str, int] = field(default_factory=dict)  # such as "treatment" or "id"
    outcomes: list[int] = field(default_factory=list)  # negative controls included
    controls: set[int] = field(default_factory=set)  # the negative control outcomes
    covariates: list[int] = field(default_factory=list)
    subgroups: list[int] = field(default_factory=list)
    follow_up: dict[int, list[int]] = field(default_factory=dict)  # by outcome
    starts: dict[int, int] = field(default_factory=dict)  # the first of those, if any
    # Unused columns with names like a time's, which are read to check the follow-up.
    spare_times: list[int] = field(default_factory=list)
    # By outcome that was reviewed: its surrogates, and its column of known chances.
    surrogates: dict[int, list[int]] = field(default_factory=dict)
    chances: dict[int, int] = field(default_factory=dict)
    clusters: list[int] = field(default_factory=list)
    # Without `imputation`: columns whose names suggest that they number imputed copies.
    copy_numbers: list[int] = field(default_factory=list)
    declared: dict[int, Declared] = field(default_factory=dict)
    forced: set[int] = field(default_factory=set)  # under `always_adjust`
    interactions: list[tuple[int, int]] = field(default_factory=list)
    # Each column's name, in the config's spelling if the config names it, so that the
    # outputs do not change with the export's spelling.
    names: dict[int, str] = field(default_factory=dict)
    # For `exclude` and `always_adjust`: the entries that may name codes of a code
    # table, each with whether it matches a column too.
    may_name_codes: dict[str, dict[str, bool]] = field(default_factory=dict)
    conditions: list[Formula] = field(default_factory=list)  # under `eligible`
    derived: dict[int, Formula] = field(default_factory=dict)

    def ends_of(self, outcome: int) -> list[int]:
        """Return the positions of the columns at which an outcome's follow-up ends."""
        return self.follow_up[outcome][outcome in self.starts :]

    @property
    def ends(self) -> list[int]:
        return [at for outcome in self.follow_up for at in self.ends_of(outcome)]

    @property
    def all_surrogates(self) -> list[int]:
        return [*dict.fromkeys(chain(*self.surrogates.values()))]

    @property
    def of_reviews(self) -> list[int]:
        """Return the positions of the surrogates, and of the chances of review."""
        return [*dict.fromkeys([*self.all_surrogates, *self.chances.values()])]

    @property
    def inputs(self) -> set[int]:
        """Return the positions of the columns that expressions use."""
        formulas = *self.conditions, *self.derived.values()
        return {at for formula in formulas for at in formula.inputs}

    @property
    def asked_for(self) -> set[int]:
        """Return the positions of the columns to which the config gives a role."""
        lists = self.single.values(), self.outcomes, self.covariates, self.subgroups
        return {
            *chain(*lists, self.clusters, self.of_reviews, *self.follow_up.values())
        }

    @property
    def in_study(self) -> list[int]:
        """Return the positions of the file's columns that a study holds, in order."""
        return sorted({*self.asked_for, *self.copy_numbers} - self.derived.keys())

    @property
    def used(self) -> list[int]:
        """Return the positions of all the columns that must be read, in order."""
        wanted = {*self.in_study, *self.inputs, *self.spare_times}
        return sorted(wanted - self.derived.keys())

    def is_vouched_for(self, at: int) -> bool:
        """Return whether the config vouches for a column's values under `numeric`.

        Such a column is not screened for outliers or for codes for missing.
        """
        return self.declared.get(at) == "numeric"

    def is_only_glanced_at(self, at: int) -> bool:
        """Return whether a column is read only to see if it numbers imputed copies.

        The study does not use such a column, so a fault in it is not reported.
        """
        return at in self.copy_numbers and at not in self.asked_for


def hints(settings: CleanSettings) -> list[str]:
    """List the column names, and the treated value, that the config expects in a file.

    Readers use these hints to find the header row, sheet, delimiter and encoding.
    """
    words = [settings.treatment, *settings.outcome, *settings.covariates]
    return [word for word in (*words, settings.treated) if word and word != "*"]


def columns_named(names: list[str], wanted: dict[str, str]) -> dict[str, int]:
    """Map each config key in `wanted` to the position of the column that it names."""
    header = Header(names, Problems())
    found = {key: header.find(key, [name]) for key, name in wanted.items()}
    header.problems.raise_any()
    _check_repeats(names, [own[0] for own in found.values()])
    return {key: own[0] for key, own in found.items()}


def assign_roles(
    names: list[str], settings: CleanSettings, problems: Problems
) -> Roles:
    """Work out from the config which columns of the header play each role.

    Faults such as an unknown name, or a column in two roles, are added to `problems`.
    """
    refuse_clashes(names, settings)
    derived = [*range(len(names), len(names) + len(settings.derived))]
    names = [*names, *map(tidy, settings.derived)]
    header, roles = Header(names, problems), Roles()
    for key in _SINGLE_ROLES:
        name = getattr(settings, key)
        for at in header.find(key, [] if name is None else [name]):
            roles.single[key] = at
    for at in header.find("study_end", [*filter(None, [settings.study_end_column])]):
        roles.single["study_end"] = at
    roles.subgroups = header.find("subgroups", settings.subgroups)
    roles.clusters = header.find("cluster", cluster_columns(settings.cluster))
    bookkeeping = _assign_copies(header, settings, roles)
    _assign_outcomes(header, settings, roles)
    assign_surrogates(header, settings, roles)
    roles.declared = _declared_types(header, settings)
    of_columns = {key: getattr(settings, key) for key in ("exclude", "always_adjust")}
    # Under `exclude`, a code group stands for its codes, and not for its own column.
    of_columns["exclude"] = [
        e for e in settings.exclude if e not in settings.code_groups
    ]
    for key, entries in of_columns.items() if settings.codes else ():
        fits = {entry: header.fits(entry) for entry in entries}
        of_columns[key] = [entry for entry in entries if fits[entry]]
        roles.may_name_codes[key] = {
            entry: fit
            for entry, fit in fits.items()
            if not fit or header.is_glob(entry)
        }
    excluded = set(header.find("exclude", of_columns["exclude"], globs=True))
    # Subgroup columns are not `taken`: asking for subgroups by sex must not silently
    # stop the overall estimate from adjusting for sex.
    taken = {*roles.single.values(), *roles.outcomes, *roles.clusters, *bookkeeping}
    taken |= {*chain(*roles.follow_up.values(), roles.of_reviews)}
    roles.conditions, roles.derived = formulas_of(
        header, settings, _after_baseline(roles), taken
    )
    _check_derived(header, settings, roles, taken)

    def adjusted(key: str, wanted: list[str]) -> list[int]:
        """Return the columns that a list of covariates names or matches by glob.

        A glob passes over columns that have another role, such as the outcome.
        """
        named = {*header.find(key, [n for n in wanted if not header.is_glob(n)])}
        matched = header.find(key, wanted, globs=True)
        return [at for at in matched if at in named or at not in taken]

    forced = [
        at
        for at in adjusted("always_adjust", of_columns["always_adjust"])
        if at not in excluded
    ]
    listed = adjusted("covariates", settings.covariates)
    roles.covariates = [
        at for at in dict.fromkeys(listed + derived + forced) if at not in excluded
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
    roles.names = header.spellings
    if roles.follow_up and not settings.cohort:
        roles.spare_times = spare_times(header, {*roles.used, *excluded, *derived})
    _check_mappings(header, settings, roles)
    _check_repeats(names, roles.used)
    check_overlaps(roles, settings, problems)
    check_width(len(roles.covariates))
    if not (roles.covariates or settings.codes or problems.found):
        problems.add("no covariates are left. Check `covariates` and `exclude`.")
    return roles


def _after_baseline(roles: Roles) -> dict[int, str]:
    """Describe each column that is not known before treatment, by its position."""
    ends = roles.ends
    treatment = [at for key, at in roles.single.items() if key == "treatment"]
    return (
        dict.fromkeys(ends, "the end of `follow_up`")
        | dict.fromkeys(roles.all_surrogates, "a surrogate")
        | dict.fromkeys(roles.chances.values(), "the `review_probability`")
        | dict.fromkeys(roles.outcomes, "an outcome")
        | dict.fromkeys(treatment, "the treatment")
    )


def _check_derived(
    header: Header, settings: CleanSettings, roles: Roles, taken: set[int]
) -> None:
    """Record a problem for each derived covariate under a key that cannot take one."""
    gaps = settings.missing_values if isinstance(settings.missing_values, dict) else {}
    for at in roles.derived:
        name = header.names[at]
        if at in taken or roles.declared.get(at) == "multi_select":
            header.problems.add(
                f"{name!r} is under `derived`, so it can be only a covariate or a "
                "subgroup. For any other role, add the column to the extract."
            )
        if name_key(name) in map(name_key, gaps):
            header.problems.add(
                f"`missing_values` names {name!r}, which is under `derived`. List the "
                "codes under the columns that it is made from."
            )


def _assign_copies(header: Header, settings: CleanSettings, roles: Roles) -> list[int]:
    """Give their roles to the columns that an imputation program may have added.

    With `imputation`, the program's patient number serves as the ID if the config has
    none. All the program's columns are returned, so that no glob makes covariates of
    them. Without `imputation`, columns named like a copy number are noted for a check.
    """
    if not settings.imputation:
        own = len(header.names) - len(settings.derived)
        named = [at for at in header.called(COPY_NUMBERS) if at < own]
        roles.copy_numbers = [
            a for a in named if header.names.count(header.names[a]) < 2
        ]
        return []
    if not settings.id and (numbers := header.called(PATIENT_NUMBERS)):
        roles.single["id"] = numbers[0]
    return header.called(PROGRAMS_COLUMNS)


def _assign_outcomes(header: Header, settings: CleanSettings, roles: Roles) -> None:
    """Record in `roles` the outcomes, the negative controls and their follow-up."""
    roles.outcomes = header.find("outcome", settings.outcome)
    mapped = settings.follow_up.values() if isinstance(settings.follow_up, dict) else ()
    spoken_for = {*roles.single.values(), *roles.clusters, *roles.subgroups}
    adjusted = settings.covariates, settings.always_adjust, settings.derived
    times = (each for own in mapped for each in own)
    for name in chain(names_in(times), *adjusted):
        spoken_for |= {*header.by_key.get(name_key(name), ())}
    for entry in settings.negative_controls:
        found = header.find("negative_controls", [entry], globs=True)
        found = [at for at in found if not (header.is_glob(entry) and at in spoken_for)]
        roles.controls |= {*found}
        roles.outcomes += [at for at in found if at not in roles.outcomes]
    for at in roles.outcomes:
        if (own := follow_up_columns(header, settings, at)) is not None:
            roles.follow_up[at] = own.positions
            roles.starts |= {at: own.positions[0]} if own.has_start else {}


def _declared_types(header: Header, settings: CleanSettings) -> dict[int, Declared]:
    """Return the type, such as `categorical`, that the config declares for each column.

    An entry that names a column overrides a glob that matches it.
    """
    declared: dict[int, Declared] = {}
    for globs in True, False:
        own: dict[int, Declared] = {}
        for key in _TYPE_KEYS:
            wanted = [n for n in getattr(settings, key) if header.is_glob(n) == globs]
            for at in header.find(key, wanted, globs=True):
                if own.setdefault(at, key) != key:
                    header.problems.add(
                        f"column {header.names[at]!r} is in both `{own[at]}` and "
                        f"`{key}`. Remove it from one."
                    )
        declared |= own
    return declared


def _check_repeats(names: list[str], used: list[int]) -> None:
    """Refuse a header in which the name of a column in use occurs more than once."""
    counts = Counter(names)
    if repeated := {names[at]: at for at in used if counts[names[at]] > 1}:
        raise DipsError(
            f"the header has more than one column named {listing(repeated)}. Rename "
            "or delete the duplicates, or list them under `exclude` if they are not "
            "needed."
        )


def _check_mappings(header: Header, settings: CleanSettings, roles: Roles) -> None:
    """Record a problem for each config mapping that names an unknown column or outcome.

    `missing_values` may be given by column, and keys such as `event` by outcome.
    """
    if isinstance(settings.missing_values, dict):
        header.find("missing_values", list(settings.missing_values))
    controls = [roles.names[at] for at in roles.controls]
    outcomes = {name_key(name) for name in (*settings.outcome, *controls)}
    for key in (
        "event",
        "family",
        "follow_up",
        "horizon",
        "competing",
        "censored",
        "time_unit",
        "surrogates",
        "review_probability",
    ):
        if isinstance(mapping := getattr(settings, key), dict):
            for name in mapping:
                if name_key(name) not in outcomes:
                    header.problems.add(
                        f"`{key}` has an entry for {name!r}, which is not in "
                        f"`outcome`.{suggestion(name, settings.outcome)}"
                    )
