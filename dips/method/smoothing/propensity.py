"""This module computes the bandwidth, and the Double-index Propensity Score (DiPS).

A row's DiPS is its arm's share of the kernel-weighted rows around it, on the two
transformed scores. Each axis's bandwidth is computed by `Smoother.bandwidth`, as

    h = multiple * SD of the axis * n^(-1 / (order + 2)).

`dips/method/smooth.py` chooses the multiple.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from dips.config.choices import PRESETS, PresetChoice
from dips.config.settings import KernelSettings
from dips.core.records import Axis, Cohort, Floats, Smoothed, Transformed
from dips.core.weights import Weights
from dips.method.estimands import estimand_named
from dips.method.estimands.base import Estimand
from dips.method.smoothing.clusters import own_cluster_sums
from dips.method.smoothing.grid import KernelSums, kernel_sums

Summation = Callable[[Floats, Floats, Floats, int, int], KernelSums]


class NearbyWeight(NamedTuple):
    """This record holds each row's kernel sums, over its arm and over the other arm.

    The first two arrays are under the chosen kernel, and the last two under the plain
    Gaussian. Each has shape (n,).
    """

    own: Floats
    other: Floats
    plain_own: Floats
    plain_other: Floats


@dataclass(frozen=True)
class Smoother:
    """A smoother computes the DiPS, at one kernel order and bandwidth multiple."""

    order: int
    preset: PresetChoice
    estimand: Estimand
    bandwidth_multiple: float = 1.0

    @classmethod
    def of(cls, settings: KernelSettings, bandwidth_multiple: float) -> Self:
        preset, estimand = PRESETS[settings.preset], estimand_named(settings.estimand)
        return cls(settings.kernel_order, preset, estimand, bandwidth_multiple)

    def coordinates(self, axis: Axis) -> Floats:
        """Return a transformed score divided by its bandwidth, for every row.

        A constant score gives zeros, so that every pair of rows is at distance zero.
        """
        if axis.spread == 0:
            return np.zeros(len(axis.values))
        return axis.values / self.bandwidth(axis)

    def bandwidth(self, axis: Axis) -> float:
        """Return the bandwidth, h = multiple * axis's SD * n^(-1 / (order + 2))."""
        rate = float(len(axis.values) ** (-1 / (self.order + 2)))
        return self.bandwidth_multiple * axis.spread * rate

    def smooth(self, cohort: Cohort, axes: Transformed, weights: Weights) -> Smoothed:
        """Estimate each row's probability of its observed arm, given its two scores.

            pi_i = sum_j K_ij w_j [T_j = T_i] / sum_j K_ij w_j
            K_ij = K((u_i - u_j) / h_u) K((v_i - v_j) / h_v)

        u is the transformed propensity score, and v the transformed outcome score for
        row i's arm. The robust preset raises pi_i to at least half its value under a
        plain Gaussian kernel. The result also holds the treatment weights that follow
        from pi. Every array with a value for each row has shape (n,).
        """
        near = self._nearby(cohort, axes, weights.total, kernel_sums)
        if weights.perturbation is not None and not self.preset.perturbs_own_term:
            near = self._without_own_perturbation(near, cohort, axes, weights)
        propensity = near.own / (near.own + near.other)
        negative = int(np.count_nonzero(propensity <= 0))
        floor = 0.5 * near.plain_own / (near.plain_own + near.plain_other)
        raised = np.maximum(propensity, floor)
        # Odds are negative where a higher-order kernel takes the propensity above 1.
        floored_treatment_weights = np.maximum(
            self.estimand.treatment_weights(cohort, raised), 0.0
        )
        floors = self.preset.floors_propensity
        return Smoothed(
            propensity=raised if floors else propensity,
            treatment_weights=(
                floored_treatment_weights
                if floors
                else self.estimand.treatment_weights(cohort, propensity)
            ),
            floored_treatment_weights=floored_treatment_weights,
            floored=int(np.count_nonzero(propensity < floor)) if floors else 0,
            negative=negative,
            bandwidth_multiple=self.bandwidth_multiple,
            curve=np.empty((0, 2)),
        )

    def leave_one_out_error(self, cohort: Cohort, axes: Transformed) -> float:
        """Return the leave-one-out Brier score of the DiPS, for choosing the bandwidth.

        Each row's propensity is smoothed from the other rows.
        """
        near = self._nearby(cohort, axes, cohort.weights, kernel_sums)
        own = near.own - cohort.weights
        total = own + near.other
        isolated = total < 1e-6
        predicted = np.where(isolated, 0.5, own / np.where(isolated, 1.0, total))
        errors = (1 - np.clip(predicted, 0, 1)) ** 2
        return float(np.average(errors, weights=cohort.weights))

    def _without_own_perturbation(
        self, near: NearbyWeight, cohort: Cohort, axes: Transformed, weights: Weights
    ) -> NearbyWeight:
        """Remove a row's perturbation, or its cluster's, from that row's kernel sums.

        In a replicate, a row's random weight would raise its own propensity and so
        cancel part of its effect on the estimate, leaving the standard error too small.
        So would a cluster's.
        """
        excess = weights.total - weights.unperturbed
        if not cohort.clustered:  # a row is at distance zero from itself: K = 1
            return near._replace(
                own=near.own - excess, plain_own=near.plain_own - excess
            )
        within = partial(own_cluster_sums, unit=cohort.unit)
        in_cluster = self._nearby(cohort, axes, excess, within)
        return NearbyWeight(*map(np.subtract, near, in_cluster))

    def _nearby(
        self, cohort: Cohort, axes: Transformed, weights: Floats, summed: Summation
    ) -> NearbyWeight:
        """Return the kernel sums around each row, over its arm and the other arm.

        Distances are on the propensity score and the outcome score of the row's arm. If
        only one arm is reweighted, that arm's outcome score serves for every row.
        """
        u = self.coordinates(axes.propensity_axis)
        by_axis = [
            summed(u, self.coordinates(axis), weights, cohort.controls, self.order)
            for axis in axes.outcome_axes_of(self.estimand.reweighted_arms)
        ]
        at_controls, at_treated = by_axis[0], by_axis[-1]

        def joined(for_controls: Floats, for_treated: Floats) -> Floats:
            first = cohort.controls
            return np.concatenate([for_controls[:first], for_treated[first:]])

        return NearbyWeight(
            own=joined(at_controls.control, at_treated.treated),
            other=joined(at_controls.treated, at_treated.control),
            plain_own=joined(at_controls.plain_control, at_treated.plain_treated),
            plain_other=joined(at_controls.plain_treated, at_treated.plain_control),
        )
