"""This module finds the covariate whose outlier may explain an impossible estimate."""

import numpy as np

from dips.core.records import ArmMeans, Cohort
from dips.method.outcomes import kind_of

_FAR_SDS = 6


def outlying_covariate(cohort: Cohort, points: dict[str, ArmMeans]) -> str:
    """Name the covariate with the farthest value, if an arm's mean is out of range.

    The result is "" if every mean is possible, or no value is 6 SDs from the mean.
    """
    low, high = kind_of(cohort.family).possible_means(cohort)
    if all(
        low <= mean <= high for p in points.values() for mean in (p.control, p.treated)
    ):
        return ""
    numbers = (term for term in cohort.modelled_terms if term.kind == "continuous")
    sds = {term.covariate: np.abs(cohort.x[term.column]).max() for term in numbers}
    return max(
        (name for name in sds if sds[name] > _FAR_SDS), key=sds.__getitem__, default=""
    )
