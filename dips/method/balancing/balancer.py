"""This module balances each arm at baseline, and then the rows that carry its outcome.

An arm can match the target population at baseline, and yet its outcome come from other
kinds of patient. Each way in which that happens has a further tilt:

    missing outcomes  Those with an outcome are tilted to the target population.
    censoring         Those not censored are tilted to their whole arm. The tilt is
                      added to the hazard of censoring, so it grows as censoring does,
                      and leaves alone a patient whose event came before any.
    person-time       Both arms' person-time is tilted to one standard: the average of
                      the two, or for the ATT that of the treated.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import brentq

from dips.core.moments import weighted_mean
from dips.core.records import Cohort, Floats, OutcomeTilts
from dips.method.averaging.curves import Curves
from dips.method.averaging.means import Means
from dips.method.balancing.features import Features
from dips.method.balancing.tilt import Tilt, solved, tilt, unsolved
from dips.method.estimands.base import Estimand
from dips.method.learners.glm.sparse_design import over_rows

_LEAST_REACH = 1e-3  # stands for 0, by which the tilt cannot divide
_FREEDOM = 0.7


@dataclass(frozen=True)
class Balancer:
    """A balancer tilts each arm's weights, in the point estimate or in one replicate.

    `starts` holds the point estimate's solutions, by the tilt's name and the arm. It is
    empty for the point estimate itself. `solutions` gathers this balancer's own.
    """

    averager: Means
    estimand: Estimand
    features: Features
    starts: dict[str, Tilt]
    solutions: dict[str, Tilt] = field(default_factory=dict)

    @property
    def cohort(self) -> Cohort:
        return self.averager.cohort

    def at_baseline(self, treatment_weights: Floats) -> Floats:
        """Return the treatment weights, tilted to the target population's means."""
        treatment_weights, arms = treatment_weights.copy(), self.cohort.arms
        for arm in self.estimand.reweighted_arms:
            if not treatment_weights[arms[arm]].any():  # the verdict will say so
                treatment_weights[arms[arm]] = 1.0
        return treatment_weights * self._factors(
            "baseline",
            self.averager.weights * treatment_weights,
            self.averager.target,
            self.estimand.reweighted_arms,
        )

    def of_outcome_rows(
        self, treatment_weights: Floats, held: OutcomeTilts | None = None
    ) -> OutcomeTilts:
        """Return the further tilts that this kind of outcome needs, if any.

        A replicate keeps the point estimate's tilts for missing outcomes and censoring,
        which are in `held`. Solving them again on top of their refitted models would
        fit the same noise twice, and make the SE about a tenth too small.
        """
        averager, cohort, tilts = self.averager, self.cohort, held or OutcomeTilts()
        factors = averager.tilted(tilts).with_observation(treatment_weights)
        if averager.known is not None and held is None:
            arms = [k for k in (0, 1) if not averager.known[cohort.arms[k]].all()]
            observed = self._factors(
                "observation", averager.weights * factors, averager.target, arms
            )
            tilts, factors = replace(tilts, observation=observed), factors * observed
        if cohort.person_time is not None:
            return self._with_person_time(tilts, factors * cohort.person_time)
        is_modelled = "censoring" in averager.scores.others
        if isinstance(averager, Curves) and is_modelled and held is None:
            shifts = self._censoring_shifts(averager, averager.weights * factors)
            return replace(tilts, censoring=shifts)
        return tilts

    def _means(self, weights: Floats) -> Floats:
        """Return the features' weighted means over the whole cohort."""
        design = over_rows(self.features.x, self.cohort.controls)
        return design.project(weights / weights.sum())

    def _factors(
        self, name: str, weights: Floats, target: Floats, arms: Sequence[int]
    ) -> Floats:
        """Return the factors (n,) that tilt these arms' `weights` to `target`."""
        means, factors = self._means(target), np.ones(self.cohort.n)
        for arm in arms:
            rows, key = self.cohort.arms[arm], f"{name}_{arm}"
            factors[rows], self.solutions[key] = tilt(
                self.features,
                self.cohort,
                rows,
                weights[rows],
                means,
                self.starts.get(key),
            )
        return factors

    def _with_person_time(self, tilts: OutcomeTilts, times: Floats) -> OutcomeTilts:
        """Add the tilt that gives both arms' weighted `times` one mix of patients.

        If treatment does not change who is followed for longer, that mix is already
        each arm's own.
        """
        weights, reweighted = self.averager.weights, self.estimand.reweighted_arms
        standard = standard_time(self.cohort, self.estimand, weights, times)
        factors = self._factors(
            "person_time", weights * times, weights * standard, reweighted
        )
        return replace(tilts, person_time=factors, standard_time=standard)

    def _censoring_shifts(self, curves: Curves, weights: Floats) -> Floats:
        """Return what to add to each patient's relative hazard of censoring.

        With H the cumulative baseline hazard, a shift d multiplies the patient's
        censoring weight at time t by exp(H(t) d). It depends on baseline alone, as a
        hazard of censoring must.
        """
        cohort, shifts = self.cohort, np.zeros(self.cohort.n)
        hazard = curves.censoring_hazard
        uncensored = curves.uncensored_weights(curves.follow_up.horizon)
        for arm, rows in enumerate(cohort.arms):
            shares = weights[rows] / weights[rows].sum()
            known = shares * uncensored[rows]
            if not (known.any() and (usual := weighted_mean(hazard[rows], known)) > 0):
                continue
            exponents, _ = solved(
                self.features,
                cohort,
                rows,
                known,
                self._means(weights * (cohort.treated == arm)),
                self._sparing(rows, shares),
                np.maximum(hazard[rows] / usual, _LEAST_REACH),
            )
            shifts[rows] = exponents / usual
        return shifts

    def _sparing(self, rows: slice, shares: Floats) -> Tilt:
        """Start a tilt whose degrees of freedom are under the root of the arm's size.

        Who stays uncensored depends on the outcome, so every degree of freedom that is
        fitted to it biases the risk a little, by about 1 / size.
        """
        start, padded = unsolved(shares), np.zeros(self.cohort.n)
        padded[rows] = shares
        design = over_rows(self.features.x, self.cohort.controls, rows)
        variances = (design.squares(padded) - design.project(padded) ** 2)[1:]
        information = start.effective_size * np.maximum(variances, 0.0)
        penalty, most = (
            self.features.penalty.diagonal[1:],
            _FREEDOM * start.effective_size**0.5,
        )

        def excess(log_looseness: float) -> float:
            shrunk = information / (information + np.exp(log_looseness) * penalty)
            return float(shrunk.sum() - most)

        if excess(0.0) <= 0:
            return start
        return replace(start, looseness=float(np.exp(brentq(excess, 0.0, 30.0))))


def standard_time(
    cohort: Cohort, estimand: Estimand, weights: Floats, times: Floats
) -> Floats:
    """Return the standard person-time, as a factor for each patient's `weights`.

    `times` is person-time under the treatment weights. An arm that is itself the target
    population is the standard. Otherwise each arm gives half of it.
    """
    own = [arm for arm in (0, 1) if arm not in estimand.reweighted_arms]
    standard = np.zeros(cohort.n)
    for rows in (cohort.arms[arm] for arm in own or (0, 1)):
        standard[rows] = times[rows] / (weights[rows] @ times[rows])
    return standard
