"""How many rows, or clusters, the variance of a weighted estimate rests on."""

import numpy as np

from dips.core.records import Cohort, Floats


def contributions(
    cohort: Cohort, treatment_weights: Floats, residuals: Floats
) -> Floats:
    """Each row's part (n,) in the error of the difference between the arms."""
    weights, parts = cohort.weights * treatment_weights, np.empty(cohort.n)
    for sign, arm in zip((-1, 1), cohort.arms, strict=True):
        shares = weights[arm] / weights[arm].sum()
        parts[arm] = sign * shares * (residuals[arm] - shares @ residuals[arm])
    return parts


def by_unit(cohort: Cohort, parts: Floats) -> Floats:
    """Summed within any clusters."""
    if not cohort.clustered:
        return parts
    _, unit = np.unique(cohort.unit, return_inverse=True)
    return np.bincount(unit, parts).astype(float)


def degrees_of_freedom(
    cohort: Cohort, treatment_weights: Floats, residuals: Floats
) -> float:
    """Satterthwaite's, for a variance that is the sum of the units' squared parts v:

        2 (sum v)^2 / sum (v - mean v)^2

    For n equal weights and normal residuals that is about n. Heavy weights, rare events
    and outliers all lower it. It is at most the number of units less 1.
    """
    squares = by_unit(cohort, contributions(cohort, treatment_weights, residuals)) ** 2
    most = len(squares) - 1.0
    if not squares.sum() > 0:
        return most
    shares = squares / squares.sum()
    return 2 / max(float(((shares - shares.mean()) ** 2).sum()), 2 / most)
