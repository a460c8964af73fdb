"""This module selects a cohort's GLMs by ridge regression and the adaptive LASSO.

It serves the ridge and adaptive_lasso stages, trimming, and each replicate.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from dips.config.choices import PRESETS
from dips.config.settings import LassoSettings, RidgeSettings
from dips.core.records import Cohort, Floats, Integers, PseudoOutcome, Scores
from dips.core.sharing import shared
from dips.core.weights import Weights
from dips.method.learners.folds import assign_folds
from dips.method.learners.glm.completion import recomplete
from dips.method.learners.glm.families import BINOMIAL
from dips.method.learners.glm.fits import (
    LassoFit,
    RidgeFit,
    SelectedModel,
    SelectedModels,
)
from dips.method.learners.glm.lasso import fit_adaptive_lasso
from dips.method.learners.glm.lasso_tuning import default_gamma, tune_adaptive_lasso
from dips.method.learners.glm.ridge_tuning import refit_ridge, tune_ridge
from dips.method.learners.glm.solver import Glm
from dips.method.learners.glm.working import WorkingModels, working_models
from dips.method.learners.responses import OF_KNOWN_OUTCOMES


def models_of(cohort: Cohort, settings: RidgeSettings) -> WorkingModels:
    """Set up the cohort's working models, not yet fitted, as the settings ask."""
    return working_models(
        cohort,
        by_arm=settings.slopes == "by_arm",
        penalise_treatment=PRESETS[settings.preset].penalises_treatment,
        always_by_arm=OF_KNOWN_OUTCOMES if settings.method_version >= 3 else (),
    )


def propensity_ridge(cohort: Cohort, glm: Glm) -> RidgeFit:
    """Tune the propensity model's ridge fit, once for analyses of the same patients."""
    return shared(cohort, "ridge", lambda: tune_ridge(glm))


def selected_propensity(cohort: Cohort, settings: LassoSettings) -> Floats:
    """Select and refit the propensity GLM, and return each row's P(treated)."""
    glm = models_of(cohort, settings).propensity
    model = select_propensity(cohort, glm, propensity_ridge(cohort, glm), settings)
    return BINOMIAL.mean(glm.design.combine(model.lasso.coefficients))


def select_propensity(
    cohort: Cohort, glm: Glm, initial: RidgeFit, settings: LassoSettings
) -> SelectedModel:
    """Select the propensity model by the adaptive LASSO, or reuse that result.

    Analyses of different outcomes in the same patients share one result, unless lambda
    is chosen by cross-validation.
    """
    selected = partial(select, cohort, glm, initial, settings)
    # Folds are stratified by the outcome's events, so outcomes cannot share a CV fit.
    return (
        selected() if settings.criterion == "cv" else shared(cohort, "lasso", selected)
    )


def select(
    cohort: Cohort, glm: Glm, initial: RidgeFit, settings: LassoSettings
) -> SelectedModel:
    """Tune and fit one model's adaptive LASSO, weighted by the ridge fit `initial`."""
    capped = PRESETS[settings.preset].caps_gamma
    gamma = settings.gamma or default_gamma(cohort.n, cohort.p, capped=capped)
    folds = None
    if settings.criterion == "cv":
        folds = assign_folds(cohort, settings.folds, settings.fold_seed)
    lasso = tune_adaptive_lasso(glm, initial, gamma, settings.criterion, folds)
    return SelectedModel(initial, lasso)


def reselected_scores(
    cohort: Cohort,
    models: WorkingModels,
    fitted: SelectedModels,
    weights: Weights,
    pseudo: PseudoOutcome | None,
) -> Scores:
    """Select and refit every model under a replicate's weights, and return the scores.

    The tuning parameters stay those of the point estimate. A completed model has every
    term in any case, so it keeps the point estimate's selection.
    """
    models = models.reweighted(weights.total, replicate_tolerance(cohort))
    if pseudo:
        models = models.with_outcomes(pseudo.filled)

    def propensity() -> tuple[Integers, Floats]:
        """Reselect the propensity model, and return where its nonzero coefficients are.

        Their values are returned too. Only these are kept for other outcomes to reuse.
        """
        coefficients = reselect(models.propensity, fitted.propensity).coefficients
        return np.flatnonzero(coefficients), coefficients[coefficients != 0]

    key = weights.replicate, fitted.propensity.lasso.log_lam
    terms, values = (
        shared(cohort, key, propensity) if weights.replicate else propensity()
    )
    alpha = np.zeros(cohort.p + 1)
    alpha[terms] = values
    beta = reselect(models.outcome, fitted.outcome)
    completed = {
        name: recomplete(models.named(name), tuned)
        for name, tuned in fitted.completed.items()
    }
    others = {
        name: reselect(glm, fitted.others[name]).coefficients
        for name, glm in models.others.items()
        if name not in completed
    }
    return models.scores(alpha, beta.coefficients, others, completed)


def replicate_tolerance(cohort: Cohort) -> float:
    """Return a thousandth of the 1/sqrt(n) by which the replicates differ."""
    return 1e-3 / math.sqrt(cohort.n)


def reselect(glm: Glm, tuned: SelectedModel) -> LassoFit:
    """Repeat one model's ridge fit, adaptive LASSO and refit under new row weights.

    The ridge penalty, lambda and gamma stay those of `tuned`.
    """
    initial = refit_ridge(glm, tuned.ridge)
    lasso = tuned.lasso
    start = lasso.penalised if glm.iterative else None
    return fit_adaptive_lasso(glm, initial, lasso.log_lam, lasso.gamma, start)
