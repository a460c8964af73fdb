"""This module fits a GLM with a data-driven ridge penalty for each block of terms.

The coefficients of block b are N(0, v_b), and the v_b of one group of blocks are drawn
around a scale s that the group shares. With gamma_j = 1 - posterior variance / v_b, the
part of a coefficient that the data determine, MacKay's (1992) fixed point is

    v_b = (sum_j beta_j^2 + s) / (sum_j gamma_j + 1).

So strong terms are hardly shrunk, while many weak ones are shrunk together and not
dropped.
"""

from dataclasses import dataclass
from itertools import accumulate
from typing import Self

import numpy as np
from scipy.linalg import lapack

from dips.core.records import Floats, Integers
from dips.errors import FitError
from dips.method.learners.stack.task import Task

FREE = -1  # the group of terms that are not shrunk
_FREE_VARIANCE = 25.0  # keeps those terms finite under separation
_FIRST_VARIANCE = 0.01
_NEWTON_STEPS, _UPDATES_A_STEP = 5, 3


@dataclass(frozen=True)
class Terms:
    """This class holds a model's predictors, and says which are shrunk together.

    The predictors of a block share one prior variance, and the blocks of a group share
    one scale for those variances.
    """

    values: Floats  # (k, n)
    blocks: Integers  # (k,): the terms of a block share one variance
    groups: Integers  # (k,): the blocks of a group share one scale

    @classmethod
    def intercept(cls, n: int) -> Self:
        return cls.singly(FREE, np.ones((1, n)))

    @classmethod
    def singly(cls, group: int, values: Floats) -> Self:
        """Build a group of predictors that each have a separate prior variance."""
        return cls(values, np.arange(len(values)), np.full(len(values), group))

    @classmethod
    def as_block(cls, group: int, values: Floats) -> Self:
        """Build a group of predictors that all share one prior variance."""
        return cls(values, np.zeros(len(values), np.int64), np.full(len(values), group))

    def joined(self, *others: "Terms") -> "Terms":
        """Concatenate sets of predictors, keeping their shrinkage blocks distinct."""
        parts = (self, *others)
        firsts = accumulate((len(part.values) for part in parts), initial=0)
        return Terms(
            np.vstack([part.values for part in parts]),
            np.concatenate(
                [p.blocks + at for p, at in zip(parts, firsts, strict=False)]
            ),
            np.concatenate([part.groups for part in parts]),
        )


@dataclass(frozen=True)
class Posterior:
    """This record holds a shrunk GLM's coefficients and their posterior covariance.

    It also holds the estimated prior variances, the dispersion and the linear
    predictor.
    """

    coefficients: Floats
    variances: Floats  # of the prior, for each term
    covariance: Floats
    dispersion: float
    eta: Floats


def shrunk_fit(task: Task, design: Terms, start: Posterior | None = None) -> Posterior:
    """Fit a GLM with ridge penalties that are estimated by MacKay's evidence updates.

    The intercept must be the design's first term. `start`, if given, is an earlier fit
    to the design's leading terms, to continue from.
    """
    family, y, weights = task.family, task.y, task.weights
    terms, blocks, groups = design.values, design.blocks, design.groups
    beta: Floats = np.zeros(len(terms))
    variances: Floats = np.full(len(terms), _FIRST_VARIANCE)
    beta[0], steps, fitted_df = task.null_eta, _NEWTON_STEPS, 1.0
    if start is not None:
        known, steps = len(start.coefficients), 2
        beta[:known], variances[:known] = start.coefficients, start.variances
    variances[groups == FREE] = _FREE_VARIANCE
    eta: Floats = beta @ terms
    for step in range(steps):
        mean = family.mean(eta)
        curvature = weights * family.variance(mean)
        if step == 0 or not family.least_squares:
            scaled = terms * np.sqrt(curvature)
            hessian = scaled @ scaled.T
        dispersion = weights @ (y - mean) ** 2 / curvature.sum()
        dispersion /= max(1 - fitted_df / weights.sum(), 0.2)
        dispersion = max(dispersion, 1e-8 if family.least_squares else 1.0)
        pull = hessian @ beta + terms @ (weights * (y - mean))
        for _ in range(_UPDATES_A_STEP):
            prior = variances
            covariance = _inverse(hessian / dispersion + np.diag(1 / prior))
            target = covariance @ pull / dispersion
            determined = np.maximum(1 - np.diag(covariance) / prior, 1e-9)
            variances = _updated(target, determined, prior, blocks, groups)
        fitted_df = determined.sum()
        beta, eta = _descended(task, terms, beta, target, dispersion / prior)
    return Posterior(beta, variances, covariance, dispersion, eta)


def _inverse(matrix: Floats) -> Floats:
    """Invert a positive definite matrix by Cholesky's method, or raise `FitError`."""
    # The ridge on the diagonal keeps exactly collinear terms from failing here.
    root, failed = lapack.dpotrf(matrix + 1e-10 * np.diag(np.diag(matrix)), lower=True)
    if failed:
        raise FitError(
            "A member of the ensemble could not be fitted. Look for extreme values in "
            "the outcome, the covariates or the weights, and transform or correct them."
        )
    lower, _ = lapack.dpotri(root, lower=True)
    return lower + np.tril(lower, -1).T


def _updated(
    beta: Floats,
    determined: Floats,
    variances: Floats,
    blocks: Integers,
    groups: Integers,
) -> Floats:
    """Return the coefficients' prior variances after one of MacKay's evidence updates.

    `determined` is the part of each coefficient, from 0 to 1, that the data determine.
    """
    squares = np.bincount(blocks, beta**2)[blocks]
    counts = np.bincount(blocks, determined)[blocks]
    updated = variances.copy()
    for group in np.unique(groups[groups != FREE]):
        own = groups == group
        # A harmonic mean, which a few large coefficients cannot raise.
        scale = determined[own].sum() / (determined[own] / variances[own]).sum()
        updated[own] = (squares[own] + scale) / (counts[own] + 1)
    return np.clip(updated, 1e-12, _FREE_VARIANCE)


def _descended(
    task: Task, terms: Floats, beta: Floats, target: Floats, ridge: Floats
) -> tuple[Floats, Floats]:
    """Step from `beta` to Newton's `target`, halving while the objective rises.

    The objective is the ridge-penalised loss. Return the new coefficients and their
    linear predictor.
    """

    def objective(point: Floats) -> float:
        eta = point @ terms
        loss = task.weights @ (task.family.cumulant(eta) - task.y * eta)
        return float(loss + ridge @ point**2 / 2)

    current = objective(beta)
    for _ in range(30):
        if objective(target) <= current:
            break
        target = (beta + target) / 2
    return target, target @ terms
