"""This module looks for confounders among the codes from before the look-back.

For each such code, d is the weighted difference between the arms' shares that have it,
and b the slope of the outcome model's residuals on it, within the arms. Leaving it out
biases the estimate by about d b.
"""

import numpy as np
from scipy.special import ndtri

from dips.core.records import Floats
from dips.method.averaging.means import Means
from dips.method.diagnostics.leftover import standard_error
from dips.method.diagnostics.outcome_rows import LARGEST_SMD
from dips.method.inference.influence import by_unit

_BEYOND_CHANCE = 0.01  # for the imbalance of each code, and for all the slopes together
_LEAST_BIAS = 0.2  # in standard errors of the estimate


def earlier_confounders(outcomes: Means, treatment_weights: Floats) -> tuple[str, ...]:
    """Name the earlier codes that are out of balance and predict the outcome.

    The one that biases the estimate most comes first.
    """
    cohort = outcomes.cohort
    if cohort.earlier_codes is None:
        return ()
    carriers, unbalanced = outcomes.carriers(treatment_weights), []
    signed, residuals = carriers.weights.copy(), carriers.residuals.copy()
    weights = carriers.unweighted / carriers.unweighted.sum()
    for rows, sign in zip(cohort.arms, (-1, 1), strict=True):
        signed[rows] /= sign * signed[rows].sum()
        residuals[rows] -= np.average(residuals[rows], weights=weights[rows])
    patients, codes = cohort.earlier_codes
    starts = np.searchsorted(codes, np.arange(len(cohort.earlier_names) + 1))
    for at, name in enumerate(cohort.earlier_names):
        has = np.zeros(cohort.n)
        has[patients[starts[at] : starts[at + 1]]] = 1
        gap = float(signed @ has)
        for rows in cohort.arms:
            has[rows] -= np.average(has[rows], weights=weights[rows])
        variance = float(weights @ has**2)
        if not variance or abs(gap) <= LARGEST_SMD * variance**0.5:
            continue
        if abs(gap) > _critical(1) * _noise(outcomes, signed, has, variance):
            covariance = float((weights * has) @ residuals)
            noise = _noise(outcomes, weights * has, residuals, weights @ residuals**2)
            z = abs(covariance) / noise if noise else 0.0
            unbalanced.append((abs(gap * covariance / variance), z, name))
    least = _LEAST_BIAS * standard_error(outcomes, treatment_weights)
    return tuple(
        name
        for bias, z, name in sorted(unbalanced, reverse=True)
        if bias > least and z > _critical(len(unbalanced))
    )


def _critical(tests: int) -> float:
    return float(-ndtri(_BEYOND_CHANCE / (2 * tests)))


def _noise(outcomes: Means, factors: Floats, values: Floats, variance: float) -> float:
    """Return the standard error of the sum of `factors` times centred `values`.

    The sandwich form is too small if few of a code's patients had an event, so the one
    from the values' overall variance is a floor.
    """
    sandwich = np.linalg.norm(by_unit(outcomes.cohort, factors * values))
    return float(max(sandwich, np.linalg.norm(factors) * variance**0.5))
