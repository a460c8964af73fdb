"""This module maps each score onto (0, 1), so that one bandwidth suits its range."""

import numpy as np
from scipy.special import ndtr

from dips.core.moments import mean_and_sd
from dips.core.records import Axis, Floats, Scores, Transformed


def transform(scores: Scores, weights: Floats, population: slice) -> Transformed:
    """Standardise the propensity and outcome scores, and apply the normal CDF to each.

    A score s, of shape (n,), becomes Phi((s - mean) / SD). `population` is the rows
    whose weighted mean and SD are used.
    """
    control, treated = scores.outcome_scores
    distinct = [control] if np.array_equal(control, treated) else [control, treated]
    return Transformed(
        scores,
        to_axis(scores.propensity_score, weights, population),
        tuple(to_axis(score, weights, population) for score in distinct),
    )


def to_axis(score: Floats, weights: Floats, population: slice = slice(None)) -> Axis:
    """Map one score to Phi((score - mean) / SD), and return that with its SD.

    Means and SDs are weighted, and taken over the rows of `population`, or over all
    rows if the score is constant in those.
    """
    mean, sd = mean_and_sd(score[population], weights[population])
    if sd <= 1e-12 * abs(mean):
        if population != slice(None):  # constant in the target, maybe not elsewhere
            return to_axis(score, weights)
        return constant_axis(len(score))
    values = ndtr((score - mean) / sd)
    return Axis(values, mean_and_sd(values[population], weights[population])[1])


def constant_axis(n: int) -> Axis:
    """Return a constant score's transformed form: 0.5 for all n rows, with SD 0."""
    return Axis(np.full(n, 0.5), 0.0)
