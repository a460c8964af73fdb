"""This module turns an estimate and its replicates into an SE, interval and p-value."""

import math

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from dips.core.moments import effective_size
from dips.core.records import Cohort, Floats, Interval
from dips.method.outcomes.measures import Measure

MAD_TO_SD = 1.4826  # a normal distribution's SD over its median absolute deviation


def interval(
    measure: Measure,
    estimate: float,
    draws: Floats,
    *,
    se: str,
    level: float,
    clusters: float | None = None,
    student_df: float | None = None,
) -> Interval:
    """Compute an estimate's SE, confidence interval and p-value from its replicates.

    The SE is the spread of `draws`, the replicates' estimates, and the p-value is 2 P(t
    > |estimate| / SE). The interval is the draws' percentiles; or, given `student_df`,
    estimate +- t SE, which always agrees with that test.

    `estimate` and `draws` are on the working scale, which is the log for a ratio, and
    so is the SE returned. `clusters` is the effective number of clusters, if rows are
    not independent.
    """
    natural = _exp if measure.is_ratio else float
    usable = draws[np.isfinite(draws)]
    if not math.isfinite(estimate) or too_few(len(usable), len(draws)):
        return Interval(natural(estimate), replicates=len(usable))
    if se == "mad":
        spread = MAD_TO_SD * float(np.median(np.abs(usable - np.median(usable))))
    else:
        spread = float(usable.std(ddof=1))
    df = min(max(clusters - 1, 1.0) if clusters else math.inf, student_df or math.inf)
    # For a mean of C units the replicates' variance is (C - 1) / (C + 1) of the
    # unbiased one, which itself has only C - 1 degrees of freedom.
    inflation, tail = math.sqrt(1 + 2 / df), (1 - level) / 2
    spread *= inflation
    ends = np.quantile(usable, [tail, 1 - tail])
    if student_df is not None:
        ends = estimate + spread * stdtrit(df, tail) * np.array([1, -1])
    elif clusters is not None:
        stretch = inflation * stdtrit(df, tail) / ndtri(tail)
        ends = estimate + (ends - estimate) * stretch
    p_value = math.nan
    if measure.compares_arms and spread > 0:
        p_value = 2 * float(stdtr(df, -abs(estimate) / spread))
    low, high = map(natural, ends)
    return Interval(natural(estimate), spread, low, high, p_value, len(usable))


def student_interval(
    measure: Measure, estimate: float, se: float, df: float, level: float
) -> Interval:
    """Compute Student's t interval and p-value from an estimate, its SE and its df.

    For a ratio, `estimate` and `se` are on the log scale.
    """
    natural = _exp if measure.is_ratio else float
    margin, p_value = se * float(stdtrit(df, (1 + level) / 2)) if se else 0.0, math.nan
    if measure.compares_arms and se > 0:
        p_value = 2 * float(stdtr(df, -abs(estimate) / se))
    low, high = natural(estimate - margin), natural(estimate + margin)
    return Interval(natural(estimate), se, low, high, p_value)


def _exp(value: float) -> float:
    """Return exp(value), or infinity where that would come close to overflowing."""
    return math.inf if value > 700 else math.exp(value)


def effective_clusters(cohort: Cohort, treatment_weights: Floats) -> float | None:
    """Return Kish's effective number of clusters, in the arm that has fewer.

    The result is None if the patients are not clustered.
    """
    if not cohort.clustered:
        return None
    weights = cohort.weights * treatment_weights
    totals = (np.bincount(cohort.unit[arm], weights[arm]) for arm in cohort.arms)
    return min(effective_size(total.astype(float)) for total in totals)


def too_few(usable: int, requested: int) -> bool:
    """Return whether too few replicates succeeded for an interval to be given.

    At least 80% must succeed, and at least 2. Replicates fail in the tails, so those
    left after many failures would give too narrow an interval.
    """
    return usable < max(2, 0.8 * requested)
