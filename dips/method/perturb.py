"""The perturb stage: the estimates again, under random weights."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from dips.config.choices import LEARNERS, has_interval, holds_balancing
from dips.core.records import ArmMeans, Cohort, Fitted, Floats, Replicates, Smoothed
from dips.core.weights import Weights
from dips.errors import FitError
from dips.method.estimators import arm_means
from dips.method.estimators.common import EstimatorInputs
from dips.method.inference.perturbation import perturbed_weights
from dips.method.learners import learner_named
from dips.method.smooth import smoother_of
from dips.method.smoothing.transform import transform

if TYPE_CHECKING:
    from dips.config.keys import Config

_NUMERICAL = (FitError, np.linalg.LinAlgError, ArithmeticError)


def perturb(
    cohort: Cohort,
    fitted: Fitted,
    smoothed: Smoothed,
    points: dict[str, ArmMeans],
    settings: Config,
    numbers: Iterable[int],
) -> Replicates:
    """For each estimator, its (control, treated) means, of shape (replicates, 2).

    Replicate b multiplies each row's weight by G_bi ~ Exp(1), and repeats the learner's
    refit, the transform, the smoothing and the estimators. The tuning stays that of the
    point estimate. No state passes between replicates, so sharding cannot change one.
    """
    replicator = Replicator(cohort, fitted, smoothed, settings)
    points = {n: p for n, p in points.items() if has_interval(n, settings.models)}
    done: list[int] = []
    means: dict[str, list[tuple[float, float]]] = {name: [] for name in points}
    failures: dict[str, list[str]] = {name: [] for name in points}
    shapes = {n: p.more.shape for n, p in points.items() if p.more is not None}
    more: dict[str, list[Floats]] = {name: [] for name in shapes}
    with np.errstate(all="ignore"):
        for number in numbers:
            weights = perturbed_weights(cohort, settings.seed, number)
            for name, found in replicator.estimates(weights, points).items():
                if isinstance(found, str):
                    means[name].append((np.nan, np.nan))
                else:
                    means[name].append((found.control, found.treated))
                if name in more:
                    own = None if isinstance(found, str) else found.more
                    more[name].append(
                        np.full(shapes[name], np.nan) if own is None else own
                    )
                failures[name].append(found if isinstance(found, str) else "")
            done.append(number)
    as_arrays = {name: np.array(pairs) for name, pairs in means.items()}
    return Replicates(
        np.array(done),
        as_arrays,
        failures,
        {name: np.array(own) for name, own in more.items()},
    )


class Replicator:
    def __init__(
        self, cohort: Cohort, fitted: Fitted, smoothed: Smoothed, settings: Config
    ) -> None:
        self.cohort, self.fixed = cohort, not LEARNERS[settings.models].refits
        self.holds = holds_balancing(
            settings.models, wide=cohort.wide, asked=settings.hold_balancing
        )
        self.refit = learner_named(settings.models).refitter(cohort, fitted, settings)
        self.smoother = smoother_of(settings, smoothed.bandwidth_multiple)

    def inputs(self, weights: Weights) -> EstimatorInputs:
        cohort, estimand = self.cohort, self.smoother.estimand
        axes = transform(
            self.refit(weights), weights.total, estimand.target_rows(cohort)
        )
        smoothed = self.smoother.smooth(cohort, axes, weights)
        return EstimatorInputs(
            cohort, weights, axes, smoothed, estimand, self.fixed, self.holds
        )

    def estimates(
        self, weights: Weights, points: dict[str, ArmMeans]
    ) -> dict[str, ArmMeans | str]:
        """Each estimator's means, or the reason why it has none."""
        try:
            inputs = self.inputs(weights)
        except _NUMERICAL as error:
            return dict.fromkeys(points, str(error))
        results: dict[str, ArmMeans | str] = {}
        for name, point in points.items():
            try:
                results[name] = arm_means(name, inputs, point)
            except _NUMERICAL as error:
                results[name] = str(error)
        return results
