"""This module sets the grid of ridge penalties, fits one, and says when to stop.

The penalties are tried from the largest to the smallest.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dips.core.records import Floats
from dips.method.learners.glm.solver import Glm, minimise

_HOPELESS_AIC_EXCESS = 100.0


@dataclass(frozen=True)
class GridFit:
    """This record holds the ridge fit at one penalty, and the parts of its AIC."""

    penalty: float
    coefficients: Floats
    hessian: Floats
    misfit: float  # minus twice the log-likelihood, up to a constant
    df: float  # the trace of the hat matrix

    @property
    def aic(self) -> float:
        return self.misfit + 2 * self.df


def penalties_for(variance: float) -> list[float]:
    """Return the 37 ridge penalties to try, on a log scale from the largest down.

    They run from 100 to 1e-7 times the response's variance, which is the scale of the
    Hessian.
    """
    return list(map(float, variance * np.logspace(2, -7, 37)))


def fit_on_grid(glm: Glm, penalty: float, start: Floats, hessian: Floats) -> GridFit:
    """Fit a ridge regression at one penalty, and compute what its AIC needs."""
    ridge = penalty * glm.penalised
    solution = minimise(glm, start, ridge=ridge, curvature=hessian)
    if not glm.family.least_squares:
        hessian = glm.hessian(solution.last.eta)
    df = float(np.trace(np.linalg.solve(regularised(hessian, ridge), hessian)))
    misfit = glm.misfit(glm.deviance(solution.coefficients))
    return GridFit(penalty, solution.coefficients, hessian, misfit, df)


def regularised(hessian: Floats, ridge: Floats) -> Floats:
    """Add the ridge penalties to a Hessian, and a little more to keep it invertible."""
    return hessian + np.diag(ridge + 1e-11 * (1 + np.diag(hessian)))


def until_hopeless(fits: Iterable[GridFit], glm: Glm) -> Iterator[GridFit]:
    """Yield ridge fits of decreasing penalty, until a smaller one is not worth trying.

    That is when the AIC is 100 above its least so far, the fit is all but unpenalised,
    or its degrees of freedom exceed n / 2.
    """
    least = np.inf
    for fit in fits:
        # With p near n, AIC falls without bound as the fit starts to interpolate.
        if least < np.inf and fit.df > glm.n / 2:
            return
        yield fit
        least = min(least, fit.aic)
        if fit.aic > least + _HOPELESS_AIC_EXCESS or fit.df > len(glm.design) - 0.005:
            return
