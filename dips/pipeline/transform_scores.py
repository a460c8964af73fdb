"""The transform_scores stage."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from dips.estimands import estimand_named
from dips.learners import learner_named
from dips.records import Cohort, Transformed
from dips.smoothing.transform import transform

if TYPE_CHECKING:
    from dips.config.keys import Config


def transform_scores(cohort: Cohort, fitted: Any, settings: Config) -> Transformed:
    """The learner's scores, standardised in the target and put on the unit interval."""
    scores = learner_named(settings.models).scores(cohort, fitted, settings)
    target = estimand_named(settings.estimand).target_rows(cohort)
    return transform(scores, cohort.weights, target)
