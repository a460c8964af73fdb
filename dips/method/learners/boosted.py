"""This module defines `models: boosted`, in which trees replace the two GLMs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dips.config.settings import BoostSettings
from dips.core.records import Check, Cohort, Fitted, Floats, ModelDescription
from dips.core.stage import Stage
from dips.method.learners.base import FIXED_SCORES, Learner, screening_sentences

if TYPE_CHECKING:
    from dips.config.keys import Config


class Boosted(Learner[BoostSettings]):
    """This learner predicts treatment and outcome by cross-fitted boosted trees."""

    stages = (
        Stage(
            "boost",
            "dips.method.boost",
            takes=("cohort",),
            makes="fitted",
            settings=BoostSettings,
            threaded=True,
        ),
    )
    slow = True

    def parallel_fits(self, config: Config) -> int:
        return config.folds

    def fit_bytes(self, n: int, p: int) -> int:
        return 16 * n * p

    def propensity(self, cohort: Cohort, settings: BoostSettings) -> Floats:
        from dips.method.learners.screening import screened
        from dips.method.learners.trees.cross_fit import CrossFitter

        return CrossFitter(screened(cohort), settings).propensity()

    def describe(
        self, cohort: Cohort, fitted: Fitted, config: Config
    ) -> ModelDescription:
        from dips.method.learners.flexible import lessons
        from dips.method.learners.trees.recalibration import is_recalibrated

        methods = (
            "Extending the published method, the propensity and each arm's outcome "
            f"were predicted by gradient-boosted trees (Friedman, 2001) with "
            f"{config.folds}-fold cross-fitting."
        )
        recalibration = (
            "The outcome predictions were then recalibrated by a regression on the "
            "three boosted scores and on linear splines and products selected by the "
            "adaptive LASSO."
        ) * is_recalibrated(next(lessons(cohort))[1].cohort)
        caveat = Check(
            "Working models",
            "warn",
            "The models are boosted trees, which the replicates hold fixed. Trees "
            "alone often leave confounding that the interval does not show.",
            "Use `models: ensemble`.",
        )
        return ModelDescription(
            methods=(methods, recalibration, *screening_sentences(cohort)),
            in_replicates=FIXED_SCORES,
            without_terms="Boosted trees have no coefficients.",
            checks=(caveat,),
        )


LEARNER = Boosted()
