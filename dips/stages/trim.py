"""The trim stage: keep the rows in which both arms are plausible."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dips.cohort import restricted, why_unfittable
from dips.errors import DipsError
from dips.models.families import BINOMIAL
from dips.models.ridge import tune_ridge
from dips.records import Cohort, Floats
from dips.stages.fit import models_of, select

if TYPE_CHECKING:
    from dips.config import Config


def trim(cohort: Cohort, settings: Config) -> Cohort:
    """The rows kept are a population of their own, in which everything is refitted."""
    assert settings.trim is not None
    low, high = settings.trim, 1 - settings.trim
    propensity = _model_propensity(cohort, settings)
    keep = (propensity >= low) & (propensity <= high)
    clusters = cohort.unit[keep] if cohort.clustered else None
    reason = why_unfittable(
        cohort.treated[keep], cohort.y[keep], clusters, subgroup=False
    )
    if reason:
        raise DipsError(
            f"After `trim: {low:g}`, {reason}. Lower `trim`: it should be well under "
            "the share of rows in the smaller arm."
        )
    return restricted(cohort, keep, f"Propensity outside {low:g} to {high:g}")


def _model_propensity(cohort: Cohort, settings: Config) -> Floats:
    if settings.models == "boosted":
        from dips.stages.boost import boosted_propensity  # slow to import

        return boosted_propensity(cohort, settings)
    glm = models_of(cohort, settings).propensity
    fit = select(cohort, glm, tune_ridge(glm), settings)
    return BINOMIAL.mean(glm.design.combine(fit.coefficients))
