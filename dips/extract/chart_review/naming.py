"""This module finds the columns that `surrogates` and `review_probability` name."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dips.config.lookup import of_outcome
from dips.config.settings import CleanSettings
from dips.extract.header import Header

if TYPE_CHECKING:
    from dips.extract.roles import Roles


def assign_surrogates(header: Header, settings: CleanSettings, roles: Roles) -> None:
    """Record in `roles` each reviewed outcome's surrogates and chances of review.

    A list of surrogates is for every outcome but the negative controls. A glob in it
    passes over the outcomes, and the columns that describe the design.
    """
    own_columns = range(len(header.names) - len(settings.derived))
    is_mapped = isinstance(settings.surrogates, dict)
    listed = {
        at: of_outcome(settings.surrogates, header.spellings[at])
        for at in roles.outcomes
        if is_mapped or at not in roles.controls
    }
    for at in filter(listed.get, listed):
        name = of_outcome(settings.review_probability, header.spellings[at])
        for found in header.find("review_probability", [*filter(None, [name])]):
            roles.chances[at] = found
    of_design = {*roles.single.values(), *roles.clusters, *roles.chances.values()}
    excluded = [each for each in settings.exclude if header.fits(each)]
    passed = {
        *of_design,
        *roles.outcomes,
        *header.find("exclude", excluded, globs=True),
    }
    for at in filter(listed.get, listed):
        before = len(header.problems.found)
        named = header.find(
            "surrogates", [n for n in listed[at] if not header.is_glob(n)]
        )
        roles.surrogates[at] = [
            each
            for each in header.find("surrogates", listed[at], globs=True)
            if each in named or (each not in passed and each in own_columns)
        ]
        for each in {*named} & {at, *of_design}:
            header.problems.add(
                f"column {header.spellings[each]!r} has another role, so it cannot be "
                f"among the `surrogates` of {header.spellings[at]!r}. Remove it there."
            )
        if not roles.surrogates[at] and len(header.problems.found) == before:
            header.problems.add(
                "`surrogates` matches only columns that are excluded or have other "
                "roles. Name the codes or mentions that predict the outcome."
            )
