"""The tilt of one arm's weights.

With w the weights (summing to 1), m = 1 / sum w^2 their effective number, F the
features (a constant first) and t the target's mean of F, minimise over b

    sum_i w_i s_i exp(F_i b / s_i) - t b + b' P b / (2 m),    s_i = (1 + m w_i) / 2.

The new weights are w_i exp(F_i b / s_i). They are positive and sum to 1, and at the
minimum their mean of F falls short of t by P b / m. With every s_i = 1 this is entropy
balancing under a ridge penalty. s moves a heavy row less, which adds less variance.
"""

from dataclasses import dataclass, replace

import numpy as np

from dips.balancing.features import Features
from dips.learners.glm.solver import TOLERANCE, Evaluation, minimise
from dips.moments import effective_size
from dips.records import Floats

_LARGEST_EXPONENT = 50.0
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Tilt:
    """A solution. Its replicates keep its m and s, and start from it."""

    effective_size: float
    stiffness: Floats
    coefficients: Floats
    curvature: Floats


@dataclass(frozen=True)
class _Dual:
    x: Floats  # (k, rows of the arm)
    shares: Floats
    stiffness: Floats
    target: Floats
    penalty: Floats  # P / m
    tolerance: float
    name: str = "balancing"

    def factors(self, eta: Floats) -> Floats:
        return np.exp(np.minimum(eta / self.stiffness, _LARGEST_EXPONENT))

    def intercept_only(self) -> Floats:
        return np.zeros(len(self.x))

    def evaluate(self, coefficients: Floats) -> Evaluation:
        eta, pull = coefficients @ self.x, self.penalty @ coefficients
        tilted = self.shares * self.factors(eta)
        loss = tilted @ self.stiffness + coefficients @ (pull / 2 - self.target)
        return Evaluation(
            float(loss), self.x @ tilted + pull - self.target, eta, tilted
        )

    def hessian(self, eta: Floats) -> Floats:
        roots = np.sqrt(self.shares * self.factors(eta) / self.stiffness)
        total = self.penalty.copy()
        for first in range(0, len(eta), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            scaled = self.x[:, rows] * roots[rows]
            total += scaled @ scaled.T
        return total


def tilt(
    features: Features, rows: slice, weights: Floats, target: Floats, start: Tilt | None
) -> tuple[Floats, Tilt]:
    """The factors by which to multiply `weights`, which are those of `rows`."""
    shares = weights / weights.sum()
    size = start.effective_size if start else effective_size(shares)
    stiffness = start.stiffness if start else (1 + size * shares) / 2
    dual = _Dual(
        features.x[:, rows],
        shares,
        stiffness,
        target,
        features.penalty / size,
        TOLERANCE,
    )
    if start is None:
        solution = minimise(dual)
    else:  # a hundredth of the 1/sqrt(m) by which the replicates differ
        dual = replace(dual, tolerance=1e-2 / np.sqrt(size))
        solution = minimise(dual, start.coefficients, curvature=start.curvature)
    factors = dual.factors(solution.coefficients @ dual.x)
    return factors, Tilt(size, stiffness, solution.coefficients, solution.curvature)
