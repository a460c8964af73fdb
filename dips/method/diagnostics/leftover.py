"""This module estimates the bias that many small imbalances add up to.

Among hundreds of codes, none need be out of balance by 0.1 SD, nor be selected. With d
the weighted difference between the arms' means of every term, and b the slopes of a
ridge regression of the outcome model's residuals on them all, the bias is about d'b.
That is a weighted sum of the residuals, so its standard error is known.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from dips.core.records import Floats, Leftover
from dips.method.averaging.means import Means
from dips.method.inference.influence import by_unit, contributions
from dips.method.learners.glm.sparse_design import over_rows

_FEWEST_TERMS = 30
_RIDGE = 0.1  # of a covariate's variance: it keeps b in hand when terms outnumber rows


def leftover(outcomes: Means, treatment_weights: Floats) -> Leftover | None:
    """Estimate the bias from all the terms' imbalance. With few terms, return None."""
    cohort = outcomes.cohort
    if cohort.p <= _FEWEST_TERMS:
        return None
    carriers, design = (
        outcomes.carriers(treatment_weights),
        over_rows(cohort.x, cohort.controls),
    )
    shares, signed = carriers.unweighted / carriers.unweighted.sum(), np.empty(cohort.n)
    for sign, rows in zip((-1, 1), cohort.arms, strict=True):
        signed[rows] = sign * carriers.weights[rows] / carriers.weights[rows].sum()

    def fitted(slopes: Floats) -> Floats:
        """Return each row's share times x'b, centred within its arm."""
        values = design.combine(slopes)
        for rows in cohort.arms:
            values[rows] -= np.average(values[rows], weights=shares[rows])
        return shares * values

    size = len(design)
    gram = LinearOperator(
        (size, size), lambda b: design.project(fitted(b)) + _RIDGE * b, dtype=float
    )
    slopes, _ = cg(gram, design.project(signed), rtol=1e-3, maxiter=200)
    parts = fitted(slopes) * carriers.residuals
    of_estimate = contributions(
        cohort, carriers.weights / cohort.weights, carriers.residuals
    )
    noise, se = (np.linalg.norm(by_unit(cohort, each)) for each in (parts, of_estimate))
    if not noise * se > 0:
        return None
    return Leftover(float(parts.sum() / se), float(parts.sum() / noise))
