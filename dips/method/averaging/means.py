"""Weighted means of an outcome that is one number a row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dips.core.moments import weighted_mean
from dips.core.records import ArmMeans, Cohort, Floats, Scores

_LEAST_CHANCE = 0.01  # of having an outcome


@dataclass(frozen=True)
class Means:
    """Below, w is `weights`, and b `treatment_weights` times the observation factor."""

    cohort: Cohort
    weights: Floats
    target: Floats
    scores: Scores

    def in_own_arm(self, pair: tuple[Floats, Floats]) -> Floats:
        controls, treated = self.cohort.arms
        return np.concatenate([pair[0][controls], pair[1][treated]])

    def reweightings(self) -> dict[str, tuple[Floats, Floats]]:
        """By model: each row's chance that its outcome is known, and its factor."""
        if self.observation is None:
            return {}
        chance = self.in_own_arm(self.scores.others["observation"])
        return {"observation": (chance, self.observation)}

    @cached_property
    def observation(self) -> Floats | None:
        """The factor by which rows with an outcome stand in for those without."""
        if self.cohort.observed is None:
            return None
        chance = self.in_own_arm(self.scores.others["observation"])
        return self.cohort.observed / np.maximum(chance, _LEAST_CHANCE)

    def with_observation(self, treatment_weights: Floats) -> Floats:
        return (
            treatment_weights
            if self.observation is None
            else treatment_weights * self.observation
        )

    def crude(self) -> ArmMeans:
        """With no model of anything."""
        seen = self.cohort.observed
        weights = self.weights if seen is None else self.weights * seen
        return self._averaged(weights, np.ones(self.cohort.n), modelled=False)

    def weighted(self, treatment_weights: Floats) -> ArmMeans:
        weights = self.weights * self.with_observation(treatment_weights)
        return self._averaged(weights, treatment_weights, modelled=True)

    def _averaged(
        self, weights: Floats, treatment_weights: Floats, *, modelled: bool
    ) -> ArmMeans:
        """sum w b y / sum w b over each arm."""
        y = self.cohort.y
        control, treated = (weighted_mean(y[a], weights[a]) for a in self.cohort.arms)
        return ArmMeans(control, treated, treatment_weights)

    def augmented(
        self,
        treatment_weights: Floats,
        predictions: tuple[Floats, Floats],
        *,
        normalised: bool,
    ) -> ArmMeans:
        """The target's mean prediction, plus the residuals:

            sum_target w m / sum_target w  +  sum_arm w b (y - m) / D

        m is the arm's prediction (n,). D is sum_arm w b if `normalised`, and otherwise
        sum_target w.
        """
        cohort, factors, means = (
            self.cohort,
            self.with_observation(treatment_weights),
            [],
        )
        size = self.target.sum()
        for arm, prediction in zip(cohort.arms, predictions, strict=True):
            reweighted = self.weights[arm] * factors[arm]
            residual = reweighted @ (cohort.y[arm] - prediction[arm])
            correction = residual / (reweighted.sum() if normalised else size)
            means.append(float(self.target @ prediction / size + correction))
        return ArmMeans(means[0], means[1], treatment_weights)

    def residuals(self) -> Floats:
        """(n,): what each row adds to an augmented estimate, before its weight."""
        return self.cohort.y - self.in_own_arm(self.scores.predictions)

    def predicted_effects(self) -> Floats:
        """(n,): each row's predicted outcome if treated, less that if not."""
        control, treated = self.scores.predictions
        return treated - control

    def squared_errors(self) -> tuple[Floats, Floats]:
        """(n,): of the outcome about its prediction, and the factors that let the rows
        whose outcome is known stand for all."""
        return self.residuals() ** 2, self.with_observation(np.ones(self.cohort.n))


AVERAGER = Means
