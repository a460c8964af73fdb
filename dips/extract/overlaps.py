"""This module refuses a column that the config gives two roles which cannot be one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dips.config.settings import CleanSettings
from dips.errors import Problems

if TYPE_CHECKING:
    from dips.extract.roles import Roles


def check_overlaps(roles: Roles, settings: CleanSettings, problems: Problems) -> None:
    """Record a problem for each column that has two incompatible roles.

    For example, the treatment cannot also be a covariate. Such a column is taken out of
    the covariates.
    """
    treatment = [at for key, at in roles.single.items() if key == "treatment"]
    others = {"covariates": roles.covariates, "subgroups": roles.subgroups}
    others |= {"cluster": roles.clusters}
    others |= {key: [at] for key, at in roles.single.items() if key != "treatment"}
    pairs = [("treatment", treatment, "outcome", roles.outcomes)] + [
        (role, columns, key, listed)
        for role, columns in (("treatment", treatment), ("outcome", roles.outcomes))
        for key, listed in others.items()
    ]
    copies = [at for key, at in roles.single.items() if key == "imputation"]
    pairs += [
        ("`imputation` column", copies, key, listed)
        for key, listed in others.items()
        if key != "imputation"
    ]
    ends = roles.ends
    chances = [*roles.chances.values()]
    pairs += [
        (role, columns, key, others[key])
        for role, columns in (
            ("end of `follow_up`", ends),
            ("`review_probability` column", chances),
        )
        for key in ("covariates", "subgroups")
    ]
    pairs += [
        ("treatment", treatment, "review_probability", chances),
        ("outcome", roles.outcomes, "review_probability", chances),
    ]
    for key in "covariates", "subgroups":
        for at in sorted({*roles.all_surrogates} & {*others[key]} - {*roles.outcomes}):
            problems.add(
                f"column {roles.names[at]!r} is under both `surrogates` and `{key}`. A "
                f"surrogate is measured after treatment, and {key} before it. Remove "
                "it from the one that it is not."
            )
            others[key].remove(at)
    pairs += [("treatment", treatment, "follow_up", ends)]
    for outcome, times in roles.follow_up.items():
        # The date of the event can be the outcome, if the others have another end.
        own = roles.ends_of(outcome)
        is_its_date = own[:1] == [outcome] and bool(own[1:] or settings.study_end)
        pairs += [("outcome", [outcome], "follow_up", [] if is_its_date else times)]
    for role, columns, key, listed in pairs:
        for at in set(columns) & set(listed):
            problems.add(
                f"column {roles.names[at]!r} is the {role}, so it cannot be in "
                f"`{key}` too. Remove it there."
            )
            if key == "covariates":
                listed.remove(at)
