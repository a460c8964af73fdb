"""This module measures whether a few patients' outcomes decide the estimate."""

import numpy as np

from dips.core.disclosure import Disclosure
from dips.core.moments import effective_size
from dips.core.records import Cohort, Dominance, Floats
from dips.method.inference.influence import contributions


def dominance(
    cohort: Cohort, treatment_weights: Floats, residuals: Floats, disclosure: Disclosure
) -> Dominance:
    """Measure how much of the estimate's variance comes from a few patients.

    The variance is the sum of the patients' squared contributions to the estimate's
    error. Arrays have shape (n,).
    """
    parts = contributions(cohort, treatment_weights, residuals) ** 2
    rows = max(disclosure.smallest_group, 5)
    if not parts.sum() > 0:
        return Dominance(rows, 0.0, cohort.n, 0.0)
    parts /= parts.sum()

    def kurtosis(arm: slice) -> float:
        own = residuals[arm]
        if pseudo := cohort.pseudo:  # whose review weights give any outcome heavy tails
            own = (residuals - pseudo.values + cohort.y)[arm][pseudo.weights[arm] > 0]
        squares = (own - own.mean()) ** 2
        return (
            len(squares) / effective_size(squares / squares.sum())
            if squares.any()
            else 0.0
        )

    share = float(np.sort(parts)[-rows:].sum())
    return Dominance(
        rows, share, effective_size(parts), max(map(kurtosis, cohort.arms))
    )
