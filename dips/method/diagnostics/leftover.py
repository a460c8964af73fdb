"""This module estimates the bias that many small imbalances add up to.

Among hundreds of codes, none need be out of balance by 0.1 SD, nor be selected. With d
the weighted difference between the arms' means of every term, and b the slopes of a
ridge regression of the outcome model's residuals on them all, the bias is about d'b.
That is a weighted sum of the residuals, so its standard error is known.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg

from dips.core.records import Bias, Floats
from dips.method.averaging.means import Means
from dips.method.inference.influence import by_unit, contributions
from dips.method.learners.glm.sparse_design import over_rows

_FEWEST_TERMS = 30
# Ridge penalties, as shares of a term's variance. The lighter one hardly shrinks the
# bias, and the heavier one tells it from chance more surely.
_TO_MEASURE, _TO_TEST = 0.1, 1.0

_Product = Callable[[Floats], Floats]


def from_all_terms(outcomes: Means, treatment_weights: Floats) -> Bias | None:
    """Estimate the bias from all the terms' imbalance. With few terms, return None."""
    cohort = outcomes.cohort
    if cohort.p <= _FEWEST_TERMS:
        return None
    design = over_rows(cohort.x, cohort.controls)
    return _bias(outcomes, treatment_weights, design.combine, design.project)


def from_rare_codes(outcomes: Means, treatment_weights: Floats) -> Bias | None:
    """Estimate the bias from the codes that are too rare to be adjusted for, if any."""
    cohort = outcomes.cohort
    if cohort.rare_codes is None or not cohort.rare_codes.size:
        return None
    patients, codes = cohort.rare_codes
    scales = np.sqrt(cohort.n / np.bincount(codes)[codes])
    x = csr_array((scales, (patients, codes)), (cohort.n, codes.max() + 1))
    return _bias(outcomes, treatment_weights, x.dot, x.T.dot)


def standard_error(outcomes: Means, treatment_weights: Floats) -> float:
    """Approximate the SE of the difference between the arms, from the residuals."""
    cohort, carriers = outcomes.cohort, outcomes.carriers(treatment_weights)
    parts = contributions(cohort, carriers.weights / cohort.weights, carriers.residuals)
    return float(np.linalg.norm(by_unit(cohort, parts)))


def _bias(
    outcomes: Means, treatment_weights: Floats, combine: _Product, project: _Product
) -> Bias | None:
    """Compute d'b for the standardised terms X. `combine` is X b, and `project` X'v."""
    cohort, carriers = outcomes.cohort, outcomes.carriers(treatment_weights)
    shares, signed = carriers.unweighted / carriers.unweighted.sum(), np.empty(cohort.n)
    for sign, rows in zip((-1, 1), cohort.arms, strict=True):
        signed[rows] = sign * carriers.weights[rows] / carriers.weights[rows].sum()

    def fitted(slopes: Floats) -> Floats:
        """Return each row's share times x'b, centred within its arm."""
        values = combine(slopes)
        for rows in cohort.arms:
            values[rows] -= np.average(values[rows], weights=shares[rows])
        return shares * values

    def parts(ridge: float) -> Floats:
        """Return what each row's residual adds to d'b."""
        gram = LinearOperator(
            (len(imbalance),) * 2, lambda b: project(fitted(b)) + ridge * b, dtype=float
        )
        slopes, _ = cg(gram, imbalance, rtol=1e-3, maxiter=200)
        return fitted(slopes) * carriers.residuals

    imbalance = project(signed)
    tested, bias = parts(_TO_TEST), float(parts(_TO_MEASURE).sum())
    noise = float(np.linalg.norm(by_unit(cohort, tested)))
    se = standard_error(outcomes, treatment_weights)
    return Bias(bias / se, float(tested.sum()) / noise) if noise * se > 0 else None
