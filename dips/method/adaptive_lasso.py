"""The adaptive_lasso rule selects each working model's covariates, and refits it.

These are the paper's equations (7) and (8). Each model minimises

    mean negative log-likelihood + lam * sum_j omega_j |coefficient_j|,
    omega_j = 1 / |ridge_j|^gamma,

so a covariate with a small ridge estimate is penalised heavily. As in section 5.1,
gamma = ceil(2v / (1 - v)) + 1 with v = log p / log n, an information criterion (or
cross-validation) chooses lam, and the selected covariates are refitted without a
penalty. The refitted linear predictors are the two scores of the DiPS.

Covariates under `always_adjust` are never penalised. Under `preset: robust`, nor is the
treatment's coefficient, and gamma is at most 5. The models of censoring and of having
an outcome are not selected: they keep their ridge fits.

The weights omega_j are computed by `log_penalty_weights` in `learners/glm/lasso.py`,
and gamma and lam are chosen in `learners/glm/lasso_tuning.py`.
"""

from dips.config.settings import LassoSettings
from dips.core.records import Cohort
from dips.method.learners.glm.fits import RidgeFits, SelectedModels
from dips.method.learners.glm.selection import (
    models_of,
    select,
    select_propensity,
    unselected_models,
)


def adaptive_lasso(
    cohort: Cohort, ridges: RidgeFits, settings: LassoSettings
) -> SelectedModels:
    """Select and refit every model, and compute each patient's scores."""
    models = models_of(cohort, settings)
    propensity = select_propensity(
        cohort, models.propensity, ridges.propensity, settings
    )
    outcome = select(cohort, models.outcome, ridges.outcome, settings)
    names = unselected_models(settings)
    unselected = {name: fit for name, fit in ridges.others.items() if name in names}
    others = {
        name: select(cohort, glm, ridges.others[name], settings)
        for name, glm in models.others.items()
        if name not in unselected
    }
    scores = models.scores(
        propensity.lasso.coefficients,
        outcome.lasso.coefficients,
        {name: model.lasso.coefficients for name, model in others.items()}
        | {name: fit.coefficients for name, fit in unselected.items()},
    )
    return SelectedModels(scores, propensity, outcome, others, unselected)
