"""The trim stage: keep the rows in which both arms are plausible."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dips.core.cohort import restricted, why_unfittable, why_unfollowed
from dips.core.records import Cohort
from dips.errors import DipsError
from dips.method.estimands import estimand_named
from dips.method.learners import learner_named

if TYPE_CHECKING:
    from dips.config.keys import Config


def trim(cohort: Cohort, settings: Config) -> Cohort:
    """The rows kept are a population of their own, in which everything is refitted."""
    assert settings.trim is not None
    low, high = settings.trim, 1 - settings.trim
    propensity = learner_named(settings.models).propensity(cohort, settings)
    keep = estimand_named(settings.estimand).kept_by_trim(propensity, settings.trim)
    known = keep if cohort.observed is None else keep & cohort.observed
    clusters = cohort.unit[known] if cohort.clustered else None
    treated, follow_up = cohort.treated[known], cohort.follow_up
    reason = why_unfittable(
        treated, cohort.y[known], clusters, subgroup=False
    ) or why_unfollowed(treated, follow_up and follow_up.at(known))
    if reason:
        raise DipsError(
            f"After `trim: {low:g}`, {reason}. Lower `trim`: it should be well under "
            "the share of rows in the smaller arm."
        )
    return restricted(cohort, keep, f"Propensity outside {low:g} to {high:g}")
