"""The diagnose rule measures whether an analysis can be trusted, for the verdict.

The paper has no equation for this step. It examines the assumptions of positivity,
equation (3), and of the working models, equations (5) and (6). Its main measure is
each covariate's standardised mean difference, before and after weighting:

    SMD = (treated mean - control mean) / sqrt((treated var + control var) / 2).

Each measure has a module in `diagnostics/`. `dips/outputs/report/checks/` compares them
with thresholds, and words the verdict.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dips.config.choices import ESTIMATORS, LEARNERS
from dips.config.settings import DiagnoseSettings
from dips.core.disclosure import Disclosure
from dips.core.moments import weighted_mean
from dips.core.records import (
    ArmMeans,
    BalanceRow,
    Cohort,
    Diagnostics,
    Fitted,
    Floats,
    Smoothed,
    Transformed,
)
from dips.core.sharing import shared
from dips.core.weights import Weights
from dips.method.averaging.means import Means
from dips.method.balancing.holding import has_many_terms
from dips.method.diagnostics import leftover, timing
from dips.method.diagnostics.balance import balance_rows
from dips.method.diagnostics.benchmarks import benchmarks
from dips.method.diagnostics.bias_scale import bias_scale
from dips.method.diagnostics.chart_review import review_diagnostics
from dips.method.diagnostics.dominance import dominance
from dips.method.diagnostics.earlier_codes import earlier_confounders
from dips.method.diagnostics.follow_up import (
    followed,
    person_time,
    reweightings,
    row_factors,
)
from dips.method.diagnostics.gaps import gaps_in_confounders
from dips.method.diagnostics.linearity import departures
from dips.method.diagnostics.outcome_rows import outcome_balance
from dips.method.diagnostics.outliers import outlying_covariate
from dips.method.diagnostics.overlap import overlap_histogram
from dips.method.diagnostics.regions import empty_regions
from dips.method.diagnostics.support import cross_fitted, support
from dips.method.diagnostics.surface import surfaces
from dips.method.diagnostics.tallies import tallies
from dips.method.diagnostics.weights import arm_weights
from dips.method.estimators import balanced_treatment_weights
from dips.method.estimators.common import EstimatorInputs
from dips.method.inference.intervals import effective_clusters
from dips.method.learners import learner_named
from dips.method.outcomes import kind_of
from dips.method.smoothing.propensity import Smoother

_BIASES = {
    "terms": leftover.from_all_terms,
    "rare_codes": leftover.from_rare_codes,
    "length_of_follow_up": timing.from_length_of_follow_up,
    "coarse_times": timing.from_coarse_times,
}


def diagnose(
    cohort: Cohort,
    fitted: Fitted,
    axes: Transformed,
    smoothed: Smoothed,
    points: dict[str, ArmMeans],
    settings: DiagnoseSettings,
) -> Diagnostics:
    """Compute every diagnostic. All but `row_factors` are aggregates of the patients.

    "After weighting" is under the sampling weights times the headline's treatment
    weights.
    """
    smoother = Smoother.of(settings, smoothed.bandwidth_multiple)
    estimand, disclosure = smoother.estimand, Disclosure(settings.min_cell)
    scores, treatment_weights = axes.scores, points[settings.headline].treatment_weights
    control, treated = (
        arm_weights((cohort.weights * treatment_weights)[arm], disclosure)
        for arm in cohort.arms
    )
    balance = balance_rows(cohort, treatment_weights, estimand, quartiles=True)

    def balance_by(factors: Floats | None) -> tuple[BalanceRow, ...]:
        if factors is None:
            return ()
        if np.array_equal(factors, treatment_weights):
            return balance
        return balance_rows(cohort, factors, estimand)

    inputs = EstimatorInputs(
        cohort,
        Weights(cohort.weights),
        axes,
        smoothed,
        estimand,
        not LEARNERS[settings.models].refits,
        method_version=settings.method_version,
    )
    point, adjusts = points[settings.headline], ESTIMATORS[settings.headline].adjusts
    outcomes = inputs.averager.tilted(point.outcome_tilts)
    residuals = outcomes.residuals() if adjusts else outcomes.outcomes
    events = kind_of(cohort.family).events(cohort)
    sample = shared(cohort, "support", lambda: cross_fitted(cohort))
    membership = estimand.membership(cohort, scores.population_propensity)
    regions, in_regions = empty_regions(cohort, estimand, membership, sample)
    found = Diagnostics(
        balance=balance,
        balance_by_dips=balance_by(smoothed.treatment_weights),
        balance_by_tilt=balance_by(balanced_treatment_weights(points)),
        weights=(control, treated),
        events=events,
        tallies=tallies(cohort, scores, events),
        dominance=dominance(
            cohort,
            outcomes.with_observation(treatment_weights),
            residuals,
            disclosure,
        ),
        effective_clusters=effective_clusters(cohort, smoothed.treatment_weights),
        support=support(
            cohort,
            sample,
            estimand,
            scores.model_propensity,
            outcomes.target,
            in_regions,
        ),
        empty_regions=regions,
        overlap=overlap_histogram(cohort, scores.model_propensity, treatment_weights),
        surfaces=surfaces(smoother, cohort, axes, disclosure),
        departures=(),
        followed=followed(cohort),
        reweightings=reweightings(outcomes, treatment_weights),
        person_time=person_time(cohort),
        treated_share=weighted_mean(cohort.treated, cohort.weights),
        has_many_terms=has_many_terms(cohort, estimand, points),
        review=review_diagnostics(cohort),
        outlying_covariate=outlying_covariate(cohort, points),
        row_factors=row_factors(inputs.averager, points),
    )
    if not adjusts:
        return found
    return _with_the_models_faults(found, inputs, outcomes, fitted, point, settings)


def _with_the_models_faults(
    found: Diagnostics,
    inputs: EstimatorInputs,
    outcomes: Means,
    fitted: Fitted,
    point: ArmMeans,
    settings: DiagnoseSettings,
) -> Diagnostics:
    """Add the diagnostics of what adjusting has left. `outcomes` is the headline's."""
    cohort, estimand, weights = inputs.cohort, inputs.estimand, point.treatment_weights
    learner = learner_named(settings.models)
    terms = learner.used_terms(cohort, fitted)
    if scale := bias_scale(inputs.averager, estimand):
        scale = replace(scale, benchmarks=benchmarks(inputs.averager, estimand, terms))
    if learner.additive:
        of_outcome, curves = learner.outcome_terms(cohort, fitted), not learner.hinges
        missed = departures(cohort, inputs.axes.scores, of_outcome, curves=curves)
        found = replace(found, departures=missed)
    smoother = Smoother.of(settings, inputs.smoothed.bandwidth_multiple)
    biases = {source: bias(outcomes, weights) for source, bias in _BIASES.items()}
    return replace(
        found,
        bias_scale=scale,
        outcome_balance=tuple(outcome_balance(outcomes, weights)),
        code_correction=leftover.code_correction(outcomes, point),
        biases={source: bias for source, bias in biases.items() if bias},
        earlier_confounders=earlier_confounders(outcomes, weights),
        gaps=gaps_in_confounders(inputs, smoother, settings.headline, weights, terms),
    )
