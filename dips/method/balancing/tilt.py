"""This module tilts one arm's weights towards the target population's covariate means.

With w the weights (summing to 1), m = 1 / sum w^2 their effective number, F the
features (a constant first), t the target's mean of F and P the penalty, minimise over b

    sum_i w_i s_i exp(F_i b / s_i) - t b + b' P b / (2 m),    s_i = (1 + m w_i) / 2.

The new weights are w_i exp(F_i b / s_i). They are positive and sum to 1, and at the
minimum their mean of F falls short of t by P b / m. With every s_i = 1 this is entropy
balancing under a ridge penalty. s moves a heavy row less, which adds less variance.
"""

from dataclasses import dataclass, replace

import numpy as np

from dips.core.moments import effective_size
from dips.core.records import Cohort, Floats
from dips.method.balancing.features import Features, Penalty
from dips.method.learners.glm.design import Design
from dips.method.learners.glm.iterative import outline_of
from dips.method.learners.glm.problem import TOLERANCE, Evaluation, Outline
from dips.method.learners.glm.solver import minimise
from dips.method.learners.glm.sparse_design import over_rows

_LARGEST_EXPONENT = 50.0


@dataclass(frozen=True)
class Tilt:
    """This record is the solution of one arm's covariate-balancing problem.

    A replicate starts from its coefficients, and keeps its m and s.
    """

    effective_size: float  # m
    stiffness: Floats  # s, for each of the arm's rows
    coefficients: Floats  # b
    curvature: Floats  # the solver's Hessian, to start from
    looseness: float = 1.0  # multiplies the penalty


@dataclass(frozen=True)
class _Dual:
    """This class is the convex loss whose minimum gives one arm's balancing weights.

    It has the methods that the GLM solver needs. The module's docstring has the
    formula.
    """

    design: Design  # of the features over the arm
    rows: slice
    shares: Floats  # w
    stiffness: Floats  # s
    target: Floats  # t
    penalty: Penalty  # P / m
    iterative: bool
    tolerance: float = TOLERANCE
    name: str = "balancing"

    def factors(self, eta: Floats) -> Floats:
        """Return exp(eta / s), the factor by which balancing multiplies each weight."""
        return np.exp(np.minimum(eta / self.stiffness, _LARGEST_EXPONENT))

    def intercept_only(self) -> Floats:
        """Return the solver's start: zeros, which leave the weights unchanged."""
        return np.zeros(len(self.design))

    def evaluate(self, coefficients: Floats) -> Evaluation:
        """Compute the balancing loss and its gradient at these coefficients."""
        eta = self.design.combine(coefficients)[self.rows]
        pull, tilted = self.penalty @ coefficients, self.shares * self.factors(eta)
        loss = tilted @ self.stiffness + coefficients @ (pull / 2 - self.target)
        means = self.design.project(self._in_cohort(tilted))
        return Evaluation(float(loss), means + pull - self.target, eta, tilted)

    def hessian(self, eta: Floats) -> Floats:
        return self.design.gram(self._row_curvature(eta)) + self.penalty.matrix()

    def outline(self, eta: Floats) -> Outline:
        """Approximate the balancing loss's Hessian as if features were uncorrelated.

        The iterative solver uses this in place of the full matrix.
        """
        own = outline_of(self.design, self._row_curvature(eta))
        return replace(own, variances=own.variances + self.penalty.diagonal)

    def _row_curvature(self, eta: Floats) -> Floats:
        """Return each patient's weight in the Hessian of the balancing loss."""
        return self._in_cohort(self.shares * self.factors(eta) / self.stiffness)

    def _in_cohort(self, values: Floats) -> Floats:
        """Pad one arm's values with zeros for the other arm, to the cohort's length."""
        padded = np.zeros(self.design.n)
        padded[self.rows] = values
        return padded


def tilt(
    features: Features,
    cohort: Cohort,
    rows: slice,
    weights: Floats,
    target: Floats,
    start: Tilt | None,
) -> tuple[Floats, Tilt]:
    """Find the factors that move one arm's weighted feature means towards `target`.

    The factors multiply `weights`, which are those of the arm's `rows`. The solution is
    returned too. In a replicate, `start` is the point estimate's solution.
    """
    shares = weights / weights.sum()
    solution = start or unsolved(shares)
    exponents, solution = solved(features, cohort, rows, shares, target, solution)
    return np.exp(np.minimum(exponents, _LARGEST_EXPONENT)), solution


def unsolved(shares: Floats) -> Tilt:
    """Return the m and s of weights that sum to 1, with no coefficients yet."""
    size = effective_size(shares)
    return Tilt(size, (1 + size * shares) / 2, np.empty(0), np.empty(0))


def solved(
    features: Features,
    cohort: Cohort,
    rows: slice,
    shares: Floats,
    target: Floats,
    start: Tilt,
    reach: Floats | float = 1.0,
) -> tuple[Floats, Tilt]:
    """Solve one arm's balancing problem; return each row's F b / s, and the solution.

    A row's weight is then multiplied by exp(reach F b / s), so one of little `reach`
    hardly moves.
    """
    size, stiffness = start.effective_size, start.stiffness
    design = over_rows(features.x, cohort.controls, rows)
    penalty = features.penalty * (start.looseness / size)
    dual = _Dual(
        design, rows, shares, stiffness / reach, target, penalty, cohort.iterative
    )
    if not len(start.coefficients):
        solution = minimise(dual)
    else:  # a hundredth of the 1/sqrt(m) by which the replicates differ
        dual = replace(dual, tolerance=1e-2 / np.sqrt(size))
        solution = minimise(dual, start.coefficients, curvature=start.curvature)
    exponents = design.combine(solution.coefficients)[rows] / stiffness
    return exponents, replace(
        start, coefficients=solution.coefficients, curvature=solution.curvature
    )
