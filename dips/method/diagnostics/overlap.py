"""This module measures how well the arms overlap in their model propensities."""

import numpy as np

from dips.core.moments import weighted_mean
from dips.core.records import Cohort, Flags, Floats, Histogram
from dips.method.estimands.base import Estimand
from dips.method.learners.glm.families import BINOMIAL

# A row is unsupported where an arm is this many times rarer than it is overall.
RARITY = 20
POOR_OVERLAP = 0.05  # the share of the target population that may be unsupported
_BINS = 24


def scarce_by_model(cohort: Cohort, propensity: Floats, estimand: Estimand) -> Flags:
    """Mark the patients for whom the propensity model makes an arm very scarce.

    That is P(arm | x) < P(arm) / RARITY for an arm that is reweighted. The threshold is
    relative to the arm's size, so that a rare treatment is not itself a fault.
    """
    share = weighted_mean(cohort.treated, cohort.weights)
    scarce = 1 - propensity < (1 - share) / RARITY, propensity < share / RARITY
    return np.logical_or.reduce([scarce[arm] for arm in estimand.reweighted_arms])


def overlap_histogram(
    cohort: Cohort, propensity: Floats, treatment_weights: Floats
) -> Histogram:
    """Build each arm's histogram of the propensity's logit, before and after weighting.

    The edges are round numbers and the outer bins are open, so that no edge is one
    patient's value.
    """
    logit = BINOMIAL.link(propensity)
    tails = np.array([np.quantile(logit[arm], [0.01, 0.99]) for arm in cohort.arms])
    low, high = np.floor(2 * tails.min()) / 2, np.floor(2 * tails.max() + 1) / 2
    bins = int(np.clip(min(cohort.arm_sizes) // 20, 6, _BINS))
    edges, logit = np.linspace(low, high, 1 + bins), np.clip(logit, low, high)

    def totals(weights: Floats) -> Floats:
        return np.array(
            [np.histogram(logit[a], edges, weights=weights[a])[0] for a in cohort.arms]
        )

    before, after = (
        each / each.sum(axis=1, keepdims=True)
        for each in map(totals, (cohort.weights, cohort.weights * treatment_weights))
    )
    return Histogram(edges, totals(np.ones(cohort.n)), before, after)
