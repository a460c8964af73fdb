"""This module names a built cohort's columns, and checks the keys that build it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from dips.config.lookup import glob_matches, is_glob, table_name
from dips.core.naming import name_key
from dips.errors import listing, suggestion

if TYPE_CHECKING:
    from dips.config.keys import Config

TREATMENT, INDEX_DATE, INDEX_YEAR, AGE = "treatment", "index_date", "index_year", "age"
DEATH = "death"  # as an outcome, it needs no code group
_MADE_BY_COHORT = ("treatment", "treated", "outcome", "follow_up", "index_date", "id")
# For each key that `cohort` has no use for, what to do instead.
_NOT_WITH_COHORT = {
    "input": "Remove one of the two.",
    "treatment": "Remove it: the arms are the cohort's `treated` and `comparator`.",
    "treated": "Indent it under `cohort`, or remove it.",
    "outcome": "Remove it, and list the code groups as the cohort's `outcomes`.",
    "follow_up": "Remove it: the cohort's `follow` says how patients are followed.",
    "index_date": "Remove it: the index date is the day of the first treatment.",
    "id": "Remove it: the patients' IDs are those of `persons`.",
    "event": "Remove it: an event is a record of the outcome's code group.",
    "censored": "Remove it: the cohort's rules say when follow-up ends.",
    "competing": "Remove it: death competes if the cohort has `deaths`.",
    "imputation": "Remove it: a built cohort has one copy.",
    **dict.fromkeys(
        ("sheet", "header_row", "encoding", "delimiter"),
        "Move it into each table that needs it.",
    ),
}


def days_column(outcome: str) -> str:
    """Name the built column that holds an outcome's days of follow-up."""
    return f"{outcome} (days)"


def with_usual_covariates(values: Mapping[str, Any]) -> dict[str, Any]:
    """Make age a covariate of a cohort that can have it, unless some are listed."""
    match values:
        case {"cohort": {"persons": {"birth": birth}}} if birth:
            if values.get("covariates") is None:
                return {**values, "covariates": [AGE]}
    return dict(values)


def control_groups(config: Config) -> list[str]:
    """List a cohort's negative controls, with each glob replaced by its groups."""
    assert config.cohort
    taken = config.cohort.treated, config.cohort.comparator, *config.cohort.outcomes
    free = [name for name in config.code_groups if name not in taken]
    found: list[str] = []
    for entry in config.negative_controls:
        is_pattern = is_glob(entry) and entry not in config.code_groups
        found += [n for n in free if is_pattern and glob_matches(entry, n)] or [entry]
    return [*dict.fromkeys(found)]


def keys_made_by_cohort(config: Config) -> dict[str, Any]:
    """Return the keys that say which column of the built extract has which role."""
    assert config.cohort
    outcomes = [*dict.fromkeys(config.cohort.outcomes)]
    timed = *outcomes, *config.negative_controls
    return {
        "treatment": TREATMENT,
        "treated": config.cohort.treated,
        "outcome": outcomes,
        "follow_up": {name: [days_column(name)] for name in timed},
        "index_date": INDEX_DATE,
        "id": config.cohort.persons.id,
    }


def as_given(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return a config's values, without the keys that any `cohort` sets."""
    made = _MADE_BY_COHORT if config.get("cohort") else ()
    return {key: value for key, value in config.items() if key not in made}


def group_conflicts(config: Config) -> Iterator[str]:
    """Yield a sentence for each fault of the code groups that needs no table to see."""
    tables = [*dict.fromkeys(table_name(each.model_dump()) for each in config.codes)]
    for key in "code_groups", "code_names", "code_hierarchy":
        if getattr(config, key) and not tables:
            yield f"`{key}` needs tables of codes. Set `codes` or `omop`."
            return
    uses = Counter(map(name_key, config.code_groups))
    of_names = config.code_names.table if config.code_names else []
    named = {"`code_names`": of_names}
    for name, group in config.code_groups.items():
        named[f"The code group {name!r}"] = group.table
        if not name_key(name) or uses[name_key(name)] > 1:
            yield (
                f"The code group {name!r} needs a name that differs from the others' "
                "in more than case, spaces and underscores."
            )
        if group.descendants and not config.code_hierarchy:
            yield (
                f"The code group {name!r} has `descendants`, which needs a hierarchy. "
                "Set `code_hierarchy`, or use a prefix such as I21*."
            )
    for subject, own in named.items():
        for table in (each for each in own if each not in tables):
            yield (
                f"{subject} has the `table` {table!r}, but the tables of `codes` are "
                f"called {listing(tables, 12)}. Name one of those."
            )


def cohort_conflicts(config: Config) -> Iterator[str]:
    """Yield a sentence for each key that does not go with the `cohort`."""
    if not (cohort := config.cohort):
        return
    made = keys_made_by_cohort(config)
    for key, advice in _NOT_WITH_COHORT.items():
        if (getattr(config, key) or None) != made.get(key):
            yield f"`{key}` is set, but `cohort` builds the extract. {advice}"
    if config.missing_outcome != "drop":
        yield "No outcome of a `cohort` is missing. Remove `missing_outcome`."
    if config.method_version < 3:
        yield "`cohort` needs `method_version: 3`. Remove `method_version`."
    if config.study_end and not config.study_end[0].isdigit():
        yield (
            "With `cohort`, `study_end` should be a date, such as 2020-06-30. For a "
            "column of last days, list it too under the `end` of `observation`."
        )
    if cohort.follow != "on_treatment":
        usual = type(cohort).model_fields
        for key in "gap_days", "grace_days":
            if getattr(cohort, key) != usual[key].default:
                yield (
                    f"The cohort's `{key}` applies only on treatment. Set `follow: "
                    f"on_treatment`, or remove `{key}`."
                    + " Gaps in enrolment are the `gap_days` within `observation`."
                    * (key == "gap_days")
                )
    yield from _role_conflicts(config)


def _role_conflicts(config: Config) -> Iterator[str]:
    """Check that the treatments and outcomes are code groups, each in one role."""
    cohort = config.cohort
    assert cohort
    roles = {
        "treated": [cohort.treated],
        "comparator": [cohort.comparator],
        "outcomes": cohort.outcomes,
        "negative_controls": config.negative_controls,
    }
    built = {
        *map(name_key, (TREATMENT, INDEX_DATE, INDEX_YEAR, AGE, cohort.persons.id))
    }
    for name in config.code_groups:
        if name_key(name) in built and name not in (cohort.treated, cohort.comparator):
            yield f"The cohort has a column {name!r} already. Rename that code group."
    first_role: dict[str, str] = {}
    for key, name in ((key, name) for key, own in roles.items() for name in own):
        if (other := first_role.setdefault(name, key)) != key:
            yield f"{name!r} is under both `{other}` and `{key}`. Remove it from one."
        elif name in config.code_groups:
            continue
        elif name != DEATH or key in ("treated", "comparator"):
            yield (
                f"`{key}` has {name!r}, which is not in `code_groups`."
                f"{suggestion(name, config.code_groups)} Define it there."
            )
        elif not cohort.deaths:
            yield "The outcome 'death' needs a table: add `deaths` under `cohort`."
