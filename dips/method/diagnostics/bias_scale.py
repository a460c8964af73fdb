"""This module estimates S, the scale of the bias that an unmeasured confounder leaves.

For a difference between the arms, Chernozhukov et al. (2022) give S = sqrt(sigma2 nu2).
sigma2 is the outcome's residual variance. nu2 is the second moment of the signed
weights a, which are the treatment weights with a minus sign for controls.
"""

import math

import numpy as np

from dips.core.moments import weighted_mean
from dips.core.records import BiasScale, Cohort, Floats
from dips.method.averaging.means import Means
from dips.method.diagnostics.overlap import RARITY
from dips.method.estimands.base import Estimand
from dips.method.inference.influence import by_unit

_LEAST_PROBABILITY = 0.01  # of an arm, unless the arm itself is rare


class SignedWeights:
    """This class holds the treatment weights with a minus sign for the controls.

    The mean of these weights, a, times the outcome estimates the difference between the
    arms. They come from the model propensity, kept away from 0 and 1. Arrays are (n,).
    """

    def __init__(self, cohort: Cohort, propensity: Floats, estimand: Estimand) -> None:
        share = weighted_mean(cohort.treated, cohort.weights)
        low, high = (min(_LEAST_PROBABILITY, s / RARITY) for s in (share, 1 - share))
        e = np.clip(propensity, low, 1 - high)
        own = np.where(cohort.treated, e, 1 - e)
        membership = estimand.membership(cohort, e)
        size = weighted_mean(membership, cohort.weights)
        treatment_weights = estimand.treatment_weights(cohort, own) / size
        self.values = (2 * cohort.treated - 1) * treatment_weights
        self.membership = membership / size
        # The target's mean of a(treated) - a(control) is also nu2.
        self.contrast = self.membership * treatment_weights / (1 - own)


def bias_scale(outcomes: Means, estimand: Estimand) -> BiasScale | None:
    """Estimate S, the scale of the bias from an unmeasured confounder, with its SE.

    The SE is by the delta method. The result is None if the outcome model leaves no
    residual.
    """
    cohort, weights = outcomes.cohort, outcomes.cohort.weights
    a = SignedWeights(cohort, outcomes.scores.model_propensity, estimand)
    squares, known = outcomes.squared_errors()
    sigma2 = weighted_mean(squares, weights * known)
    # This form is insensitive to errors in the propensity, but can be negative.
    parts = 2 * a.contrast - a.values**2
    if weighted_mean(parts, weights) <= 0:
        parts = a.values**2
    nu2 = weighted_mean(parts, weights)
    if not (size := math.sqrt(sigma2 * nu2)) > 0:
        return None
    of_sigma2 = (squares - sigma2) * known / weighted_mean(known, weights)
    of_nu2 = parts - nu2 - 2 * nu2 * (a.membership - 1)
    of_size, of_estimate = (
        by_unit(cohort, weights * influence / weights.sum())
        for influence in (
            (sigma2 * of_nu2 + nu2 * of_sigma2) / (2 * size),
            _influence_on_the_estimate(outcomes, a),
        )
    )
    se, own_se = (float(np.linalg.norm(each)) for each in (of_size, of_estimate))
    return BiasScale(size, se, float(of_size @ of_estimate) / (se * own_se or 1.0))


def _influence_on_the_estimate(outcomes: Means, a: SignedWeights) -> Floats:
    """Return the influence function of the doubly robust difference, by patient."""
    scores = outcomes.with_observation(a.values) * outcomes.residuals()
    scores += a.membership * outcomes.predicted_effects()
    return scores - a.membership * weighted_mean(scores, outcomes.cohort.weights)
