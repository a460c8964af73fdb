"""This module predicts each row from boosted trees that were trained on other folds."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from dips.config.settings import BoostSettings
from dips.core.records import Cohort, Floats
from dips.errors import FitError
from dips.method.learners.folds import assign_folds, canonical_order
from dips.method.learners.glm.families import FAMILY_OF_LOSS
from dips.method.learners.trees.booster import Booster
from dips.method.outcomes import binary, kind_of
from dips.method.outcomes.base import OutcomeKind

# A fold with no events predicts exactly zero, whose logit would swamp the score's SD.
_LEAST_RELATIVE_MEAN = 1e-3


def on_link_scale(cohort: Cohort, mean: Floats) -> Floats:
    """Convert predicted mean outcomes to the link scale, clipped to stay finite."""
    kind = kind_of(cohort.family)
    (low, high), margin = kind.bounds, _LEAST_RELATIVE_MEAN * min(cohort.y.mean(), 1.0)
    return FAMILY_OF_LOSS[kind.loss].link(np.clip(mean, low + margin, high - margin))


class CrossFitter:
    """This class predicts treatment and outcome by cross-fitted boosted trees."""

    def __init__(
        self, cohort: Cohort, settings: BoostSettings, threads: int = 1
    ) -> None:
        self.cohort, self.threads = cohort, threads
        self.folds = assign_folds(cohort, settings.folds, settings.fold_seed)
        self.order = canonical_order(cohort)
        self.booster = Booster(cohort, settings.fold_seed)

    def propensity(self) -> Floats:
        """Return each row's probability of treatment, from cross-fitted trees."""
        return self._predict(self.cohort.treated, binary.KIND, slice(None))

    def outcome(self, arm: int) -> Floats:
        """Predict each row's mean outcome under this arm, by cross-fitted trees."""
        kind = kind_of(self.cohort.family)
        center, scale = kind.center_and_scale(self.cohort)
        y = np.round((self.cohort.y - center) / scale, 9)
        return center + scale * self._predict(y, kind, self.cohort.arms[arm])

    def _predict(self, y: Floats, kind: OutcomeKind, source: slice) -> Floats:
        """Predict `y` for every row, by trees trained on other folds' `source` rows."""
        eligible, predictions = np.zeros(len(y), bool), np.empty(len(y))
        eligible[source] = self.cohort.weights[source] > 0

        def fill(fold: int) -> None:
            train = self.order[(eligible & (self.folds != fold))[self.order]]
            if not len(train):
                raise FitError(
                    "One arm lies wholly in one fold, since it has too few clusters. "
                    "Use `models: linear` or `splines`."
                )
            test = np.flatnonzero(self.folds == fold)
            predictions[test] = self.booster.predict(y, kind, train, test)

        with ThreadPoolExecutor(self.threads) as pool:
            list(pool.map(fill, np.unique(self.folds)))
        return predictions
