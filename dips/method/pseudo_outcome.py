"""The pseudo_outcome rule stands in for an outcome that only chart review reveals.

It is not in the paper, and runs only if the config sets `surrogates`. Let R be 1 for a
patient whose chart was reviewed, and let W hold the surrogates, the treatment and the
covariates. With two models,

    m(W)   = E(Y | W),       fitted to the reviewed patients, and
    rho(W) = P(R = 1 | W),   fitted to everyone, unless `review_probability` gives it,

each patient's pseudo-outcome is

    Y* = m(W) + R (Y - m(W)) / rho(W).

If R is independent of Y given W, and either model is right, Y* has the same mean as Y
given the treatment and the covariates. So every estimator averages Y* in place of Y.
A reviewed patient's m leaves that patient out, which is cross-fitting by leave-one-out.

Y* can be far outside the outcome's range, where a logistic model has no fit. So the
outcome's working model, which an augmented estimate need not get right, is fitted to
R Y + (1 - R) m(W). The surrogates follow treatment, and enter no model but m and rho.

`chart_review/` builds the two models' predictors, fits the models, and refits them in
each replicate.
"""

from dataclasses import replace

from dips.core.records import Cohort, ReviewModels
from dips.core.stage import Settings
from dips.method.chart_review.models import Imputer, review_glms
from dips.method.chart_review.predictors import covariates_to_use, predictors_of
from dips.method.chart_review.ridge import tune_by_group
from dips.method.chart_review.strata import review_strata

# In log-likelihood. So a review that was drawn at random is nearly always seen to be,
# and the estimate from the reviewed alone then owes nothing to the surrogates.
_CLEAR_GAIN = 3.0


def pseudo_outcome(cohort: Cohort, settings: Settings) -> Cohort:
    """Return the cohort with its pseudo-outcome. One with no review is unchanged."""
    if not cohort.review:
        return cohort
    covariates = covariates_to_use(cohort)
    strata, unreviewed = review_strata(cohort, covariates)
    predictors, groups = predictors_of(cohort, covariates, strata)
    of_outcome, of_chance = review_glms(cohort, predictors)
    models = ReviewModels(
        predictors,
        groups,
        outcome=tune_by_group(of_outcome, groups),
        chance=tune_by_group(of_chance, groups, _CLEAR_GAIN) if of_chance else None,
        unreviewed=unreviewed,
        strata=strata,
    )
    cohort = replace(cohort, review_models=models)
    return Imputer(cohort).under(cohort.weights)
