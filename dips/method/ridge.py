"""The ridge rule fits the initial estimates that will weight the adaptive LASSO.

The two working models are the paper's equations (5) and (6), with g an inverse link:

    propensity:  P(T = 1 | x)     = expit(a0 + a'x)
    outcome:     E(Y | x, T = k)  = g(b0 + c k + b_k'x)

Each is fitted on standardised covariates by minimising

    mean negative log-likelihood + penalty * sum_j coefficient_j^2 / 2,

at the penalty with the least AIC (section 5.1). These are the estimates that carry a
tilde in equations (7) and (8). `learners/glm/ridge_tuning.py` searches the penalties.
"""

from dips.config.settings import RidgeSettings
from dips.core.records import Cohort
from dips.method.learners.glm.fits import RidgeFits
from dips.method.learners.glm.ridge_tuning import tune_ridge
from dips.method.learners.glm.selection import models_of, propensity_ridge


def ridge(cohort: Cohort, settings: RidgeSettings) -> RidgeFits:
    """Fit both working models by ridge regression.

    Any models of censoring, of a competing event or of missing outcomes are fitted too.
    """
    models = models_of(cohort, settings)
    return RidgeFits(
        propensity=propensity_ridge(cohort, models.propensity),
        outcome=tune_ridge(models.outcome),
        others={name: tune_ridge(glm) for name, glm in models.others.items()},
    )
