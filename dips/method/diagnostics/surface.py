"""This module evaluates the smoothed propensity on a grid, for the report to plot."""

import numpy as np

from dips.core.disclosure import Disclosure
from dips.core.records import Axis, Cohort, Floats, Transformed
from dips.method.smoothing.grid import KernelSums, kernel_sums
from dips.method.smoothing.propensity import Smoother

_POINTS = 30


def surfaces(
    smoother: Smoother, cohort: Cohort, axes: Transformed, disclosure: Disclosure
) -> Floats:
    """Evaluate the smoothed P(treated) on a grid of propensity and outcome scores.

    The shape is (panel, propensity score, outcome score), with a panel for each
    distinct outcome score in use. A point with too few patients near it is NaN.
    """
    centres = (np.arange(_POINTS) + 0.5) / _POINTS
    along_u, along_v = (g.ravel() for g in np.meshgrid(centres, centres, indexing="ij"))

    def with_probes(axis: Axis, probes: Floats) -> Floats:
        if axis.spread == 0:
            return np.zeros(cohort.n + len(probes))
        return np.append(axis.values, probes) / smoother.bandwidth(axis)

    def at_probes(axis: Axis, weights: Floats) -> KernelSums:
        """Return each arm's kernel-weighted total at every point of the grid."""
        u, v = with_probes(axes.propensity_axis, along_u), with_probes(axis, along_v)
        weightless = np.append(weights, np.zeros(_POINTS**2))
        sums = kernel_sums(u, v, weightless, cohort.controls, smoother.order)
        return KernelSums(*(each[cohort.n :] for each in sums))

    panels = []
    for axis in axes.outcome_axes_of(smoother.estimand.reweighted_arms):
        sums, rows = at_probes(axis, cohort.weights), at_probes(axis, np.ones(cohort.n))
        total = sums.control + sums.treated
        dense = rows.plain_control + rows.plain_treated >= disclosure.smallest_group
        # Off the edge of the data, the kernel's negative lobes cancel the total.
        dense &= total > 0.25 * (sums.plain_control + sums.plain_treated)
        panels.append(np.where(dense, sums.treated, np.nan) / np.where(dense, total, 1))
    return np.reshape(panels, (-1, _POINTS, _POINTS))
