"""This module builds kernel features, so that non-linear confounding is balanced too.

They are Nystrom features of the kernel exp(-2 D / mean D). D is the L1 distance between
two patients' ranks, with each covariate weighted by the root of its importance in the
fitted scores. That concentrates the balancing where the models found confounding, which
is where they have also left some.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import rankdata
from sklearn.ensemble import ExtraTreesRegressor

from dips.core.records import Cohort, Floats, Integers, Scores, Sparse
from dips.method.learners.folds import canonical_order, columns_by_name
from dips.method.learners.screening import screened

_LANDMARKS = 400
_MOST_COVARIATES = 100
_ROWS_AT_ONCE = 5000


def with_kernel_features(whole: Cohort, scores: Scores) -> Floats | Sparse:
    """Return the cohort's covariate matrix with up to 400 kernel features appended.

    The result has shape (p + 1 + the number of features, n).
    """
    cohort = screened(whole)
    # Fixed, so that no seed in the config moves the estimate.
    sample = np.random.default_rng(0).permutation(canonical_order(cohort))[
        :_ROWS_AT_ONCE
    ]
    columns = columns_by_name(cohort)
    importance = _importance(cohort, scores, sample, columns)
    if not importance.any():
        return whole.x
    chosen = np.argsort(-importance, kind="stable")[:_MOST_COVARIATES]
    ranks = np.column_stack(
        [rankdata(cohort.x[columns[j]].round(9)) * importance[j] ** 0.5 for j in chosen]
    )
    landmarks = ranks[sample[:_LANDMARKS]]
    distances = cdist(landmarks, landmarks, "cityblock")
    rate = 2 / (distances.mean() or 1.0)
    values, vectors = np.linalg.eigh(np.exp(-rate * distances))
    kept = values > 1e-6 * values[-1]
    whitening = (vectors[:, kept] / np.sqrt(values[kept])).T
    lines = 0 if isinstance(whole.x, Sparse) else cohort.p + 1
    x = np.empty((lines + len(whitening), cohort.n))
    x[:lines] = cohort.dense_x[:lines]
    for first in range(0, cohort.n, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        kernel = np.exp(-rate * cdist(landmarks, ranks[rows], "cityblock"))
        x[lines:, rows] = whitening @ kernel
    return whole.x.with_rows(x) if isinstance(whole.x, Sparse) else x


def _importance(
    cohort: Cohort, scores: Scores, rows: Integers, columns: Integers
) -> Floats:
    """Measure how much each covariate matters to the propensity and outcome scores.

    Extremely randomised trees are fitted to mimic each score. A covariate's importance
    is its share of the gain from their splits, summed over the scores.
    """
    covariates = cohort.dense_x.T[np.ix_(rows, columns)].round(9)
    total = np.zeros(len(columns))
    for score in scores.propensity_score, *scores.outcome_scores:
        if np.ptp(values := score[rows]) > 1e-9 * np.abs(values).max():
            trees = ExtraTreesRegressor(
                10,
                min_samples_leaf=max(5, len(rows) // 200),
                max_features=0.5,
                random_state=0,
            )
            standardised = np.round((values - values.mean()) / values.std(), 6)
            total += trees.fit(covariates, standardised).feature_importances_
    return np.maximum(total, 0.0)
