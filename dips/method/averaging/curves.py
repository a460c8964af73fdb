"""This module estimates each arm's curve of risk, for a time to an event.

The curves give the risk at the horizon, the restricted mean and the hazard ratio.
"""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from dips.core.records import (
    CENSORED,
    COMPETING,
    EVENT,
    ArmMeans,
    Floats,
    FollowUp,
    OutcomeTilts,
)
from dips.method.averaging.means import Carriers, Means
from dips.method.outcomes.time_to_event import (
    AREA,
    LOG_HAZARD_RATIO,
    curves_in,
    quantities,
)
from dips.method.survival import augmentation, hazards, product_limit

_NONE: Floats = np.empty(0)


class _Modelled(NamedTuple):
    """This record holds one arm's fitted hazards of censoring and of each event.

    The first axis of `risks` and `hazards` is the status: censored, event or competing.
    """

    risks: Floats  # (3, n): every row's relative hazards, were it in this arm
    hazards: Floats  # (3, the arm's rows): the cumulative baselines
    inverse: Floats  # (the arm's rows,): 1 / P(uncensored until the row's last time)


class Curves(Means):
    """This class estimates each arm's risk over time, by weighting or augmentation.

    An arm's "mean" is here its risk of the event by the horizon.
    """

    @property
    def follow_up(self) -> FollowUp:
        assert self.cohort.follow_up is not None
        return self.cohort.follow_up

    def tilted(self, tilts: OutcomeTilts) -> Self:
        """Return an averager whose censoring weights have been tilted to balance.

        It takes over from this one all that the tilt does not change.
        """
        if (found := super().tilted(tilts)) is not self:
            vars(found).update(_fitted_arms=self._fitted_arms, _means=self._means)
        return found

    @cached_property
    def _arms(self) -> list[_Modelled]:
        """Return each arm's hazards, with any tilt of the hazard of censoring."""
        if (shifts := self.tilts.censoring) is None:
            return self._fitted_arms
        found = []
        for arm, rows in zip(self._fitted_arms, self.cohort.arms, strict=True):
            risks = arm.risks.copy()
            risks[CENSORED, rows] += shifts[rows]
            inverse = augmentation.inverse_chances(
                arm.hazards[CENSORED], risks[CENSORED, rows]
            )
            found.append(_Modelled(risks, arm.hazards, inverse))
        return found

    @property
    def censoring_hazard(self) -> Floats:
        """Return the cumulative baseline hazard of censoring at each row's time."""
        return np.concatenate([arm.hazards[CENSORED] for arm in self._arms])

    def uncensored_weights(self, time: float) -> Floats:
        """Return the weights by which those not censored before `time` stand for all.

        A patient's is the inverse probability of being uncensored until then, or until
        an earlier event. It is 0 for a patient who was censored before then.
        """
        follow_up, found = self.follow_up, []
        for arm, rows in zip(self._arms, self.cohort.arms, strict=True):
            hazard = arm.hazards[CENSORED]
            by_then = hazard[follow_up.time[rows] < time].max(initial=0.0)
            found.append(
                augmentation.inverse_chances(
                    np.minimum(hazard, by_then), arm.risks[CENSORED, rows]
                )
            )
        return np.concatenate(found) * ~(follow_up.lost & (follow_up.time < time))

    @cached_property
    def _fitted_arms(self) -> list[_Modelled]:
        """Fit each arm's baseline hazards of censoring and of each kind of event.

        They are returned with the relative hazards and the censoring weights.
        """
        cohort, follow_up, others = self.cohort, self.follow_up, self.scores.others
        weights = (
            self.weights if cohort.observed is None else self.weights * cohort.observed
        )
        even = (np.ones(cohort.n),) * 2
        models = {
            CENSORED: (follow_up.lost, others.get("censoring", even)),
            EVENT: (follow_up.status == EVENT, self.scores.predictions),
            COMPETING: (follow_up.status == COMPETING, others.get("competing", even)),
        }
        starts = [
            hazards.risk_sets(cohort, of_censoring=flag) for flag in (False, True)
        ]
        found = []
        for arm, rows in enumerate(cohort.arms):
            risks = np.array([pair[arm] for _, pair in models.values()])
            cumulative = np.zeros((3, cohort.arm_sizes[arm]))
            for status, (happened, _) in models.items():
                if happened[rows].any():
                    cumulative[status] = hazards.baseline(
                        1.0 * happened,
                        weights,
                        risks[status],
                        starts[status == CENSORED][arm],
                    )
            inverse = augmentation.inverse_chances(
                cumulative[CENSORED], risks[CENSORED, rows]
            )
            found.append(_Modelled(risks, cumulative, inverse))
        return found

    def reweightings(self) -> dict[str, tuple[Floats, Floats]]:
        """Return the weights that make up for censoring and for any missing outcomes.

        Each entry is a pair of arrays (n,). For "censoring", the first is each
        patient's chance of staying uncensored to the horizon. The second is the inverse
        probability of censoring weight at the patient's last time, or 0 for a patient
        censored before the horizon.
        """
        chances = [
            np.exp(-arm.hazards[CENSORED, -1] * arm.risks[CENSORED, rows])
            for arm, rows in zip(self._fitted_arms, self.cohort.arms, strict=True)
        ]
        factors = self.uncensored_weights(self.follow_up.horizon)
        return super().reweightings() | {
            "censoring": (np.concatenate(chances), factors)
        }

    @cached_property
    def _by_weights(self) -> list[ArmMeans]:
        """Return the cache of the weighted curves that have been computed so far."""
        return []

    def weighted(self, treatment_weights: Floats) -> ArmMeans:
        """Estimate each arm's risk curve under the treatment and censoring weights.

        The result is cached, since an augmented estimator starts from the curves of the
        plain estimator that has the same weights.
        """
        for found in self._by_weights:
            if found.treatment_weights is treatment_weights:
                return found
        self._by_weights.append(found := super().weighted(treatment_weights))
        return found

    def _averaged(
        self, weights: Floats, treatment_weights: Floats, *, modelled: bool
    ) -> ArmMeans:
        """Compute each arm's weighted Kaplan-Meier or Aalen-Johansen curve.

        If `modelled`, and censoring may depend on the covariates, inverse probability
        of censoring weights are applied too.
        """
        follow_up, tables = self.follow_up, []
        times, place = follow_up.distinct
        for arm, rows in enumerate(self.cohort.arms):
            censoring = _NONE, _NONE
            if modelled and follow_up.models_censoring:
                own = self._arms[arm]
                censoring = own.hazards[CENSORED], own.risks[CENSORED, rows]
            tables.append(
                product_limit.life_table(
                    place[rows],
                    follow_up.status[rows],
                    weights[rows],
                    len(times),
                    *censoring,
                )
            )
        curves, areas = zip(
            *(
                product_limit.incidences(table, times, follow_up.grid)
                for table in tables
            ),
            strict=True,
        )
        log_ratio = product_limit.log_hazard_ratio(*tables)
        return self._result(
            np.array(curves), np.array(areas), log_ratio, treatment_weights
        )

    def _result(
        self, curves: Floats, areas: Floats, log_ratio: float, treatment_weights: Floats
    ) -> ArmMeans:
        """Pack the arms' risk curves, areas and hazard ratio as one result."""
        control, treated = curves[:, 0, -1]
        more = quantities(curves, areas, log_ratio, self.follow_up.horizon)
        return ArmMeans(float(control), float(treated), treatment_weights, more=more)

    @cached_property
    def _means(self) -> Floats:
        """Return each arm's predicted mean risk curves in the target population."""
        target, found = self.target / self.target.sum(), []
        for arm, rows in zip(self._fitted_arms, self.cohort.arms, strict=True):
            time, grid = self.follow_up.time[rows], self.follow_up.grid
            whole, _ = augmentation.hazards_on_grid(time, arm.hazards, grid)
            found.append(augmentation.mean_curves(arm.risks, whole, target))
        return np.array(found)

    @cached_property
    def _residuals(self) -> list[Floats]:
        """Return each arm's pseudo-outcomes minus its predicted risks, on the grid."""
        follow_up, found = self.follow_up, []
        causes = 1 + bool((follow_up.status == COMPETING).any())
        for arm, rows in zip(self._arms, self.cohort.arms, strict=True):
            time, grid = follow_up.time[rows], follow_up.grid
            whole, part = augmentation.hazards_on_grid(time, arm.hazards, grid)
            own_risks = np.ascontiguousarray(arm.risks[:, rows])
            residuals = augmentation.residual_curves(
                time,
                follow_up.status[rows],
                own_risks,
                arm.inverse,
                whole,
                part,
                grid,
                causes,
            )
            found.append(residuals)
        return found

    def augmented(
        self,
        treatment_weights: Floats,
        predictions: tuple[Floats, Floats],
        *,
        normalised: bool,
    ) -> ArmMeans:
        """Estimate each arm's risk curve as mean prediction plus weighted residuals.

        The curves are doubly robust at each time of the grid. The area and the hazard
        ratio start from those of the plain weighted curves, which use every event time.
        Each is then shifted by as much as augmenting changes its version on the grid.
        """
        plain = self.weighted(treatment_weights).more
        assert plain is not None
        weights = self.weights * self.with_observation(treatment_weights)
        before, grid = curves_in(plain), self.follow_up.grid
        after, sizes = self._means.copy(), np.empty(2)
        for arm, residuals in enumerate(self._residuals):
            own = weights[self.cohort.arms[arm]]
            sizes[arm] = own.sum()
            divisor = sizes[arm] if normalised else self.target.sum()
            after[arm, : len(residuals)] += residuals @ own / divisor
        areas = plain[:, AREA] + np.trapezoid(after[:, 0] - before[:, 0], grid)
        shift = _log_ratio_on_grid(after, sizes) - _log_ratio_on_grid(before, sizes)
        return self._result(
            after, areas, plain[1, LOG_HAZARD_RATIO] + shift, treatment_weights
        )

    def residuals(self) -> Floats:
        """Return each patient's pseudo-outcome minus predicted risk, at the horizon."""
        return np.concatenate([residuals[0, -1] for residuals in self._residuals])

    def carriers(self, treatment_weights: Floats) -> Carriers:
        """Return the patients' pseudo-outcomes at the horizon, with their weights."""
        found = super().carriers(treatment_weights)
        risks = np.concatenate([*map(self._final_risks, (0, 1), self.cohort.arms)])
        return found._replace(outcomes=risks + found.residuals)

    def _final_risks(self, arm: int, rows: slice) -> Floats:
        """Predict these patients' risks of the event by the horizon, in a given arm."""
        own, time = self._arms[arm], self.follow_up.time[self.cohort.arms[arm]]
        whole, _ = augmentation.hazards_on_grid(time, own.hazards, self.follow_up.grid)
        return augmentation.final_risks(own.risks[:, rows].copy(), whole)

    def predicted_effects(self) -> Floats:
        """Return each patient's predicted risk difference at the horizon."""
        return self._final_risks(1, slice(None)) - self._final_risks(0, slice(None))

    def squared_errors(self) -> tuple[Floats, Floats]:
        """Return the squared errors of the predicted risks, and weights for them.

        An error is the 0/1 event by the horizon minus its predicted risk; `residuals`
        would add the noise of censoring. The weights make up for censored and missing
        outcomes.
        """
        risks = np.concatenate([*map(self._final_risks, (0, 1), self.cohort.arms)])
        _, uncensored = self.reweightings()["censoring"]
        return (self.cohort.y - risks) ** 2, self.with_observation(uncensored)


def _log_ratio_on_grid(curves: Floats, sizes: Floats) -> float:
    """Compute the log hazard ratio that the two arms' risk curves imply.

    `curves` has shape (arm, cause, grid), and `sizes` holds the arms' total weights.
    """
    steps = curves.copy()
    steps[:, :, 1:] -= curves[:, :, :-1]
    events = sizes[:, None] * steps[:, 0]
    at_risk = sizes[:, None] * np.maximum(1 - (curves - steps / 2).sum(axis=1), 0)
    return product_limit.solve_ratio(
        events.sum(axis=0), at_risk[0], at_risk[1], events[1].sum()
    )


AVERAGER = Curves
