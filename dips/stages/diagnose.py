"""The diagnose stage."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dips.diagnostics import overlap
from dips.diagnostics.balance import balance_rows
from dips.diagnostics.linearity import spline_gains
from dips.inference.intervals import effective_clusters
from dips.moments import effective_size, mean_and_sd
from dips.records import Cohort, Diagnostics, Smoothed, Transformed
from dips.stages.weighting import smoother_of

if TYPE_CHECKING:
    from dips.config import Config


def diagnose(
    cohort: Cohort, axes: Transformed, smoothed: Smoothed, settings: Config
) -> Diagnostics:
    att, min_cell = settings.estimand == "att", settings.min_cell
    balancing, propensity = smoothed.balancing, axes.scores.model_propensity
    control, treated = ((cohort.weights * balancing)[arm] for arm in cohort.arms)
    # A group, never the one heaviest patient.
    heaviest = [max(min_cell, len(arm) // 100, 1) for arm in (control, treated)]
    shares = [
        float(np.sort(arm)[-count:].sum() / arm.sum())
        for arm, count in zip((control, treated), heaviest, strict=True)
    ]
    edges, histogram = overlap.overlap_histogram(
        cohort, propensity, balancing, min_cell
    )
    smoother = smoother_of(settings)
    return Diagnostics(
        balance=balance_rows(cohort, balancing, att=att, min_cell=min_cell),
        arm_sizes=(len(control), len(treated)),
        events=_events(cohort),
        effective_clusters=effective_clusters(cohort, balancing),
        effective_sizes=(effective_size(control), effective_size(treated)),
        heaviest_rows=(heaviest[0], heaviest[1]),
        heaviest_shares=(shares[0], shares[1]),
        unsupported_share=overlap.unsupported_share(cohort, propensity, att=att),
        overlap_edges=edges,
        overlap_shares=histogram,
        surfaces=overlap.surfaces(smoother, cohort, axes, smoothed.multiple, min_cell),
        outcome_sd=mean_and_sd(cohort.y, cohort.weights)[1],
        spline_gains=spline_gains(cohort, axes.scores)
        if settings.models == "linear"
        else {},
    )


def _events(cohort: Cohort) -> tuple[int, int] | None:
    if cohort.family == "gaussian":
        return None
    counts = [int(np.count_nonzero(cohort.y[arm])) for arm in cohort.arms]
    if cohort.family == "binomial":
        sizes = cohort.controls, cohort.n - cohort.controls
        counts = [
            min(count, size - count) for count, size in zip(counts, sizes, strict=True)
        ]
    return counts[0], counts[1]
