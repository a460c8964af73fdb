"""This module is GLiDeR, the group-LASSO doubly robust estimator.

It follows Koch, Vock and Wolfson (2018). A covariate's outcome and propensity
coefficients form one group, so that both models keep it or both drop it.
"""

from dataclasses import dataclass, replace

import numpy as np

from dips.core.compiled import compiled
from dips.core.moments import mean_and_sd
from dips.core.records import ArmMeans, Floats
from dips.errors import FitError
from dips.method.estimators.common import EstimatorInputs, augmented
from dips.method.learners.glm.families import BINOMIAL
from dips.method.learners.glm.solver import Evaluation, Glm

METHODS = (
    "A linear outcome model and a logistic propensity model were selected together by "
    "the group LASSO (Koch, Vock and Wolfson, 2018), tuned by generalised cross-"
    "validation, and combined by augmented inverse probability weighting."
)

_GRID_POINTS = 100
_SMALLEST_LAM = 5e-5
_TOLERANCE = 1e-7


@dataclass(frozen=True)
class _Problem:
    """This class fits the outcome and propensity models jointly by the group LASSO.

    The coefficients are a 2-row array, the outcome's above the propensity's. Both rows
    run intercept, treatment, covariates; the propensity's treatment entry stays zero.
    """

    propensity: Glm
    gram: Floats
    moments: Floats
    y_square: float
    # |v|, the absolute least-squares slopes of the outcome, on the scale of the
    # cohort's columns.
    initial: Floats
    group_weights: Floats

    def solve(self, lam: float, start: Floats) -> Floats:
        """Fit both models' coefficients under the group-LASSO penalty `lam`.

        The method is proximal Newton, with the steps halved if they overshoot.
        """
        glm, coefficients, lasso = self.propensity, start, lam * self.group_weights

        def evaluated(point: Floats) -> tuple[float, Evaluation]:
            logistic = glm.evaluate(np.delete(point[1], 1))
            squares = point[0] @ (self.gram @ point[0] / 2 - self.moments)
            return logistic.loss + squares + lasso @ np.hypot(*point), logistic

        objective, logistic = evaluated(start)
        hessians, previous = np.stack([self.gram, np.eye(len(self.gram))]), 0.0
        terms = np.delete(np.arange(len(self.gram)), 1)
        hessians[1][np.ix_(terms, terms)] = glm.hessian(logistic.eta)
        for _ in range(300):
            outcome_slope = self.gram @ coefficients[0] - self.moments
            slopes = np.stack([outcome_slope, np.insert(logistic.gradient, 1, 0.0)])
            target = coefficients.copy()
            _descend(hessians, slopes, target, lasso)
            step = target - coefficients
            size = np.einsum("mi,mij,mj", step, hessians, step)
            if size < _TOLERANCE**2:
                return target
            for _ in range(50):
                trial, logistic = evaluated(target)
                if trial <= objective + 1e-13:
                    break
                target = (coefficients + target) / 2
            if 0 < previous < 100 * size:  # the Hessian has gone stale
                hessians[1][np.ix_(terms, terms)] = glm.hessian(logistic.eta)
            coefficients, objective, previous = target, trial, size
        raise FitError("`glider` did not converge. Remove it from `estimators`.")

    def gcv(self, outcome: Floats) -> float:
        """Return the generalised cross-validation score of this outcome fit."""
        n, slopes = self.propensity.n, np.abs(outcome[2:])
        df = 2 + np.count_nonzero(slopes) + (slopes / self.initial).sum()
        mean_square = self.y_square + outcome @ (self.gram @ outcome - 2 * self.moments)
        return float(mean_square / (1 - df / n) ** 2) if df < n else np.inf


def estimate(inputs: EstimatorInputs, point: ArmMeans | None) -> ArmMeans:
    """Estimate each arm's mean by augmented IPW with models chosen by the group LASSO.

    A replicate keeps the point estimate's penalty.
    """
    cohort, weights = inputs.cohort, inputs.weights.total
    # Squared loss whatever the outcome: a binary one gets a linear probability model.
    center, scale = mean_and_sd(cohort.y, weights)
    problem = _problem(inputs, (cohort.y - center) / scale)
    null = np.zeros((2, cohort.p + 2))
    null[0, :2] = np.linalg.solve(problem.gram[:2, :2], problem.moments[:2])
    null[1, 0] = problem.propensity.intercept_only()[0]
    if point is None:
        tuning, coefficients = _tune(problem, null)
    else:
        tuning, coefficients = point.tuning, problem.solve(point.tuning["lam"], null)
    design = problem.propensity.design
    beta, alpha = np.delete(coefficients, 1, axis=1)
    control = center + scale * design.combine(beta)
    predictions = control, control + scale * coefficients[0, 1]
    treatment_weights = inputs.treatment_weights(BINOMIAL.mean(design.combine(alpha)))
    return replace(augmented(inputs, treatment_weights, predictions), tuning=tuning)


def _problem(inputs: EstimatorInputs, y: Floats) -> _Problem:
    """Set up the group-LASSO problem, with each covariate's adaptive penalty weight."""
    cohort, design = inputs.cohort, inputs.models.outcome.design
    shares = inputs.weights.total / inputs.weights.total.sum()
    gram, moments = design.gram(shares), design.project(shares * y)
    variances = (np.diag(gram) - gram[0] ** 2)[2:] * cohort.n / (cohort.n - 1)
    ridge = 1e-4 / cohort.n if cohort.p >= cohort.n - 1 else 1e-11
    steadied = gram + np.diag(np.concatenate(([0, 0], ridge * variances)))
    initial = np.maximum(np.abs(np.linalg.solve(steadied, moments)[2:]), 1e-100)
    propensity = replace(inputs.models.propensity, shares=shares)
    # Restandardising a column scales its coefficients and |v| alike, so it cancels.
    group_weights = np.sqrt(2) / initial * propensity.penalised[1:]
    return _Problem(
        propensity,
        gram,
        moments,
        float(shares @ y**2),
        initial,
        np.concatenate(([0, 0], group_weights)),
    )


def _tune(problem: _Problem, null: Floats) -> tuple[dict[str, float], Floats]:
    """Choose the group-LASSO penalty by generalised cross-validation over a grid.

    The result is the tuning values, and both models' coefficients at the best penalty.
    """
    outcome_pull = (problem.gram @ null[0] - problem.moments)[2:]
    propensity_pull = problem.propensity.evaluate(np.delete(null[1], 1)).gradient[1:]
    entry = np.hypot(outcome_pull, propensity_pull) * problem.initial / np.sqrt(2)
    largest = float(entry.max(initial=_SMALLEST_LAM))
    best, coefficients = (np.inf, largest, null), null
    for lam in np.linspace(largest, _SMALLEST_LAM, _GRID_POINTS):
        try:
            coefficients = problem.solve(lam, coefficients)
        except FitError:
            if coefficients is null:
                raise
            break  # the arms have separated, and a smaller lam would only be worse
        gcv = problem.gcv(coefficients[0])
        if gcv < best[0]:
            best = gcv, float(lam), coefficients
    return {"lam": best[1], "lam_max": largest}, best[2]


@compiled
def _descend(hessians: Floats, slopes: Floats, point: Floats, lasso: Floats) -> None:
    """Minimise two quadratic losses under one group-LASSO penalty, by block descent.

    The losses are the outcome and propensity models'. Each step updates one term's pair
    of coefficients. `point` and `slopes`, the gradients, are changed in place.
    """
    for _ in range(200):
        largest = 0.0
        for j in range(point.shape[1]):
            curvature = hessians[0, j, j]  # bounds the logistic one too
            own = curvature if lasso[j] else hessians[1, j, j] + 1e-14
            outcome = point[0, j] - slopes[0, j] / curvature
            propensity = point[1, j] - slopes[1, j] / own
            size = curvature * np.hypot(outcome, propensity)
            kept = 1 - lasso[j] / size if size > lasso[j] else 0.0
            for model, target in enumerate((outcome * kept, propensity * kept)):
                change = target - point[model, j]
                if change != 0.0:
                    point[model, j] = target
                    largest = max(largest, abs(change))
                    for k in range(point.shape[1]):
                        slopes[model, k] += change * hessians[model, j, k]
        if largest < _TOLERANCE / 100:
            break
