"""The boost stage: cross-fitted scores in place of the two GLMs."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from dips.errors import FitError
from dips.models.boosted import Booster
from dips.models.families import BINOMIAL, FAMILIES
from dips.models.folds import assign_folds, canonical_order
from dips.models.recalibration import recalibrated
from dips.moments import mean_and_sd
from dips.records import Cohort, Floats, Scores

if TYPE_CHECKING:
    from dips.config import Config

# A fold with no events predicts exactly zero, whose logit would swamp the score's SD.
_LEAST_RELATIVE_MEAN = 1e-3


def boost(cohort: Cohort, settings: Config, threads: int = 1) -> Scores:
    scores = cross_fitted(cohort, settings, threads)
    with threadpool_limits(1, user_api="blas"):
        return replace(scores, predictions=recalibrated(cohort, scores))


def cross_fitted(cohort: Cohort, settings: Config, threads: int = 1) -> Scores:
    family = FAMILIES[cohort.family]
    center, scale = 0.0, 1.0
    if cohort.family == "gaussian":  # early stopping's tolerance is absolute
        center, scale = mean_and_sd(cohort.y, cohort.weights)
    y = np.round((cohort.y - center) / scale, 9)
    control, treated = (
        center + scale * _cross_fit(cohort, y, cohort.family, arm, settings, threads)
        for arm in cohort.arms
    )
    propensity = boosted_propensity(cohort, settings, threads)

    def score(mean: Floats) -> Floats:
        if cohort.family == "gaussian":
            return mean
        least = _LEAST_RELATIVE_MEAN * min(cohort.y.mean(), 1.0)
        most = 1 - least if cohort.family == "binomial" else np.inf
        return family.link(np.clip(mean, least, most))

    indexes = score(control), score(treated)
    return Scores(BINOMIAL.link(propensity), indexes, propensity, (control, treated))


def boosted_propensity(cohort: Cohort, settings: Config, threads: int = 1) -> Floats:
    return _cross_fit(
        cohort, cohort.treated, "binomial", slice(None), settings, threads
    )


def _cross_fit(
    cohort: Cohort,
    y: Floats,
    family: str,
    source: slice,
    settings: Config,
    threads: int,
) -> Floats:
    """Predict every row from the `source` rows of the other folds."""
    folds = assign_folds(cohort, settings.folds, settings.fold_seed)
    order, booster = canonical_order(cohort), Booster(cohort, settings.fold_seed)
    eligible, predictions = np.zeros(cohort.n, bool), np.empty(cohort.n)
    eligible[source] = True

    def fill(fold: int) -> None:
        train = order[(eligible & (folds != fold))[order]]
        if not len(train):
            raise FitError(
                "One arm lies wholly in one fold, since it has too few clusters. "
                "Use `models: linear` or `splines`."
            )
        test = np.flatnonzero(folds == fold)
        predictions[test] = booster.predict(y, family, train, test)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, np.unique(folds)))
    return predictions
