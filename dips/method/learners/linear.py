"""This module defines `models: linear`, which fits the paper's two working models.

Each is fitted by ridge regression, selected by the adaptive LASSO, and then refitted
without penalty.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING

from dips.config.choices import ESTIMATORS
from dips.config.settings import LassoSettings, RidgeSettings
from dips.core.records import Cohort, Flags, Floats, ModelDescription, Scores, Term
from dips.core.sharing import shared
from dips.core.stage import Stage
from dips.errors import in_prose
from dips.method.estimands import estimand_named
from dips.method.learners.base import Learner, Refit
from dips.method.learners.glm import description
from dips.method.learners.glm.fits import SelectedModels
from dips.method.outcomes import kind_of

if TYPE_CHECKING:
    from dips.config.keys import Config
    from dips.method.estimands.base import Estimand
    from dips.method.learners.glm.population import Population

_CRITERIA = {
    "eric": "the extended regularised information criterion of Hui et al., 2015",
    "bic": "BIC",
    "aic": "AIC",
    "cv": "cross-validation",
}


class Linear(Learner[LassoSettings]):
    """This learner selects propensity and outcome GLMs by the adaptive LASSO."""

    stages = (
        Stage(
            "ridge",
            "dips.method.ridge",
            takes=("cohort",),
            makes="ridges",
            settings=RidgeSettings,
        ),
        Stage(
            "adaptive_lasso",
            "dips.method.adaptive_lasso",
            takes=("cohort", "ridges"),
            makes="fitted",
            settings=LassoSettings,
        ),
    )
    additive = True
    # For the methods paragraph: how the covariates enter, if not linearly.
    basis_sentences: tuple[str, ...] = ()

    def propensity(self, cohort: Cohort, settings: LassoSettings) -> Floats:
        from dips.method.learners.glm.selection import selected_propensity

        return selected_propensity(cohort, settings)

    def refitter(
        self,
        cohort: Cohort,
        fitted: SelectedModels,
        settings: LassoSettings,
        estimand: Estimand,
    ) -> Refit:
        """Return a function that reselects the GLMs under a replicate's weights.

        The function returns the new scores. The tuning parameters stay fixed.
        """
        from dips.method.learners.glm import selection

        models = selection.models_of(cohort, settings)
        reselected = partial(selection.reselected_scores, cohort, models, fitted)
        if not estimand.takes_completed_population(settings.method_version):
            return reselected
        # An error in this propensity enters the ATO only squared, so it is held.
        held = self.with_completed_propensity(cohort, fitted).completed_propensity
        return lambda *own: replace(reselected(*own), completed_propensity=held)

    def with_completed_propensity(
        self, cohort: Cohort, fitted: SelectedModels
    ) -> Scores:
        from dips.method.learners.glm.working import working_models

        glm = working_models(cohort).propensity
        propensity = _population(cohort, fitted).propensity(glm)
        return replace(fitted.scores, completed_propensity=propensity)

    def used_terms(self, cohort: Cohort, fitted: SelectedModels) -> list[Term]:
        """List the covariates that the propensity or the outcome model selected."""
        used = fitted.propensity.lasso.selected[1:] | _in_outcome(cohort, fitted)
        return [*compress(cohort.modelled_terms, used)]

    def outcome_terms(self, cohort: Cohort, fitted: SelectedModels) -> list[Term]:
        return [*compress(cohort.modelled_terms, _in_outcome(cohort, fitted))]

    def describe(
        self, cohort: Cohort, fitted: SelectedModels, config: Config
    ) -> ModelDescription:
        return ModelDescription(
            methods=tuple(self._methods(cohort, fitted, config)),
            in_replicates=(
                f"{'all' if fitted.others else 'both'} models "
                "were selected and refitted with the tuning fixed"
            ),
            without_terms="No covariate was selected.",
            checks=tuple(
                description.checks(cohort, fitted, ESTIMATORS[config.headline])
            ),
            coefficients=tuple(description.coefficients(cohort, fitted)),
            curves=tuple(description.curves(fitted, config.criterion)),
            tuning=description.tuning(fitted),
            completes=bool(fitted.completed),
        )

    def _methods(
        self, cohort: Cohort, fitted: SelectedModels, config: Config
    ) -> Iterator[str]:
        """Yield the methods paragraph's sentences on how the GLMs were fitted."""
        slopes = (
            "separate slopes in each arm"
            if config.slopes == "by_arm"
            else "slopes shared by the arms"
        )
        yield (
            f"A logistic propensity model and a {kind_of(cohort.family).regression} "
            f"outcome model with {slopes} were selected by the adaptive LASSO (Zou, "
            "2006; ridge initial estimates tuned by AIC, power "
            f"{fitted.outcome.lasso.gamma:g}, "
            f"penalty chosen by {_CRITERIA[config.criterion]}) and refitted without "
            "penalty."
        )
        if estimand_named(config.estimand).takes_completed_population(
            config.method_version
        ):
            yield (
                "The overlap population came from the propensity model with its other "
                "terms added under a ridge penalty."
            )
        if "outcome" in fitted.completed and ESTIMATORS[config.headline].augments:
            yield (
                "For the predicted risks, the terms not selected were added under a "
                "ridge penalty."
            )
        if cohort.iterative:
            yield "The ridge fits' degrees of freedom were Hutchinson's estimates."
        if cohort.follow_up:
            yield "Each Cox model had a baseline for each arm, and Breslow's ties."
        models = fitted.propensity, fitted.outcome, *fitted.others.values()
        if any(model.lasso.separated for model in models):
            yield "Because of separation, a refit kept a slight ridge penalty."
        yield from self.basis_sentences
        if config.interactions:
            pairs = ", ".join(" by ".join(pair) for pair in config.interactions)
            yield f"Interactions were offered for {pairs}."
        forced = dict.fromkeys(term.covariate for term in cohort.terms if term.forced)
        if forced:
            which = "All" if fitted.others else "Both"
            yield f"{which} models always included {in_prose(forced)}."


def _population(cohort: Cohort, fitted: SelectedModels) -> Population:
    """Complete the propensity model, once for the analyses that share its selection."""
    from dips.method.learners.glm.population import Population
    from dips.method.learners.glm.working import working_models

    lasso, glm = fitted.propensity.lasso, working_models(cohort).propensity
    return shared(
        cohort, ("population", lasso.log_lam), lambda: Population.of(glm, lasso)
    )


def _in_outcome(cohort: Cohort, fitted: SelectedModels) -> Flags:
    """Return whether the outcome model selected each term, in either arm."""
    # Its slopes follow its intercept and treatment, once or for each arm.
    slopes = fitted.outcome.lasso.selected[2:]
    by_arm = slopes.reshape(len(slopes) // (cohort.p or 1), cohort.p)
    return by_arm.sum(axis=0) > 0


LEARNER = Linear()
