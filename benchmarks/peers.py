"""DoubleML's IRM, with the learners that dips is given."""

import warnings

import numpy as np
import pandas as pd
from doubleml import DoubleMLData, DoubleMLIRM
from sklearn.linear_model import LogisticRegression, RidgeCV

from dips.core.cohort import cohort_from_arrays
from dips.method.learners.folds import assign_folds, canonical_order
from dips.method.learners.trees.booster import Booster, trees
from dips.method.outcomes import binary, kind_of


def double_ml(
    frame: pd.DataFrame, *, boosted: bool, estimand: str = "ate"
) -> dict[str, float]:
    """With the folds and row order of `models: boosted`, so that the trees are the same
    too; or with a logistic and a ridge regression on every covariate."""
    warnings.simplefilter("ignore")  # about clipped propensities
    x = pd.get_dummies(frame.drop(columns=["t", "y"]), drop_first=True)
    is_binary = frame["y"].nunique() == 2
    arrays = (each.to_numpy(float) for each in (x, frame["t"], frame["y"]))
    cohort = cohort_from_arrays(*arrays, "binomial" if is_binary else "gaussian")
    order, kind = canonical_order(cohort), kind_of(cohort.family)
    center, scale = kind.center_and_scale(cohort)
    y = np.round((cohort.y[order] - center) / scale, 9)
    data = DoubleMLData.from_arrays(
        Booster(cohort, 0).features(order), y, cohort.treated[order]
    )
    learners = trees(kind, 0), trees(binary.KIND, 0)
    if not boosted:
        learners = (
            LogisticRegression() if is_binary else RidgeCV(),
            LogisticRegression(),
        )
    score = {"ate": "ATE", "att": "ATTE"}[estimand]
    model = DoubleMLIRM(data, *learners, score=score, draw_sample_splitting=False)
    folds = assign_folds(cohort, 5, 0)[order]
    splits = [
        (np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)
    ]
    model.set_sample_splitting(splits).fit()
    low, high = scale * model.confint().to_numpy()[0]
    return {"estimate": scale * model.coef[0], "ci_low": low, "ci_high": high}
