"""This module is balanced DiPS: augmented DiPS with covariate-balancing weights.

It extends the paper. Smoothing leaves some imbalance in the two scores, and selection
leaves all of it in the covariates that it drops. An exponential tilt of the DiPS
weights, towards the target population's covariate means, removes both.
"""

from dataclasses import replace
from typing import Any

from dips.core.records import ArmMeans, Floats
from dips.method.balancing.features import flexible_features, linear_features
from dips.method.estimators.common import EstimatorInputs, augmented
from dips.method.inference.influence import degrees_of_freedom

METHODS = (
    "Extending the published method, these weights were then tilted exponentially, "
    "under a ridge penalty, towards balance on every covariate (after Hainmueller, "
    "2012), and the weighted residuals were added to the outcome model's mean "
    "prediction (Robins et al., 1994)."
)


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    """Estimate each arm's mean by augmented IPW, with DiPS weights tilted to balance.

    The point estimate also gives the degrees of freedom of its interval. A replicate
    tilts again, starting from `point`, unless it is to reuse the point estimate's
    weights.
    """
    cohort, scores = inputs.cohort, inputs.axes.scores
    if point is not None:
        treatment_weights = point.treatment_weights
        if not inputs.holds_balancing:
            treatment_weights, _ = _tilted(inputs, point.for_replicates)
        return augmented(inputs, treatment_weights, scores.predictions, normalised=True)
    treatment_weights, starts = _tilted(inputs, {})
    factors = inputs.averager.with_observation(treatment_weights)
    df = degrees_of_freedom(cohort, factors, inputs.averager.residuals())
    return replace(
        augmented(inputs, treatment_weights, scores.predictions, normalised=True),
        tuning={"degrees_of_freedom": df},
        degrees_of_freedom=df,
        for_replicates=starts,
    )


def _tilted(
    inputs: EstimatorInputs, starts: dict[str, Any]
) -> tuple[Floats, dict[str, Any]]:
    """Adjust the DiPS weights towards the target population's covariate means.

    The result is the new treatment weights (n,), and each reweighted arm's solution,
    from which a replicate can start.
    """
    # These import Numba, which the summarize rule should not have to wait for.
    from dips.method.balancing.tilt import tilt
    from dips.method.learners.glm.sparse_design import over_rows

    cohort, treatment_weights = (
        inputs.cohort,
        inputs.smoothed.floored_treatment_weights.copy(),
    )
    if inputs.scores_are_fixed:
        features = flexible_features(cohort, inputs.axes.scores)
    else:
        features = linear_features(cohort)
    target = over_rows(features.x, cohort.controls).project(
        inputs.target_weights / inputs.target_weights.sum()
    )
    solutions = {}
    for arm in inputs.estimand.reweighted_arms:
        rows, name = cohort.arms[arm], ("control", "treated")[arm]
        if not treatment_weights[
            rows
        ].any():  # the arms are separated, as the verdict will say
            treatment_weights[rows] = 1.0
        weights = inputs.weights.total[rows] * treatment_weights[rows]
        factors, solutions[name] = tilt(
            features, cohort, rows, weights, target, starts.get(name)
        )
        treatment_weights[rows] *= factors
    return treatment_weights, solutions
