"""The Double-index Propensity Score: each arm's share of the nearby weight."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from dips.records import Axis, Cohort, Floats, Smoothed, Transformed
from dips.smoothing.clusters import own_cluster_sums
from dips.smoothing.grid import kernel_sums
from dips.smoothing.kernels import plugin_rate

CV_MULTIPLES = (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0)


@dataclass(frozen=True)
class Smoother:
    order: int
    floor: bool
    perturb_own: bool
    att: bool

    def coordinates(self, axis: Axis, multiple: float) -> Floats:
        """In bandwidths. On a constant axis every pair is at distance zero."""
        if axis.spread == 0:
            return np.zeros(len(axis.values))
        return axis.values / self.bandwidth(axis, multiple)

    def bandwidth(self, axis: Axis, multiple: float) -> float:
        return multiple * axis.spread * plugin_rate(len(axis.values), self.order)


def smooth(
    smoother: Smoother,
    cohort: Cohort,
    axes: Transformed,
    weights: Floats,
    multiple: float,
) -> Smoothed:
    """`weights` differ from the cohort's own in a replicate."""
    sums = _sums(smoother, cohort, axes, weights, multiple)
    if weights is not cohort.weights and not smoother.perturb_own:
        # A row's perturbation would raise its own propensity and so cancel part of
        # its effect on the estimate, leaving the SE too small. So would a cluster's.
        excess = weights - cohort.weights
        if cohort.clustered:
            within = partial(own_cluster_sums, unit=cohort.unit)
            sums -= _sums(smoother, cohort, axes, excess, multiple, within)
        else:
            sums[::2] -= excess
    own, other, plain_own, plain_other = sums
    propensity = own / (own + other)
    negative, floored = int(np.count_nonzero(propensity <= 0)), 0
    if smoother.floor:
        floor = 0.5 * plain_own / (plain_own + plain_other)
        floored = int(np.count_nonzero(propensity < floor))
        propensity = np.maximum(propensity, floor)
    balancing = 1 / propensity
    if smoother.att:
        balancing -= 1.0  # the odds of treatment, for a control
        balancing[cohort.controls :] = 1.0
        if smoother.floor:
            balancing = np.maximum(balancing, 0.0)
    no_curve = np.empty((0, 2))
    return Smoothed(propensity, balancing, floored, negative, multiple, no_curve)


def leave_one_out_errors(
    smoother: Smoother, cohort: Cohort, axes: Transformed
) -> Floats:
    """Rows of (bandwidth multiple, Brier score of the leave-one-out propensity)."""
    weights, errors = cohort.weights, []
    for multiple in CV_MULTIPLES:
        own, other, _, _ = _sums(smoother, cohort, axes, weights, multiple)
        own -= weights
        total = own + other
        isolated = total < 1e-6
        predicted = np.where(isolated, 0.5, own / np.where(isolated, 1.0, total))
        errors.append(np.average((1 - np.clip(predicted, 0, 1)) ** 2, weights=weights))
    return np.column_stack([CV_MULTIPLES, errors])


def _sums(
    smoother: Smoother,
    cohort: Cohort,
    axes: Transformed,
    weights: Floats,
    multiple: float,
    summed: Callable[[Floats, Floats, Floats, int, int], Floats] = kernel_sums,
) -> Floats:
    """Sums over a row's own arm and the other, by the chosen kernel and the plain."""
    u = smoother.coordinates(axes.propensity_axis, multiple)
    outcome_axes = axes.outcome_axes[:1] if smoother.att else axes.outcome_axes
    by_arm = [
        summed(
            u,
            smoother.coordinates(axis, multiple),
            weights,
            cohort.controls,
            smoother.order,
        )
        for axis in outcome_axes
    ]
    sums, treated = by_arm[0], cohort.arms[1]
    sums[:, treated] = by_arm[-1][[1, 0, 3, 2], treated]
    return sums
