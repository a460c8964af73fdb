"""How far the arms overlap, and the shape of the smoothed propensity."""

import numpy as np

from dips.models.families import BINOMIAL
from dips.moments import weighted_mean
from dips.records import Axis, Cohort, Floats, Transformed
from dips.smoothing.grid import kernel_sums
from dips.smoothing.propensity import Smoother

# A row is unsupported where an arm is this many times rarer than it is overall.
RARITY = 20
_BINS = 24
_SURFACE_POINTS = 30


def unsupported_share(cohort: Cohort, propensity: Floats, *, att: bool) -> float:
    """Relative to each arm's size, so that a rare treatment is not itself a fault."""
    share = weighted_mean(cohort.treated, cohort.weights)
    no_controls = 1 - propensity < (1 - share) / RARITY
    if att:
        treated = cohort.arms[1]
        return weighted_mean(1.0 * no_controls[treated], cohort.weights[treated])
    return weighted_mean(
        1.0 * (no_controls | (propensity < share / RARITY)), cohort.weights
    )


def overlap_histogram(
    cohort: Cohort, propensity: Floats, balancing: Floats, min_cell: int
) -> tuple[Floats, Floats]:
    """Bin edges in logits, and shares by (before or after weighting, arm, bin).

    A bin with too few patients is NaN. The edges are round numbers and the outer
    bins are open, so that no edge is one patient's value.
    """
    logit = BINOMIAL.link(propensity)
    tails = np.array([np.quantile(logit[arm], [0.01, 0.99]) for arm in cohort.arms])
    low, high = np.floor(2 * tails.min()) / 2, np.floor(2 * tails.max() + 1) / 2
    smaller = min(cohort.controls, cohort.n - cohort.controls)
    edges = np.linspace(low, high, 1 + int(np.clip(smaller // 20, 6, _BINS)))
    logit, shares = np.clip(logit, low, high), np.empty((2, 2, len(edges) - 1))
    for k, arm in enumerate(cohort.arms):
        counts = np.histogram(logit[arm], edges)[0]
        for when, weights in enumerate((cohort.weights, cohort.weights * balancing)):
            totals = np.histogram(logit[arm], edges, weights=weights[arm])[0]
            small = (counts > 0) & (counts < min_cell)
            shares[when, k] = np.where(small, np.nan, totals / totals.sum())
    return edges, shares


def surfaces(
    smoother: Smoother,
    cohort: Cohort,
    axes: Transformed,
    multiple: float,
    min_cell: int,
) -> Floats:
    """P(treated) by (outcome axis, propensity score, outcome score); NaN if sparse."""
    centres = (np.arange(_SURFACE_POINTS) + 0.5) / _SURFACE_POINTS
    probes = [grid.ravel() for grid in np.meshgrid(centres, centres, indexing="ij")]

    def with_probes(axis: Axis, at: Floats) -> Floats:
        if axis.spread == 0:
            return np.zeros(cohort.n + len(at))
        return np.append(axis.values, at) / smoother.bandwidth(axis, multiple)

    def at_probes(axis: Axis, weights: Floats) -> Floats:
        u, v = (
            with_probes(axes.propensity_axis, probes[0]),
            with_probes(axis, probes[1]),
        )
        weightless = np.append(weights, np.zeros(len(probes[0])))
        return kernel_sums(u, v, weightless, cohort.controls, smoother.order)[
            :, cohort.n :
        ]

    panels = []
    for axis in axes.outcome_axes[:1] if smoother.att else axes.outcome_axes:
        control, treated, *plain = at_probes(axis, cohort.weights)
        nearby = at_probes(axis, np.ones(cohort.n))[2:].sum(axis=0)
        # Off the edge of the data, the kernel's negative lobes cancel the total.
        dense = (nearby >= max(min_cell, 1)) & (control + treated > 0.25 * sum(plain))
        panels.append(
            np.where(dense, treated, np.nan) / np.where(dense, control + treated, 1)
        )
    return np.reshape(panels, (-1, _SURFACE_POINTS, _SURFACE_POINTS))
