"""What a solver is given, and what it returns."""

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
    loss: float
    gradient: Floats
    eta: Floats
    residual: Floats  # share * (mean - y)


@dataclass(frozen=True)
class Outline:
    """A Hessian as if the terms were uncorrelated, once centred. Both are (p + 1,)."""

    means: Floats  # each term's coefficient on the first; 0 for the first itself
    variances: Floats


class Problem(Protocol):
    """A smooth convex loss of a linear predictor."""

    @property
    def name(self) -> str: ...

    @property
    def tolerance(self) -> float: ...

    @property
    def iterative(self) -> bool:
        """If so it is asked for its `outline`, and for no `hessian` of many terms."""

    def intercept_only(self) -> Floats: ...

    def evaluate(self, coefficients: Floats) -> Evaluation: ...

    def hessian(self, eta: Floats) -> Floats: ...

    def outline(self, eta: Floats) -> Outline: ...


@dataclass(frozen=True)
class Solution:
    coefficients: Floats
    curvature: Floats  # empty if the problem is iterative
    last: Evaluation  # made one negligible step before `coefficients`


def not_converged(problem: Problem) -> FitError:
    return FitError(
        f"A {problem.name} model did not converge. Look for extreme values in the "
        "outcome, the covariates or the weights, and transform or correct them."
    )
