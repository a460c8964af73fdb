"""This module computes each patient's influence, and an estimate's degrees of freedom.

The degrees of freedom say how many patients, or clusters, the variance rests on.
"""

import numpy as np

from dips.core.records import Cohort, Floats


def contributions(
    cohort: Cohort, treatment_weights: Floats, residuals: Floats
) -> Floats:
    """Return each patient's contribution to the error of the difference between arms.

    It is the patient's share of the arm's weight times the centred residual, with a
    minus sign for controls.
    """
    weights, parts = cohort.weights * treatment_weights, np.empty(cohort.n)
    for sign, arm in zip((-1, 1), cohort.arms, strict=True):
        shares = weights[arm] / weights[arm].sum()
        parts[arm] = sign * shares * (residuals[arm] - shares @ residuals[arm])
    return parts


def by_unit(cohort: Cohort, parts: Floats) -> Floats:
    """Sum the patients' values within each cluster, or return them if unclustered."""
    if not cohort.clustered:
        return parts
    _, unit = np.unique(cohort.unit, return_inverse=True)
    return np.bincount(unit, parts).astype(float)


def degrees_of_freedom(
    cohort: Cohort, treatment_weights: Floats, residuals: Floats
) -> float:
    """Return Satterthwaite's degrees of freedom for a weighted difference's variance.

    With v the squared contribution of each patient or cluster to the error, they are

        2 (sum v)^2 / sum (v - mean v)^2

    For n equal weights and normal residuals that is about n. Heavy weights, rare events
    and outliers all lower it. It is at most the number of patients or clusters minus 1.
    """
    squares = by_unit(cohort, contributions(cohort, treatment_weights, residuals)) ** 2
    most = len(squares) - 1.0
    if not squares.sum() > 0:
        return most
    shares = squares / squares.sum()
    return 2 / max(float(((shares - shares.mean()) ** 2).sum()), 2 / most)
