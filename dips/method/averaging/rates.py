"""Rates: weighted events over weighted person-time."""

import numpy as np

from dips.core.moments import weighted_mean
from dips.core.records import ArmMeans, Floats
from dips.method.averaging.means import Means


class Rates(Means):
    @property
    def time(self) -> Floats:
        assert self.cohort.person_time is not None
        return self.cohort.person_time

    def _averaged(
        self, weights: Floats, treatment_weights: Floats, *, modelled: bool
    ) -> ArmMeans:
        y, time = self.cohort.y, self.time
        control, treated = (
            float(weights[a] @ y[a] / (weights[a] @ time[a])) for a in self.cohort.arms
        )
        return ArmMeans(control, treated, treatment_weights)

    def augmented(
        self,
        treatment_weights: Floats,
        predictions: tuple[Floats, Floats],
        *,
        normalised: bool,
    ) -> ArmMeans:
        """The weighted rate, plus the imbalance that the weights leave in the predicted
        rate. Adding residuals to a mean rate would aim at another quantity, in which a
        patient followed for a day counts as much as one followed for years."""
        found, weights = (
            self.weighted(treatment_weights),
            self.weights * self.with_observation(treatment_weights),
        )
        control, treated = (
            weighted_mean(rate, self.target) - weighted_mean(rate[arm], weights[arm])
            for arm, rate in zip(self.cohort.arms, predictions, strict=True)
        )
        return ArmMeans(
            found.control + control, found.treated + treated, treatment_weights
        )

    def residuals(self) -> Floats:
        cohort, rates = self.cohort, self.in_own_arm(self.scores.predictions)
        residuals, weights = np.empty(cohort.n), cohort.outcome_weights
        for arm in cohort.arms:
            time = weighted_mean(self.time[arm], weights[arm])
            rate = weighted_mean(cohort.y[arm], weights[arm]) / time
            residuals[arm] = (cohort.y[arm] - rate * self.time[arm]) / time - rates[arm]
        return residuals

    def squared_errors(self) -> tuple[Floats, Floats]:
        errors, factors = (
            self.residuals(),
            self.with_observation(np.ones(self.cohort.n)),
        )
        for arm in self.cohort.arms:
            errors[arm] -= weighted_mean(errors[arm], (self.weights * factors)[arm])
        return errors**2, factors


AVERAGER = Rates
