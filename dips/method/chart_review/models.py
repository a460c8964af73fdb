"""This module turns the models of the outcome and of review into a pseudo-outcome."""

from dataclasses import replace

import numpy as np

from dips.core.records import Cohort, Floats, PseudoOutcome, TunedRidge
from dips.method.chart_review.ridge import refitted, without_each_row
from dips.method.learners.glm.families import BINOMIAL, FAMILY_OF_LOSS, Family
from dips.method.learners.glm.problem import TOLERANCE
from dips.method.learners.glm.solver import Glm
from dips.method.learners.glm.sparse_design import over_rows
from dips.method.outcomes import kind_of


def review_glms(cohort: Cohort, predictors: Floats) -> tuple[Glm, Glm | None]:
    """Set up the model of the outcome and, unless the chances are known, of review."""
    reviewed = cohort.observed
    assert cohort.review and reviewed is not None
    center, scale = _units(cohort)
    of_outcome = _glm(
        np.ascontiguousarray(predictors[:, reviewed]),
        (cohort.y[reviewed] - center) / scale,
        cohort.weights[reviewed],
        FAMILY_OF_LOSS[kind_of(cohort.family).loss],
    )
    if cohort.review.chances is not None:
        return of_outcome, None
    return of_outcome, _glm(predictors, 1.0 * reviewed, cohort.weights, BINOMIAL)


def _glm(x: Floats, y: Floats, weights: Floats, family: Family) -> Glm:
    penalised = np.arange(len(x)) > 0
    return Glm(over_rows(x, 0), y, weights / weights.sum(), family, penalised)


def _units(cohort: Cohort) -> tuple[float, float]:
    """Return the centre and scale by which the reviewed outcomes are standardised."""
    return kind_of(cohort.family).center_and_scale(replace(cohort, pseudo=None))


def predictions(cohort: Cohort, glm: Glm, fit: TunedRidge) -> Floats:
    """Predict each reviewed patient's outcome from the others', in its own units."""
    center, scale = _units(cohort)
    return center + scale * glm.family.mean(without_each_row(glm, fit))


class Imputer:
    """An imputer fits both tuned models under any weights, for the pseudo-outcome."""

    def __init__(self, cohort: Cohort, tolerance: float = TOLERANCE) -> None:
        assert cohort.review_models and cohort.observed is not None
        self.cohort, self.models = cohort, cohort.review_models
        self.tolerance, self.units = tolerance, _units(cohort)
        self.reviewed = np.flatnonzero(cohort.observed)
        self.of_outcome, self.of_chance = review_glms(cohort, self.models.predictors)
        self.everyone = over_rows(self.models.predictors, 0)

    def under(self, weights: Floats) -> Cohort:
        """Return the cohort with the pseudo-outcome that these weights (n,) give."""
        rows, y = self.reviewed, self.cohort.y[self.reviewed]
        predicted, inverse = self._predicted(weights), np.zeros(self.cohort.n)
        inverse[rows] = 1 / self._chances(weights)
        values, filled = predicted.copy(), predicted.copy()
        values[rows] += inverse[rows] * (y - predicted[rows])
        filled[rows] = y
        pseudo = PseudoOutcome(values, predicted, filled, inverse)
        return replace(self.cohort, pseudo=pseudo)

    def _predicted(self, weights: Floats) -> Floats:
        """Return every patient's m(W)."""
        rows, (center, scale) = self.reviewed, self.units
        shares = weights[rows] / self.cohort.weights[rows].sum()
        glm = replace(self.of_outcome, shares=shares, tolerance=self.tolerance)
        fit = refitted(glm, self.models.outcome)
        eta = self.everyone.combine(fit.coefficients)
        eta[rows] = without_each_row(glm, fit)
        return center + scale * glm.family.mean(eta)

    def _chances(self, weights: Floats) -> Floats:
        """Return each reviewed patient's rho(W)."""
        if not (self.of_chance and self.models.chance):
            assert self.cohort.review and self.cohort.review.chances is not None
            return self.cohort.review.chances[self.reviewed]
        shares = weights / self.cohort.weights.sum()
        glm = replace(self.of_chance, shares=shares, tolerance=self.tolerance)
        fit = refitted(glm, self.models.chance)
        return BINOMIAL.mean(self.of_outcome.design.combine(fit.coefficients))
