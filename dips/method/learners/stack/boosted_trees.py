"""This ensemble member is scikit-learn's gradient-boosted trees."""

from typing import Any

import numpy as np
from sklearn.base import is_classifier

from dips.core.records import Floats
from dips.method.learners.stack.task import Covariates, Task
from dips.method.learners.trees.booster import trees

# Quicker than `models: boosted`, since other members supply the smooth part.
_SETTINGS = {
    "learning_rate": 0.12,
    "max_iter": 300,
    "max_features": 0.3,
    "max_bins": 64,
    "n_iter_no_change": 20,
}


def predict(task: Task, queries: list[Covariates]) -> list[Floats]:
    """Fit boosted trees with early stopping, and predict each set of `queries`.

    The predictions are on the link scale.
    """
    fitting, stopping = task.split_for_early_stopping()
    weighted: dict[str, Any] = {}
    if np.ptp(task.weights):
        weighted["sample_weight"] = fitting.weights / fitting.weights.mean()
        weighted["sample_weight_val"] = stopping.weights
    model = trees(task.kind, task.seed).set_params(**_SETTINGS)
    model.fit(
        _features(fitting.x),
        fitting.y,
        X_val=_features(stopping.x),
        y_val=stopping.y,
        **weighted,
    )
    if is_classifier(model):
        return [model.decision_function(_features(query)) for query in queries]
    return [task.family.link(model.predict(_features(query))) for query in queries]


def _features(x: Covariates) -> Floats:
    """Return the trees' inputs: a row for each patient, with any treatment last."""
    return np.vstack([x.values, *([] if x.treated is None else [x.treated])]).T
