"""This module is MADR, the model-averaged doubly robust estimator.

It follows Cefalu et al. (2017), with two-stage weights: first over outcome models, and
then over the propensity models nested in each.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from random import Random

import numpy as np

from dips.core.moments import weighted_mean
from dips.core.records import ArmMeans, Floats, Integers
from dips.method.estimators.common import EstimatorInputs
from dips.method.estimators.model_search import (
    Criterion,
    Subset,
    all_subsets,
    posterior,
    proposed_subsets,
)
from dips.method.learners.glm.families import BINOMIAL
from dips.method.learners.glm.solver import block, minimise

METHODS = (
    "Doubly robust estimates were averaged over linear outcome models and the logistic "
    "propensity models nested in them, with BIC weights (Cefalu et al., 2017)."
)

STEPS = 500  # of each random walk over models
CUT = 0.95  # the best models that hold this share of the weight are kept
# Fixed, so that the config's seed moves no point estimate.
_CHAIN_SEED = 0

Search = Callable[[Sequence[int], Criterion], dict[Subset, float]]


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    """Estimate each arm's mean by averaging doubly robust estimates over models."""
    random = Random(_CHAIN_SEED)

    def search(candidates: Sequence[int], bic: Criterion) -> dict[Subset, float]:
        if 2 ** len(candidates) <= STEPS // 8:  # the chain would visit them all
            return posterior(all_subsets(candidates), bic, CUT)
        subsets = proposed_subsets(candidates, bic, inputs.cohort.n, STEPS, random)
        return posterior(subsets, bic, CUT)

    return average_over_models(inputs, search)


def average_over_models(inputs: EstimatorInputs, search: Search) -> ArmMeans:
    """Average augmented IPW estimates over the models that `search` finds and weights.

    Each outcome model is paired with propensity models on subsets of its covariates.
    """
    cohort, weights = inputs.cohort, inputs.weights.total
    # By name, so that the chain does not depend on the order of the columns.
    by_name = sorted(cohort.modelled_terms, key=lambda term: term.name)
    candidates = [term.column for term in by_name if not term.forced]
    forced = frozenset(term.column for term in by_name if term.forced)
    outcome, propensity = _Outcome(inputs, forced), _Propensity(inputs, forced)
    outcome_models = search(candidates, outcome.bic)
    means, averaged = np.zeros(2), np.zeros(cohort.n)
    for subset, weight in outcome_models.items():
        nested = search([c for c in candidates if c in subset], propensity.bic)
        treatment_weights = sum(
            share * propensity.treatment_weights(q) for q, share in nested.items()
        )
        averaged += weight * treatment_weights
        reweighted = weights * treatment_weights / weights.sum()
        for k, prediction in enumerate(outcome.predictions(subset)):
            arm = cohort.arms[k]
            correction = reweighted[arm] @ (cohort.y - prediction)[arm]
            means[k] += weight * (weighted_mean(prediction, weights) + correction)
    return ArmMeans(
        float(means[0]),
        float(means[1]),
        averaged,
        {"outcome_models": len(outcome_models)},
    )


class _Outcome:
    """This class fits the outcome by least squares on any subset of the covariates.

    All the fits use one Gram matrix. The model is linear whatever the kind of outcome.
    """

    def __init__(self, inputs: EstimatorInputs, forced: Subset) -> None:
        self.design, self.forced = inputs.models.outcome.design, forced
        self.cohort, shares = inputs.cohort, inputs.models.outcome.shares
        self.center = weighted_mean(self.cohort.y, shares)
        y = self.cohort.y - self.center
        self.gram = self.design.gram(shares) + 1e-11 * np.eye(len(self.design))
        self.moments, self.y_square = self.design.project(shares * y), shares @ y**2
        self.bic = cache(self._bic)

    def _fit(self, subset: Subset) -> tuple[Integers, Floats]:
        """Fit the outcome on these covariates; return the terms and coefficients."""
        terms = np.array([0, 1, *(column + 1 for column in subset | self.forced)])
        return terms, np.linalg.solve(block(self.gram, terms), self.moments[terms])

    def _bic(self, subset: Subset) -> float:
        terms, coefficients = self._fit(subset)
        left = self.y_square - coefficients @ self.moments[terms]
        n = self.cohort.n
        return n * math.log(max(left, 1e-14 * self.y_square)) + len(subset) * math.log(
            n
        )

    def predictions(self, subset: Subset) -> tuple[Floats, Floats]:
        """Predict each patient's outcome in both arms from these covariates."""
        terms, coefficients = self._fit(subset)
        effect, coefficients[1] = float(coefficients[1]), 0.0
        control = self.center + self.design.subset(terms).combine(coefficients)
        return control, control + effect


class _Propensity:
    """This class fits a logistic propensity model on any subset of the covariates.

    Each fit starts from a quadratic approximation to the full model's loss.
    """

    def __init__(self, inputs: EstimatorInputs, forced: Subset) -> None:
        self.inputs, self.forced = inputs, forced
        # The BIC's error is n times the square of this tolerance.
        tolerance = 1e-3 / math.sqrt(inputs.cohort.n)
        self.glm = replace(inputs.models.propensity, tolerance=tolerance)
        ridge = np.full(len(self.glm.design), 1 / self.glm.n)
        full = minimise(self.glm, ridge=ridge)
        self.hessian = self.glm.hessian(full.last.eta) + np.diag(ridge)
        self.pull = self.hessian @ full.coefficients
        self._fit = cache(self._fit_afresh)

    def _fit_afresh(self, subset: Subset) -> tuple[Integers, Floats, float]:
        """Fit the propensity on a subset; return the terms, coefficients and loss."""
        terms = np.array([0, *(subset | self.forced)])
        curvature = block(self.hessian, terms)
        start = np.linalg.solve(curvature, self.pull[terms])
        solution = minimise(self.glm.subset(terms), start, curvature=curvature)
        return terms, solution.coefficients, solution.last.loss

    def bic(self, subset: Subset) -> float:
        n = self.glm.n
        return 2 * n * self._fit(subset)[2] + len(subset) * math.log(n)

    def treatment_weights(self, subset: Subset) -> Floats:
        """Return the treatment weights from a propensity fit on these covariates."""
        terms, coefficients, _ = self._fit(subset)
        eta = self.glm.design.subset(terms).combine(coefficients)
        return self.inputs.treatment_weights(BINOMIAL.mean(eta))
