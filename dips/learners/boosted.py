"""Cross-fitted boosted trees in place of the two GLMs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dips.learners.base import Learner
from dips.records import Check, Cohort, Fitted, Floats, ModelSummary
from dips.stage import Stage

if TYPE_CHECKING:
    from dips.config.keys import Config


class Boosted(Learner):
    stages = (
        Stage(
            "boost",
            "dips.learners.trees.cross_fit:boost",
            takes=("cohort",),
            makes="fitted",
            keys=("folds", "fold_seed"),
            threaded=True,
        ),
    )
    slow = True

    def propensity(self, cohort: Cohort, settings: Config) -> Floats:
        from dips.learners.trees.cross_fit import CrossFitter

        return CrossFitter(cohort, settings).propensity()

    def summary(self, cohort: Cohort, fitted: Fitted, config: Config) -> ModelSummary:
        methods = (
            "Extending the published method, the propensity and each arm's outcome "
            f"were predicted by gradient-boosted trees with {config.folds}-fold "
            "cross-fitting. Given 80 or more informative records, the outcome "
            "predictions were then recalibrated by a regression on the three boosted "
            "scores and on linear splines and products selected by the adaptive LASSO."
        )
        caveat = (
            "The models are boosted trees, and the replicates hold their cross-fitted "
            "scores fixed. That is justified only for augmented DiPS, in which the "
            "trees' errors cancel to first order, so it is the headline. Bias that the "
            "trees leave is not in the interval."
        )
        return ModelSummary(
            methods=(methods,),
            in_replicates=(
                "the scores were held fixed while smoothing and weighting were repeated"
            ),
            without_terms="Boosted trees use every covariate and have no coefficients.",
            checks=(Check("Working models", "note", caveat),),
        )


LEARNER = Boosted()
