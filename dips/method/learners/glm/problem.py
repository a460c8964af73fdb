"""This module defines the loss that the GLM solver is given, and what it returns."""

from dataclasses import dataclass
from typing import Protocol

from dips.core.records import Floats
from dips.errors import FitError

# The root-mean-square change in the linear predictor at which to stop. That last
# step is still taken, so the error left is about ten times smaller.
TOLERANCE = 1e-8
# Keeps collinear and separated problems strictly convex; far below sampling error.
BASE_RIDGE = 1e-11


@dataclass(frozen=True)
class Evaluation:
    """An evaluation holds a loss and its gradient at one vector of coefficients.

    It also holds each row's linear predictor, `eta`, and weighted residual.
    """

    loss: float
    gradient: Floats
    eta: Floats
    residual: Floats  # each row's weight in the loss, times (mean - y)


@dataclass(frozen=True)
class Outline:
    """An outline is a cheap approximation to a Hessian, for the iterative solver.

    It treats the design's columns as uncorrelated once they are centred, and so keeps
    only their weighted means and sums of squares about those means. Both have one entry
    for each column.
    """

    means: Floats  # each column's slope on the first column; 0 for the first itself
    variances: Floats


class Problem(Protocol):
    """A problem is a smooth convex loss of a linear predictor, to be minimised."""

    @property
    def name(self) -> str:
        """Return the kind of model, such as "binomial", for use in error messages."""

    @property
    def tolerance(self) -> float:
        """Return the RMS change in the linear predictor at which the solver stops."""

    @property
    def iterative(self) -> bool:
        """Return whether to minimise by limited-memory BFGS, without a Hessian.

        If so, the solver calls `outline`, and calls `hessian` only if there are few
        coefficients and the fit is slow to converge.
        """

    def intercept_only(self) -> Floats:
        """Return the intercept-only model's coefficients, as starting values."""

    def evaluate(self, coefficients: Floats) -> Evaluation: ...

    def hessian(self, eta: Floats) -> Floats: ...

    def outline(self, eta: Floats) -> Outline:
        """Approximate the Hessian, as if the centred covariates were uncorrelated."""


@dataclass(frozen=True)
class Solution:
    """A solution holds the coefficients that minimise a penalised loss.

    It also holds the solver's last approximation to the Hessian, and its last
    evaluation of the loss.
    """

    coefficients: Floats
    curvature: Floats  # the approximate Hessian; empty if the problem is iterative
    last: Evaluation  # made one negligible step before `coefficients`


def not_converged(problem: Problem) -> FitError:
    """Build the error that tells the user that a model did not converge."""
    return FitError(
        f"A {problem.name} model did not converge. Look for extreme values in the "
        "outcome, the covariates or the weights, and transform or correct them."
    )
