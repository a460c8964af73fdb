"""The trim rule drops the patients whose propensity is too near 0 or 1.

With e(x) the propensity model's P(treated | x), fitted to everyone, it keeps those with

    trim <= e(X_i) <= 1 - trim.

The paper has no equation for this step. Its section 2.3 suggests trimming (Crump et
al., 2009) where the positivity assumption, equation (3), nearly fails. The rule runs
only if the config sets `trim`.
"""

from dips.config.settings import TrimSettings
from dips.core.cohort import restricted, why_unfittable, why_unfollowed
from dips.core.records import Cohort
from dips.core.stage import Settings
from dips.errors import DipsError
from dips.method.estimands import estimand_named
from dips.method.learners import learner_named


def trim(cohort: Cohort, settings: TrimSettings, learner_settings: Settings) -> Cohort:
    """Return the cohort of the patients who are kept, in which all is fitted afresh."""
    assert settings.trim is not None
    low, high = settings.trim, 1 - settings.trim
    propensity = learner_named(settings.models).propensity(cohort, learner_settings)
    keep = estimand_named(settings.estimand).kept_by_trim(propensity, settings.trim)
    known = keep if cohort.observed is None else keep & cohort.observed
    clusters = cohort.unit[known] if cohort.clustered else None
    treated, follow_up = cohort.treated[known], cohort.follow_up
    reason = why_unfittable(
        treated,
        cohort.y[known],
        clusters,
        subgroup=False,
        were_reviewed=bool(cohort.review),
    ) or why_unfollowed(treated, follow_up and follow_up.at(known))
    if reason:
        raise DipsError(
            f"After `trim: {low:g}`, {reason}. Lower `trim`: it should be well under "
            "the share of rows in the smaller arm."
        )
    return restricted(cohort, keep, f"Propensity outside {low:g} to {high:g}")
