"""This module estimates each arm's event rate, for a count over person-time."""

import numpy as np

from dips.core.moments import weighted_mean
from dips.core.records import ArmMeans, Floats
from dips.method.averaging.means import Carriers, Means


class Rates(Means):
    """This class estimates an arm's rate: weighted events over weighted person-time."""

    @property
    def time(self) -> Floats:
        """Return each patient's person-time, over which the events were counted."""
        assert self.cohort.person_time is not None
        return self.cohort.person_time

    def _averaged(
        self, weights: Floats, treatment_weights: Floats, *, modelled: bool
    ) -> ArmMeans:
        """Return each arm's weighted number of events over its weighted person-time."""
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
        """Estimate each arm's weighted rate, corrected by the outcome model.

        The correction is the target population's mean predicted rate minus the arm's
        weighted mean of it. Adding residuals to a mean rate would aim at another
        quantity, in which a patient followed for a day counts as much as one followed
        for years. With person-time balanced, see `_standardised`.
        """
        if self.tilts.standard_time is not None:
            return self._standardised(treatment_weights, predictions)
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

    def _standardised(
        self, treatment_weights: Floats, predictions: tuple[Floats, Floats]
    ) -> ArmMeans:
        """Estimate each arm's rate in one standard distribution of person-time.

        With q the standard, m the arm's predicted rate and u all of a patient's
        weights, it is

            sum q m / sum q  +  sum_arm u (y - m time) / sum_arm u time.
        """
        tilts, y = self.tilts, self.cohort.y
        assert tilts.standard_time is not None and tilts.person_time is not None
        standard = self.weights * tilts.standard_time
        u = self.weights * self.with_observation(treatment_weights) * tilts.person_time
        control, treated = (
            weighted_mean(rate, standard)
            + float(u[a] @ (y - rate * self.time)[a] / (u[a] @ self.time[a]))
            for a, rate in zip(self.cohort.arms, predictions, strict=True)
        )
        return ArmMeans(control, treated, treatment_weights)

    def residuals(self) -> Floats:
        """Return what each patient adds to the error of the arm's augmented rate.

        Before weighting, and up to a constant in each arm, that is

            (events - the arm's rate * time) / the arm's mean time - predicted rate.
        """
        cohort, rates = self.cohort, self.in_own_arm(self.scores.predictions)
        residuals, weights = np.empty(cohort.n), cohort.outcome_weights
        for arm in cohort.arms:
            time = weighted_mean(self.time[arm], weights[arm])
            rate = weighted_mean(cohort.y[arm], weights[arm]) / time
            residuals[arm] = (cohort.y[arm] - rate * self.time[arm]) / time - rates[arm]
        return residuals

    def carriers(self, treatment_weights: Floats) -> Carriers:
        """Return each patient's own rate, weighted by person-time."""
        time, tilt = self.time, self.tilts.person_time
        weights = self.weights * self.with_observation(treatment_weights) * time
        rates = self.cohort.y / np.where(time > 0, time, np.inf)
        return Carriers(
            weights if tilt is None else weights * tilt,
            self.cohort.outcome_weights * time,
            rates,
            rates - self.in_own_arm(self.scores.predictions),
        )

    def squared_errors(self) -> tuple[Floats, Floats]:
        """Return the squared residuals of the rates, and weights for averaging them.

        The residuals are first centred in each arm. The weights make up for missing
        outcomes.
        """
        errors, factors = (
            self.residuals(),
            self.with_observation(np.ones(self.cohort.n)),
        )
        for arm in self.cohort.arms:
            errors[arm] -= weighted_mean(errors[arm], (self.weights * factors)[arm])
        return errors**2, factors


AVERAGER = Rates
