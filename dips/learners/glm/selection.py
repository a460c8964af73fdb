"""Selecting the two GLMs: the ridge and adaptive_lasso stages, and their replicates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dips.config.choices import PRESETS
from dips.learners.folds import assign_folds
from dips.learners.glm.adaptive_lasso import fit_adaptive_lasso
from dips.learners.glm.families import BINOMIAL
from dips.learners.glm.fits import (
    LassoFit,
    RidgeFit,
    RidgeFits,
    SelectedModel,
    SelectedModels,
)
from dips.learners.glm.ridge import refit_ridge, tune_ridge
from dips.learners.glm.solver import Glm
from dips.learners.glm.tuning import default_gamma, tune_adaptive_lasso
from dips.learners.glm.working import WorkingModels, working_models
from dips.records import Cohort, Floats, Scores

if TYPE_CHECKING:
    from dips.config.keys import Config


def models_of(cohort: Cohort, settings: Config) -> WorkingModels:
    return working_models(
        cohort,
        by_arm=settings.slopes == "by_arm",
        penalise_treatment=PRESETS[settings.preset].penalises_treatment,
    )


def ridge(cohort: Cohort, settings: Config) -> RidgeFits:
    """Each model's minimum of loss + penalty |b|^2 / 2, at the penalty of least AIC."""
    models = models_of(cohort, settings)
    others = {name: tune_ridge(glm) for name, glm in models.others.items()}
    return RidgeFits(tune_ridge(models.propensity), tune_ridge(models.outcome), others)


def adaptive_lasso(
    cohort: Cohort, ridges: RidgeFits, settings: Config
) -> SelectedModels:
    """Each model's minimum of loss + lam sum_j |b_j| / |ridge_j|^gamma, refitted."""
    models = models_of(cohort, settings)
    propensity = _select(cohort, models.propensity, ridges.propensity, settings)
    outcome = _select(cohort, models.outcome, ridges.outcome, settings)
    others = {
        name: _select(cohort, glm, ridges.others[name], settings)
        for name, glm in models.others.items()
    }
    scores = models.scores(
        propensity.lasso.coefficients,
        outcome.lasso.coefficients,
        {name: model.lasso.coefficients for name, model in others.items()},
    )
    return SelectedModels(scores, propensity, outcome, others)


def selected_propensity(cohort: Cohort, settings: Config) -> Floats:
    glm = models_of(cohort, settings).propensity
    model = _select(cohort, glm, tune_ridge(glm), settings)
    return BINOMIAL.mean(glm.design.combine(model.lasso.coefficients))


def _select(
    cohort: Cohort, glm: Glm, initial: RidgeFit, settings: Config
) -> SelectedModel:
    capped = PRESETS[settings.preset].caps_gamma
    gamma = settings.gamma or default_gamma(cohort.n, cohort.p, capped=capped)
    folds = None
    if settings.criterion == "cv":
        folds = assign_folds(cohort, settings.folds, settings.fold_seed)
    lasso = tune_adaptive_lasso(glm, initial, gamma, settings.criterion, folds)
    return SelectedModel(initial, lasso)


def reselected_scores(
    models: WorkingModels, fitted: SelectedModels, weights: Floats
) -> Scores:
    # A thousandth of the 1/sqrt(n) by which the replicates themselves differ.
    models = models.reweighted(weights, tolerance=1e-3 / np.sqrt(len(weights)))
    alpha = reselect(models.propensity, fitted.propensity)
    beta = reselect(models.outcome, fitted.outcome)
    others = {
        name: reselect(glm, fitted.others[name]).coefficients
        for name, glm in models.others.items()
    }
    return models.scores(alpha.coefficients, beta.coefficients, others)


def reselect(glm: Glm, tuned: SelectedModel) -> LassoFit:
    """Both stages again under the model's new weights, with the tuning held fixed."""
    initial = refit_ridge(glm, tuned.ridge)
    return fit_adaptive_lasso(glm, initial, tuned.lasso.log_lam, tuned.lasso.gamma)
