"""The diagnose stage."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dips.diagnostics.balance import balance_rows
from dips.diagnostics.linearity import spline_gains
from dips.diagnostics.overlap import overlap_histogram, unsupported_share
from dips.diagnostics.surface import surfaces
from dips.diagnostics.weights import arm_weights
from dips.disclosure import Disclosure
from dips.inference.intervals import effective_clusters
from dips.learners import learner_named
from dips.moments import mean_and_sd
from dips.outcomes import kind_of
from dips.pipeline.smooth import smoother_of
from dips.records import Cohort, Diagnostics, Smoothed, Transformed

if TYPE_CHECKING:
    from dips.config.keys import Config


def diagnose(
    cohort: Cohort, axes: Transformed, smoothed: Smoothed, settings: Config
) -> Diagnostics:
    """From arrays of shape (n,) to aggregates, each defined in `dips.diagnostics`.

    "After weighting" is under the sampling weights times the DiPS's balancing factors.
    Overlap is judged by the model propensity, which smoothing has not made milder.
    """
    smoother = smoother_of(settings, smoothed.bandwidth_multiple)
    estimand, disclosure = smoother.estimand, Disclosure(settings.min_cell)
    balancing, propensity = smoothed.balancing, axes.scores.model_propensity
    control, treated = (
        arm_weights((cohort.weights * balancing)[arm], disclosure)
        for arm in cohort.arms
    )
    assumes_lines = learner_named(settings.models).assumes_lines
    return Diagnostics(
        balance=balance_rows(cohort, balancing, estimand, disclosure),
        weights=(control, treated),
        events=kind_of(cohort.family).event_counts(cohort),
        effective_clusters=effective_clusters(cohort, balancing),
        unsupported_share=unsupported_share(cohort, propensity, estimand),
        overlap=overlap_histogram(cohort, propensity, balancing, disclosure),
        surfaces=surfaces(smoother, cohort, axes, disclosure),
        outcome_sd=mean_and_sd(cohort.y, cohort.weights)[1],
        spline_gains=spline_gains(cohort, axes.scores) if assumes_lines else {},
    )
