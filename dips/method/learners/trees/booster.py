"""This module trains gradient-boosted trees on some rows, and predicts other rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
)
from threadpoolctl import threadpool_limits

from dips.core.moments import weighted_mean
from dips.core.records import Cohort, Floats, Integers
from dips.method.learners.folds import columns_by_name
from dips.method.outcomes.base import OutcomeKind

_SETTINGS = {
    "learning_rate": 0.1,
    "max_iter": 600,
    "max_leaf_nodes": 6,
    "min_samples_leaf": 10,
    "max_features": 0.5,
    "l2_regularization": 1.0,
    "early_stopping": True,
    "validation_fraction": 0.1,
    "n_iter_no_change": 30,
}
# With fewer rows, or events, there is nothing to split on or to stop early by.
_FEWEST_ROWS, _FEWEST_EVENTS = 40, 8


def trees(kind: OutcomeKind, seed: int) -> Any:
    """Return an unfitted scikit-learn boosting model with this outcome's loss."""
    if kind.loss == "log_loss":
        return HistGradientBoostingClassifier(random_state=seed, **_SETTINGS)
    return HistGradientBoostingRegressor(loss=kind.loss, random_state=seed, **_SETTINGS)


@dataclass(frozen=True)
class Booster:
    """A booster trains boosted trees on some of a cohort's rows, to predict others."""

    cohort: Cohort
    seed: int

    def features(self, rows: Integers) -> Floats:
        """Return these rows' covariates as the trees' input, of shape (rows, p)."""
        # By name, because trees break ties between columns by position.
        columns = columns_by_name(self.cohort)
        # Rounded, so that a change of units cannot move a value across a split.
        features = self.cohort.dense_x.T[np.ix_(rows, columns)]
        return np.round(features, 9, out=features)

    def predict(
        self, y: Floats, kind: OutcomeKind, train: Integers, test: Integers
    ) -> Floats:
        """Train boosted trees on the `train` rows, and predict `y` in the `test` rows.

        With too few rows or events to learn from, predict the training rows' weighted
        mean.
        """
        weights = self.cohort.weights
        if not learnable(y[train], kind):
            return np.full(len(test), weighted_mean(y[train], weights[train]))
        model, held_out = trees(kind, self.seed), {}
        if self.cohort.clustered:
            fitting, stopping = self._split_by_cluster(train)
            if len(stopping) and learnable(y[fitting], kind):
                train = fitting
                held_out = {
                    "X_val": self.features(stopping),
                    "y_val": y[stopping],
                    "sample_weight_val": weights[stopping],
                }
        given = weights[train] if np.ptp(weights) else None
        # One thread a fit, so that the result does not depend on the core count.
        with threadpool_limits(1, user_api="openmp"):
            model.fit(self.features(train), y[train], sample_weight=given, **held_out)
            if is_classifier(model):
                return np.asarray(model.predict_proba(self.features(test))[:, 1])
            return np.asarray(model.predict(self.features(test)))

    def _split_by_cluster(self, rows: Integers) -> tuple[Integers, Integers]:
        """Split rows, by cluster, into those to fit and those for early stopping.

        A sixth of the clusters are held out. Stopping on rows of the training clusters
        would reward memorising those clusters.
        """
        units = self.cohort.unit[rows]
        shuffled = np.random.default_rng(self.seed).permutation(np.unique(units))
        stopping = np.isin(units, shuffled[: len(shuffled) // 6])
        return rows[~stopping], rows[stopping]


def learnable(y: Floats, kind: OutcomeKind) -> bool:
    """Return whether a response has enough rows and events to train a model on."""
    return len(y) >= _FEWEST_ROWS and kind.informative_rows(y) >= _FEWEST_EVENTS
