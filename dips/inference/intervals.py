"""From an estimate and its replicates to an SE, an interval and a p-value."""

import math

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from dips.moments import effective_size
from dips.outcomes.measures import Measure
from dips.records import Cohort, Floats, Interval

MAD_TO_SD = 1.4826


def interval(
    measure: Measure,
    estimate: float,
    draws: Floats,
    *,
    se: str,
    level: float,
    clusters: float | None = None,
) -> Interval:
    """The SE is the spread of the draws (replicates,), the interval their percentiles,
    and the p-value 2 P(Z > |estimate| / SE).

    `estimate` and `draws` are on the working scale, and so is the SE returned.
    `clusters` is the effective number of clusters, if rows are not independent.
    """
    natural = _exp if measure.is_ratio else float
    usable = draws[np.isfinite(draws)]
    if not math.isfinite(estimate) or too_few(len(usable), len(draws)):
        return Interval(natural(estimate), replicates=len(usable))
    if se == "mad":
        spread = MAD_TO_SD * float(np.median(np.abs(usable - np.median(usable))))
    else:
        spread = float(usable.std(ddof=1))
    tail = (1 - level) / 2
    ends, df = np.quantile(usable, [tail, 1 - tail]), math.inf
    if clusters is not None:
        # For a mean of C units the replicates' variance is (C - 1) / (C + 1) of the
        # unbiased one, which itself has only C - 1 degrees of freedom.
        df = max(clusters - 1, 1.0)
        inflation = math.sqrt((df + 2) / df)
        spread *= inflation
        ends = estimate + (ends - estimate) * inflation * stdtrit(df, tail) / ndtri(
            tail
        )
    p_value = math.nan
    if measure.compares_arms and spread > 0:
        p_value = 2 * float(stdtr(df, -abs(estimate) / spread))
    low, high = map(natural, ends)
    return Interval(natural(estimate), spread, low, high, p_value, len(usable))


def _exp(value: float) -> float:
    return math.inf if value > 700 else math.exp(value)


def effective_clusters(cohort: Cohort, balancing: Floats) -> float | None:
    """Kish's effective number of clusters, in the arm that has fewer."""
    if not cohort.clustered:
        return None
    weights = cohort.weights * balancing
    totals = (np.bincount(cohort.unit[arm], weights[arm]) for arm in cohort.arms)
    return min(effective_size(total.astype(float)) for total in totals)


def too_few(usable: int, requested: int) -> bool:
    """Replicates fail in the tails, so what is left of many failures is too narrow."""
    return usable < max(2, 0.8 * requested)
