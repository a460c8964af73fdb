"""This module measures how well the surrogates predict, and how the review fell."""

import numpy as np
from scipy.special import ndtri

from dips.core.moments import effective_size, weighted_mean
from dips.core.records import Cohort, Floats, Integers, ReviewDiagnostics
from dips.method.chart_review.models import predictions, review_glms
from dips.method.chart_review.predictors import COVARIATES, FIXED
from dips.method.chart_review.ridge import tune_by_group
from dips.method.outcomes import kind_of

_FALSE_ALARMS = 0.001


def review_diagnostics(cohort: Cohort) -> ReviewDiagnostics | None:
    """Describe a cohort's chart review, or return None if it has none."""
    review, pseudo, models = cohort.review, cohort.pseudo, cohort.review_models
    if not (review and pseudo and models):
        return None
    reviewed = cohort.observed
    assert reviewed is not None
    plain = np.isin(models.groups, [FIXED, COVARIATES])
    glm, _ = review_glms(cohort, models.predictors[plain])
    without = predictions(cohort, glm, tune_by_group(glm, models.groups[plain]))
    y, weights = cohort.y[reviewed], cohort.outcome_weights[reviewed]
    accuracy = _auc if kind_of(cohort.family).has_ratios else _r_squared
    by_arm = [pseudo.weights[arm][reviewed[arm]] for arm in cohort.arms]
    uneven = max(by_arm, key=lambda own: own.max() / own.sum())
    is_known = review.chances is not None
    return ReviewDiagnostics(
        surrogates=tuple(dict.fromkeys(term.covariate for term in review.terms)),
        has_gaps=any(term.kind == "missing" for term in review.terms),
        has_known_chances=is_known,
        accuracy=accuracy(y, pseudo.predicted[reviewed], weights),
        accuracy_without=accuracy(y, without, weights),
        efficiency=min(effective_size(own) / len(own) for own in by_arm),
        largest_share=float(uneven.max() / uneven.sum()),
        largest_over_mean=float(uneven.max() / uneven.mean()),
        unreviewed=models.unreviewed,
        miscount=_miscount(cohort, pseudo.weights, models.strata) if is_known else 1.0,
    )


def _auc(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return the weighted area under the ROC curve, but at least one half.

    Leaving a patient out moves a useless prediction away from that patient's outcome,
    which would put its area under a half.
    """
    from sklearn.metrics import roc_auc_score

    return max(float(roc_auc_score(y, predicted, sample_weight=weights)), 0.5)


def _r_squared(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return the share of the outcome's variance that is predicted, but at least 0."""
    variance = weighted_mean((y - weighted_mean(y, weights)) ** 2, weights)
    return max(1 - weighted_mean((y - predicted) ** 2, weights) / variance, 0.0)


def _miscount(cohort: Cohort, weights: Floats, strata: Integers) -> float:
    """Compare the patients for whom the reviewed stand with those that there are.

    If the chances are right, the review weights add up to the number of patients, in
    all and in each stratum that has anyone reviewed. This returns the ratio that is
    farthest from 1 among those that chance cannot explain, or else 1.
    """
    _, unit = np.unique(cohort.unit, return_inverse=True)
    groups = [np.ones(cohort.n, bool), *(strata == each for each in np.unique(strata))]
    clear, ratios = -ndtri(_FALSE_ALARMS / (2 * len(groups))), [1.0]
    for rows in (each for each in groups if weights[each].any()):
        ratio = weights[rows].mean()
        errors = np.bincount(unit[rows], weights[rows] / ratio - 1) / rows.sum()
        if abs(np.log(ratio)) > clear * np.linalg.norm(errors):
            ratios.append(float(ratio))
    return max(ratios, key=lambda each: abs(np.log(each)))
