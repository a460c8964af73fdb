"""The ridge and adaptive_lasso stages."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dips.models.adaptive_lasso import fit_adaptive_lasso
from dips.models.folds import assign_folds
from dips.models.ridge import refit_ridge, tune_ridge
from dips.models.solver import Glm
from dips.models.tuning import default_gamma, tune_adaptive_lasso
from dips.models.working import WorkingModels, working_models
from dips.records import Cohort, LassoFit, LassoFits, RidgeFit, RidgeFits

if TYPE_CHECKING:
    from dips.config import Config


def models_of(cohort: Cohort, settings: Config) -> WorkingModels:
    return working_models(
        cohort,
        by_arm=settings.slopes == "by_arm",
        penalise_treatment=settings.preset == "paper",
    )


def ridge(cohort: Cohort, settings: Config) -> RidgeFits:
    models = models_of(cohort, settings)
    return RidgeFits(tune_ridge(models.propensity), tune_ridge(models.outcome))


def adaptive_lasso(cohort: Cohort, ridges: RidgeFits, settings: Config) -> LassoFits:
    models = models_of(cohort, settings)
    return LassoFits(
        select(cohort, models.propensity, ridges.propensity, settings),
        select(cohort, models.outcome, ridges.outcome, settings),
    )


def select(cohort: Cohort, glm: Glm, initial: RidgeFit, settings: Config) -> LassoFit:
    capped = settings.preset == "robust"
    gamma = settings.gamma or default_gamma(cohort.n, cohort.p, capped=capped)
    folds = None
    if settings.criterion == "cv":
        folds = assign_folds(cohort, settings.folds, settings.fold_seed)
    return tune_adaptive_lasso(glm, initial, gamma, settings.criterion, folds)


def reselect(glm: Glm, ridge_fit: RidgeFit, lasso_fit: LassoFit) -> LassoFit:
    """Both stages again under the model's new weights, with the tuning held fixed."""
    initial = refit_ridge(glm, ridge_fit)
    return fit_adaptive_lasso(glm, initial, lasso_fit.log_lam, lasso_fit.gamma)
