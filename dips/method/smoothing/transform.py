"""Scores onto the unit interval, where one bandwidth suits the whole range."""

import numpy as np
from scipy.special import ndtr

from dips.core.moments import mean_and_sd
from dips.core.records import Axis, Floats, Scores, Transformed


def transform(scores: Scores, weights: Floats, population: slice) -> Transformed:
    """Phi((s - mean) / SD) for each score s, of shape (n,).

    `population` is the rows whose weighted mean and SD are used.
    """
    control, treated = scores.outcome_scores
    distinct = [control] if np.array_equal(control, treated) else [control, treated]
    return Transformed(
        scores,
        to_axis(scores.propensity_score, weights, population),
        tuple(to_axis(score, weights, population) for score in distinct),
    )


def to_axis(score: Floats, weights: Floats, population: slice = slice(None)) -> Axis:
    mean, sd = mean_and_sd(score[population], weights[population])
    if sd <= 1e-12 * abs(mean):
        if population != slice(None):  # constant in the target, maybe not elsewhere
            return to_axis(score, weights)
        return constant_axis(len(score))
    values = ndtr((score - mean) / sd)
    return Axis(values, mean_and_sd(values[population], weights[population])[1])


def constant_axis(n: int) -> Axis:
    return Axis(np.full(n, 0.5), 0.0)
