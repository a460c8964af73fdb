"""This module runs the estimators under each replicate's weights."""

from collections.abc import Iterable

import numpy as np

from dips.config.choices import LEARNERS
from dips.config.settings import PerturbSettings
from dips.core.records import ArmMeans, Cohort, Fitted, Floats, Replicates, Smoothed
from dips.core.stage import Settings
from dips.core.weights import Weights
from dips.errors import FitError
from dips.method.balancing.holding import has_many_terms, holds_balancing
from dips.method.chart_review.models import Imputer
from dips.method.estimators import arm_means
from dips.method.estimators.common import EstimatorInputs
from dips.method.learners import learner_named
from dips.method.learners.glm.selection import replicate_tolerance
from dips.method.smoothing.propensity import Smoother
from dips.method.smoothing.transform import transform

_NUMERICAL = (FitError, np.linalg.LinAlgError, ArithmeticError)

# By estimator: its arms' means in one replicate, or the reason why it has none.
Estimates = dict[str, ArmMeans | str]


class Replicator:
    """A replicator repeats one analysis under new weights, with its tuning fixed."""

    def __init__(
        self,
        cohort: Cohort,
        fitted: Fitted,
        smoothed: Smoothed,
        points: dict[str, ArmMeans],
        settings: PerturbSettings,
        learner_settings: Settings,
    ) -> None:
        self.cohort, self.fixed = cohort, not LEARNERS[settings.models].refits
        self.points, self.method_version = points, settings.method_version
        self.smoother = Smoother.of(settings, smoothed.bandwidth_multiple)
        estimand, learner = self.smoother.estimand, learner_named(settings.models)
        self.holds = holds_balancing(
            settings.models,
            settings.hold_balancing,
            wide=cohort.wide,
            many_terms=has_many_terms(cohort, estimand, points),
        )
        self.refit = learner.refitter(cohort, fitted, learner_settings, estimand)
        self.imputer = cohort.pseudo and Imputer(cohort, replicate_tolerance(cohort))

    def inputs(self, weights: Weights) -> EstimatorInputs:
        """Refit the models, transform their scores and smooth, under these weights."""
        cohort, estimand = self.cohort, self.smoother.estimand
        if self.imputer:
            cohort = self.imputer.under(weights.total)
        scores = self.refit(weights, cohort.pseudo)
        axes = transform(scores, weights.total, estimand.target_rows(cohort))
        smoothed = self.smoother.smooth(cohort, axes, weights)
        return EstimatorInputs(
            cohort,
            weights,
            axes,
            smoothed,
            estimand,
            self.fixed,
            self.holds,
            self.method_version,
        )

    def estimates(self, weights: Weights) -> Estimates:
        """Return each estimator's means under these weights, or why it has none."""
        try:
            inputs = self.inputs(weights)
        except _NUMERICAL as error:
            return dict.fromkeys(self.points, str(error))
        results: Estimates = {}
        for name, point in self.points.items():
            try:
                results[name] = arm_means(name, inputs, point)
            except _NUMERICAL as error:
                results[name] = str(error)
        return results


def as_replicates(
    numbered: Iterable[tuple[int, Estimates]], points: dict[str, ArmMeans]
) -> Replicates:
    """Stack the replicates' estimates into arrays, with NaN where one failed.

    Only the means are kept, since each estimate also holds a weight for every patient.
    """
    numbers: list[int] = []
    means: dict[str, list[tuple[float, float]]] = {name: [] for name in points}
    failures: dict[str, list[str]] = {name: [] for name in points}
    shapes = {n: p.more.shape for n, p in points.items() if p.more is not None}
    more: dict[str, list[Floats]] = {name: [] for name in shapes}
    for number, estimates in numbered:
        numbers.append(number)
        for name, found in estimates.items():
            if isinstance(found, str):
                means[name].append((np.nan, np.nan))
            else:
                means[name].append((found.control, found.treated))
            if name in more:
                own = None if isinstance(found, str) else found.more
                more[name].append(np.full(shapes[name], np.nan) if own is None else own)
            failures[name].append(found if isinstance(found, str) else "")
    return Replicates(
        np.array(numbers),
        {name: np.array(pairs) for name, pairs in means.items()},
        failures,
        {name: np.array(own) for name, own in more.items()},
    )
