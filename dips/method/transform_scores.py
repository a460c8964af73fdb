"""The transform_scores stage."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dips.core.records import Cohort, Fitted, Transformed
from dips.method.estimands import estimand_named
from dips.method.smoothing.transform import transform

if TYPE_CHECKING:
    from dips.config.keys import Config


def transform_scores(cohort: Cohort, fitted: Fitted, settings: Config) -> Transformed:
    """The learner's scores, standardised in the target and put on the unit interval."""
    target = estimand_named(settings.estimand).target_rows(cohort)
    return transform(fitted.scores, cohort.weights, target)
