"""The adaptive_lasso rule selects each working model's covariates, and refits it.

These are the paper's equations (7) and (8). Each model minimises

    mean negative log-likelihood + lam * sum_j omega_j |coefficient_j|,
    omega_j = 1 / |ridge_j|^gamma,

so a covariate with a small ridge estimate is penalised heavily. As in section 5.1,
gamma = ceil(2v / (1 - v)) + 1 with v = log p / log n, an information criterion (or
cross-validation) chooses lam, and the selected covariates are refitted without a
penalty. The refitted linear predictors are the two scores of the DiPS.

Covariates under `always_adjust` are never penalised. Under `preset: robust`, nor is the
treatment's coefficient, and gamma is at most 5. Many weak predictors together can
decide whose outcome is seen, so the models that make up for that get them back under a
ridge penalty, in `learners/glm/completion.py`.

The weights omega_j are computed by `log_penalty_weights` in `learners/glm/lasso.py`,
and gamma and lam are chosen in `learners/glm/lasso_tuning.py`.
"""

from collections.abc import Collection

from dips.config.settings import LassoSettings
from dips.core.records import Cohort
from dips.method.learners.glm.completion import complete
from dips.method.learners.glm.fits import RidgeFits, SelectedModels
from dips.method.learners.glm.selection import (
    models_of,
    select,
    select_propensity,
)
from dips.method.learners.responses import OF_KNOWN_OUTCOMES


def adaptive_lasso(
    cohort: Cohort, ridges: RidgeFits, settings: LassoSettings
) -> SelectedModels:
    """Select and refit every model, and compute each patient's scores."""
    models = models_of(cohort, settings)
    propensity = select_propensity(
        cohort, models.propensity, ridges.propensity, settings
    )
    outcome = select(cohort, models.outcome, ridges.outcome, settings)
    others = {
        name: select(cohort, glm, ridges.others[name], settings)
        for name, glm in models.others.items()
    }
    completed = {
        name: complete(models.named(name), model.lasso)
        for name, model in ({"outcome": outcome} | others).items()
        if settings.method_version >= 3 and _needs_weak_predictors(name, others)
    }
    scores = models.scores(
        propensity.lasso.coefficients,
        outcome.lasso.coefficients,
        {name: model.lasso.coefficients for name, model in others.items()},
        {name: fit.ridge.coefficients for name, fit in completed.items()},
    )
    return SelectedModels(scores, propensity, outcome, others, completed)


def _needs_weak_predictors(name: str, others: Collection[str]) -> bool:
    """Return whether a model helps to make up for missing or censored outcomes."""
    return name in OF_KNOWN_OUTCOMES or "censoring" in others
