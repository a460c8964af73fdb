"""From an estimate and its replicates to an SE, an interval and a p-value."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtr, stdtrit

from dips.moments import effective_size
from dips.records import Cohort, Floats

MAD_TO_SD = 1.4826
RATIOS = ("ratio", "odds_ratio")
MEANS = ("mean_treated", "mean_control")
MEASURES = {
    "gaussian": ("difference", *MEANS),
    "poisson": ("difference", *MEANS, "ratio"),
    "binomial": ("difference", *MEANS, *RATIOS),
}


@dataclass(frozen=True)
class Interval:
    estimate: float
    se: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    p_value: float = math.nan
    replicates: int = 0


def on_working_scale(measure: str, means: Floats) -> Floats:
    """From rows of (control, treated): a log for ratios, and NaN if undefined."""
    control, treated = means.T
    if measure not in RATIOS:
        by_name = {"mean_treated": treated, "mean_control": control}
        return by_name.get(measure, treated - control)
    with np.errstate(all="ignore"):
        logs = np.log(means) - (np.log1p(-means) if measure == "odds_ratio" else 0.0)
        contrast = logs[:, 1] - logs[:, 0]
    return np.where(np.isfinite(contrast), contrast, np.nan)


def interval(
    measure: str,
    estimate: float,
    draws: Floats,
    *,
    se: str,
    level: float,
    clusters: float | None = None,
) -> Interval:
    """`estimate` and `draws` are on the working scale, and so is the SE returned.

    `clusters` is the effective number of clusters, if rows are not independent.
    """
    natural = _exp if measure in RATIOS else float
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
    if measure not in MEANS and spread > 0:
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
