"""The perturb stage: every layer again, under random weights."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dips.errors import FitError
from dips.estimators.common import Inputs
from dips.estimators.support import has_interval
from dips.inference.perturbation import perturbed_weights
from dips.records import (
    ArmMeans,
    Cohort,
    Floats,
    LassoFits,
    Replicates,
    RidgeFits,
    Scores,
)
from dips.smoothing.propensity import smooth
from dips.smoothing.transform import transform
from dips.stages.fit import models_of, reselect
from dips.stages.weighting import finite_means, smoother_of, target_rows

if TYPE_CHECKING:
    from dips.config import Config

_NUMERICAL = (FitError, np.linalg.LinAlgError, ArithmeticError)


@dataclass(frozen=True)
class Tuned:
    """What a replicate takes from the point estimate."""

    models: tuple[RidgeFits, LassoFits] | Scores  # boosted scores are held fixed
    multiple: float
    points: dict[str, ArmMeans]


class Replicator:
    def __init__(self, cohort: Cohort, tuned: Tuned, settings: Config) -> None:
        self.cohort, self.tuned = cohort, tuned
        self.models = models_of(cohort, settings)
        self.smoother = smoother_of(settings)
        self.target = target_rows(cohort, settings)

    def scores(self, weights: Floats) -> Scores:
        if isinstance(self.tuned.models, Scores):
            return self.tuned.models
        ridges, lassos = self.tuned.models
        # A thousandth of the 1/sqrt(n) by which the replicates themselves differ.
        models = self.models.reweighted(weights, 1e-3 / np.sqrt(len(weights)))
        alpha = reselect(models.propensity, ridges.propensity, lassos.propensity)
        beta = reselect(models.outcome, ridges.outcome, lassos.outcome)
        return models.scores(alpha.coefficients, beta.coefficients)

    def inputs(self, weights: Floats) -> Inputs:
        axes = transform(self.scores(weights), weights, self.target)
        smoothed = smooth(
            self.smoother, self.cohort, axes, weights, self.tuned.multiple
        )
        return Inputs(self.cohort, weights, axes, smoothed, self.smoother.att)


def perturb(
    cohort: Cohort, tuned: Tuned, numbers: Iterable[int], settings: Config
) -> Replicates:
    """No state passes between replicates, so sharding cannot change one."""
    replicator = Replicator(cohort, tuned, settings)
    names = [n for n in settings.estimators if has_interval(n, settings.models)]
    done: list[int] = []
    outcomes: list[list[ArmMeans | str]] = []
    with np.errstate(all="ignore"):
        for number in numbers:
            weights = perturbed_weights(cohort, settings.seed, number)
            outcomes.append(_one_replicate(replicator, weights, names))
            done.append(number)
    means, failures = {}, {}
    for name, results in zip(names, zip(*outcomes, strict=True), strict=True):
        failures[name] = [r if isinstance(r, str) else "" for r in results]
        means[name] = np.array(
            [
                (np.nan,) * 2 if isinstance(r, str) else (r.control, r.treated)
                for r in results
            ]
        )
    return Replicates(np.array(done), means, failures)


def _one_replicate(
    replicator: Replicator, weights: Floats, names: list[str]
) -> list[ArmMeans | str]:
    """Each estimator's means, or the reason why it has none."""
    try:
        inputs = replicator.inputs(weights)
    except _NUMERICAL as error:
        return [str(error)] * len(names)
    results: list[ArmMeans | str] = []
    for name in names:
        try:
            results.append(finite_means(name, inputs, replicator.tuned.points[name]))
        except _NUMERICAL as error:
            results.append(str(error))
    return results
