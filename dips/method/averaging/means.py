"""This module estimates each arm's mean of a continuous, binary or count outcome."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from dips.core.moments import weighted_mean
from dips.core.records import ArmMeans, Cohort, Flags, Floats, OutcomeTilts, Scores

_LEAST_CHANCE = 0.01  # the floor on a patient's probability of having an outcome


class Carriers(NamedTuple):
    """This record puts any kind of outcome as a number and a weight for each patient.

    An arm's weighted mean of `outcomes` estimates its mean, rate or risk.
    """

    weights: Floats  # every weight that the patient's outcome has
    unweighted: Floats  # without those for treatment and for missing outcomes
    outcomes: Floats
    residuals: Floats  # the outcomes minus their predictions


@dataclass(frozen=True)
class Means:
    """This class estimates each arm's mean outcome: crude, weighted or augmented.

    In its formulas, w is `weights`, and b is the treatment weight times any weight for
    missing outcomes. Subclasses handle rates, times to an event and chart review.
    """

    cohort: Cohort
    weights: Floats  # the sampling weights, times G in a replicate
    target: Floats  # each patient's weight in the target population
    scores: Scores
    tilts: OutcomeTilts = field(default_factory=OutcomeTilts)

    @property
    def outcomes(self) -> Floats:
        """Return the y that is averaged, for each patient."""
        return self.cohort.y

    @property
    def known(self) -> Flags | None:
        """Return which patients have a y to average, or None if all have."""
        return self.cohort.observed

    def tilted(self, tilts: OutcomeTilts) -> Self:
        """Return an averager whose weights have balanced DiPS's further adjustments."""
        return replace(self, tilts=tilts) if tilts.any else self

    def in_own_arm(self, pair: tuple[Floats, Floats]) -> Floats:
        """Take from a (control, treated) pair the value for each patient's arm."""
        controls, treated = self.cohort.arms
        return np.concatenate([pair[0][controls], pair[1][treated]])

    def reweightings(self) -> dict[str, tuple[Floats, Floats]]:
        """Return the weights that make up for missing outcomes, if any are missing.

        The key is the model's name, "observation". The value is a pair of arrays (n,):
        each patient's probability of having an outcome, and the weight made from it.
        """
        if self.observation is None:
            return {}
        chance = self.in_own_arm(self.scores.others["observation"])
        return {"observation": (chance, self.observation)}

    @cached_property
    def observation(self) -> Floats | None:
        """Return the inverse probability weights that make up for missing outcomes.

        A patient without an outcome gets 0. The result is None unless such patients are
        kept in the cohort.
        """
        if self.known is None:
            return None
        chance = self.in_own_arm(self.scores.others["observation"])
        inverse = self.known / np.maximum(chance, _LEAST_CHANCE)
        tilt = self.tilts.observation
        return inverse if tilt is None else inverse * tilt

    def with_observation(self, treatment_weights: Floats) -> Floats:
        """Multiply the treatment weights by any weights for missing outcomes."""
        return (
            treatment_weights
            if self.observation is None
            else treatment_weights * self.observation
        )

    def crude(self) -> ArmMeans:
        """Return each arm's unadjusted outcome, under the sampling weights alone.

        No model is used. In a replicate, the perturbation weights apply too.
        """
        weights = self.weights if self.known is None else self.weights * self.known
        return self._averaged(weights, np.ones(self.cohort.n), modelled=False)

    def weighted(self, treatment_weights: Floats) -> ArmMeans:
        """Return each arm's mean outcome under the given treatment weights.

        The sampling weights, and any weights for missing outcomes, apply too.
        """
        weights = self.weights * self.with_observation(treatment_weights)
        return self._averaged(weights, treatment_weights, modelled=True)

    def _averaged(
        self, weights: Floats, treatment_weights: Floats, *, modelled: bool
    ) -> ArmMeans:
        """Return each arm's weighted mean outcome, sum w b y / sum w b.

        `weights` is already the whole product w b, of sampling and treatment weights.
        """
        y = self.outcomes
        control, treated = (weighted_mean(y[a], weights[a]) for a in self.cohort.arms)
        return ArmMeans(control, treated, treatment_weights)

    def augmented(
        self,
        treatment_weights: Floats,
        predictions: tuple[Floats, Floats],
        *,
        normalised: bool,
    ) -> ArmMeans:
        """Estimate each arm's mean as the mean prediction plus the weighted residuals.

        This is augmented inverse probability weighting:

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
            residual = reweighted @ (self.outcomes[arm] - prediction[arm])
            correction = residual / (reweighted.sum() if normalised else size)
            means.append(float(self.target @ prediction / size + correction))
        return ArmMeans(means[0], means[1], treatment_weights)

    def residuals(self) -> Floats:
        """Return each patient's outcome minus its prediction for the arm they are in.

        This is what the patient adds to an augmented estimate, before being weighted.
        """
        return self.outcomes - self.in_own_arm(self.scores.predictions)

    def carriers(self, treatment_weights: Floats) -> Carriers:
        """Return each patient's outcome and residual, with their weights."""
        weights = self.weights * self.with_observation(treatment_weights)
        sampling = self.cohort.weights
        unweighted = sampling if self.known is None else sampling * self.known
        return Carriers(weights, unweighted, self.outcomes, self.residuals())

    def predicted_effects(self) -> Floats:
        """Return each patient's predicted outcome if treated minus if untreated."""
        control, treated = self.scores.predictions
        return treated - control

    def squared_errors(self) -> tuple[Floats, Floats]:
        """Return the outcome model's squared residuals, and weights for averaging them.

        Both have shape (n,). The weights let the patients whose outcome is known stand
        for everyone.
        """
        return self.residuals() ** 2, self.with_observation(np.ones(self.cohort.n))


AVERAGER = Means
