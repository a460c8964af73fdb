"""This module fits any weighted GLM, with a ridge penalty, a LASSO penalty or none."""

from dataclasses import dataclass, replace

import numpy as np

from dips.core.records import Flags, Floats, Integers
from dips.method.learners.glm.design import Design
from dips.method.learners.glm.families import Family
from dips.method.learners.glm.iterative import (
    NO_CURVATURE,
    minimise_iteratively,
    outline_of,
)
from dips.method.learners.glm.line_search import line_search
from dips.method.learners.glm.problem import (
    BASE_RIDGE,
    TOLERANCE,
    Evaluation,
    Outline,
    Problem,
    Solution,
    not_converged,
)
from dips.method.learners.glm.quadratic import bfgs_update, penalty, proximal_step

_MOST_ITERATIONS = 400
_FEW_TERMS, _ITERATIONS_WITH_FEW_TERMS, _ITERATIONS_WITH_MANY = 1000, 150, 3000


@dataclass(frozen=True)
class Glm:
    """This class holds the data and the loss of a weighted GLM that is to be fitted.

    The design's first column is the intercept, and `penalised` marks the coefficients
    that a penalty applies to.
    """

    design: Design
    y: Floats
    shares: Floats  # observation weights over n, so that the loss is a mean
    family: Family
    penalised: Flags
    tolerance: float = TOLERANCE
    rows: int = 0  # how many rows have weight, if some have none; 0 means all
    iterative: bool = False

    @property
    def n(self) -> int:
        """Return the sample size, which leaves out rows whose response is missing."""
        return self.rows or len(self.y)

    @property
    def name(self) -> str:
        return self.family.name

    def subset(self, terms: Integers | Flags) -> "Glm":
        """Return this GLM with only the given columns of its design matrix."""
        design, penalised = self.design.subset(terms), self.penalised[terms]
        return replace(self, design=design, penalised=penalised)

    def evaluate(self, coefficients: Floats) -> Evaluation:
        family = self.family.code
        return Evaluation(
            *self.design.evaluate(coefficients, self.y, self.shares, family)
        )

    def row_curvature(self, eta: Floats) -> Floats:
        """Return each row's working weight: the loss's second derivative in eta."""
        return self.shares * self.family.variance(self.family.mean(eta))

    def hessian(self, eta: Floats) -> Floats:
        return self.design.gram(self.row_curvature(eta))

    def outline(self, eta: Floats) -> Outline:
        return outline_of(self.design, self.row_curvature(eta))

    def deviance(self, coefficients: Floats) -> float:
        """Return the GLM's weighted deviance at these coefficients.

        For least squares this is the weighted residual sum of squares.
        """
        if self.family.least_squares:  # avoids cancellation when the fit is near exact
            residual = self.y - self.design.combine(coefficients)
            return max(self.n * float(self.shares @ residual**2), 1e-200)
        used = coefficients != 0
        loss = self.subset(used).evaluate(coefficients[used]).loss
        return 2 * self.n * (loss - self.family.saturated_loss(self.y, self.shares))

    def misfit(self, deviance: float) -> float:
        """Convert a deviance to minus twice the log-likelihood, up to a constant."""
        if self.family.least_squares:
            return self.n * float(np.log(deviance / self.n))
        return deviance

    def intercept_only(self) -> Floats:
        coefficients = np.zeros(len(self.design))
        average = np.array([self.shares @ self.y / self.shares.sum()])
        coefficients[0] = self.family.link(average)[0]
        return coefficients


def minimise(
    problem: Problem,
    start: Floats | None = None,
    *,
    ridge: Floats | None = None,
    lasso: Floats | None = None,
    curvature: Floats | None = None,
) -> Solution:
    """Find the coefficients b that minimise a model's loss plus its penalties.

    The objective is loss + sum(ridge b^2) / 2 + sum(lasso |b|). The starting values
    `start` and the approximate Hessian `curvature` change the time taken, not the
    optimum.
    """
    coefficients = problem.intercept_only() if start is None else start
    size = len(coefficients)
    ridge = np.full(size, BASE_RIDGE) if ridge is None else ridge + BASE_RIDGE
    lasso = np.zeros(size) if lasso is None else lasso
    if not problem.iterative:
        return _minimise_directly(problem, coefficients, ridge, lasso, curvature)
    # Near separation the iterative solver is slow, and a small Hessian then costs less.
    is_small = size <= _FEW_TERMS
    iterations = _ITERATIONS_WITH_FEW_TERMS if is_small else _ITERATIONS_WITH_MANY
    found = minimise_iteratively(problem, coefficients, ridge, lasso, iterations)
    if isinstance(found, Solution):
        return found
    if not is_small:
        raise not_converged(problem)
    solution = _minimise_directly(problem, found, ridge, lasso, None)
    return replace(solution, curvature=NO_CURVATURE)


def _minimise_directly(
    problem: Problem,
    coefficients: Floats,
    ridge: Floats,
    lasso: Floats,
    curvature: Floats | None,
) -> Solution:
    """Minimise a penalised loss by proximal quasi-Newton steps with a p-by-p Hessian.

    A Hessian costs about p/10 gradients, so it is updated by BFGS and recomputed only
    when progress stalls.
    """
    size = len(coefficients)
    current = problem.evaluate(coefficients)
    objective = current.loss + penalty(coefficients, ridge, lasso)
    curvature = problem.hessian(current.eta) if curvature is None else curvature.copy()
    patience, age, previous = min(2 + size // 12, 40), 0, np.inf

    for _ in range(_MOST_ITERATIONS):
        step, gain = proximal_step(
            curvature, current.gradient, coefficients, ridge, lasso
        )
        if abs(gain) < problem.tolerance**2:
            return Solution(coefficients + step, curvature, current)
        if not np.isfinite(gain):
            break
        landing = line_search(problem, coefficients, objective, step, (ridge, lasso))
        if landing is None:
            break
        moved, trial, objective, halvings = landing
        age += 1
        if halvings > 1 or (age >= patience and gain > 0.1 * previous):
            curvature, age, previous = problem.hessian(trial.eta), 0, np.inf
        else:
            bfgs_update(curvature, step, current.gradient, trial.gradient)
            previous = gain
        coefficients, current = moved, trial
    raise not_converged(problem)


def block(matrix: Floats, terms: Integers) -> Floats:
    """Return the square submatrix of a matrix, such as a Hessian, at these indices.

    The iterative solver's Hessian is an empty array, which is returned unchanged.
    """
    return matrix.take(terms, axis=0).take(terms, axis=1) if matrix.size else matrix
