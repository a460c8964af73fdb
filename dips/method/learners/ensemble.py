"""This module defines `models: ensemble`, in which a stack replaces each GLM.

The stack is a weighted combination of four cross-fitted models.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from dips.config.settings import EnsembleSettings
from dips.core.records import Check, Cohort, Floats, ModelDescription
from dips.core.stage import Stage
from dips.method.learners.base import FIXED_SCORES, Learner, screening_sentences
from dips.method.learners.stack.members import (
    MEMBERS,
    Stacked,
    bytes_a_fit,
)

if TYPE_CHECKING:
    from dips.config.keys import Config

_CLEAR_GAIN = 1.1  # chance passes this in both models about once in 100
_NOT_LINEAR = (
    "Both treatment and outcome depend on the covariates in ways that are not linear. "
    "The ensemble removes more of such confounding than linear models do, but what it "
    "leaves is not in the interval, and can be a standard error or two."
)
_NAME_THE_QUANTITIES = (
    "If clinicians go by a score, a ratio or a threshold, such as BMI or a clearance, "
    "add it under `derived`."
)


class Ensemble(Learner[EnsembleSettings]):
    """This learner predicts treatment and outcome by a cross-fitted stack of models."""

    stages = (
        Stage(
            "ensemble",
            "dips.method.ensemble",
            takes=("cohort",),
            makes="fitted",
            settings=EnsembleSettings,
            threaded=True,
        ),
    )
    slow = True

    def parallel_fits(self, config: Config) -> int:
        return 2 * len(MEMBERS) * config.folds

    def fit_bytes(self, n: int, p: int) -> int:
        return bytes_a_fit(n, p)

    def propensity(self, cohort: Cohort, settings: EnsembleSettings) -> Floats:
        from dips.method.learners.screening import screened
        from dips.method.learners.stack.cross_fit import EnsembleFitter

        return EnsembleFitter(screened(cohort), settings).propensity()

    def describe(
        self, cohort: Cohort, fitted: Stacked, config: Config
    ) -> ModelDescription:
        methods = (
            "Extending the published method, treatment and outcome were each predicted "
            f"by a stack of four learners with {config.folds}-fold cross-fitting: a "
            "linear model with adaptive ridge penalties, the same on smooth curves and "
            "greedily grown steps and products, gradient-boosted trees, and a neural "
            "network, whose non-negative weights maximised the held-out likelihood "
            "(van der Laan et al., 2007)."
        )
        caveat = (
            "The models are a cross-fitted ensemble, which the replicates hold fixed. "
            "Confounding that no member can learn from this many records is not in the "
            "interval."
        )
        check = Check("Working models", "note", caveat)
        if fitted.nonlinearity > _CLEAR_GAIN:
            check = Check("Working models", "warn", _NOT_LINEAR, _NAME_THE_QUANTITIES)
        shares = {
            "propensity": _shares(fitted.propensity_weights),
            "outcome": _shares(fitted.outcome_weights),
        }
        return ModelDescription(
            methods=(methods, *screening_sentences(cohort)),
            in_replicates=FIXED_SCORES,
            without_terms="The ensemble has no coefficients.",
            checks=(check,),
            shares=shares,
            tuning={"learner_shares": shares},
        )


def _shares(weights: Floats) -> dict[str, float]:
    """Return each ensemble member's share of the total stacking weight, by its label.

    The shares are all zero if no member predicted better than a constant.
    """
    total = weights.sum() or 1.0
    return {
        label: float(weight / total)
        for label, weight in zip(MEMBERS.values(), weights, strict=True)
    }


LEARNER = Ensemble()
