"""The ridge penalties that are tried, from the largest, and when to stop trying."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dips.core.records import Floats
from dips.method.learners.glm.solver import Glm, minimise

_HOPELESS_AIC_EXCESS = 100.0


@dataclass(frozen=True)
class GridFit:
    penalty: float
    coefficients: Floats
    hessian: Floats
    misfit: float
    df: float  # the trace of the hat matrix

    @property
    def aic(self) -> float:
        return self.misfit + 2 * self.df


def penalties_for(variance: float) -> list[float]:
    """The response's variance is the scale of the Hessian."""
    return list(map(float, variance * np.logspace(2, -7, 37)))


def fit_on_grid(glm: Glm, penalty: float, start: Floats, hessian: Floats) -> GridFit:
    ridge = penalty * glm.penalised
    solution = minimise(glm, start, ridge=ridge, curvature=hessian)
    if not glm.family.least_squares:
        hessian = glm.hessian(solution.last.eta)
    df = float(np.trace(np.linalg.solve(regularised(hessian, ridge), hessian)))
    misfit = glm.misfit(glm.deviance(solution.coefficients))
    return GridFit(penalty, solution.coefficients, hessian, misfit, df)


def regularised(hessian: Floats, ridge: Floats) -> Floats:
    return hessian + np.diag(ridge + 1e-11 * (1 + np.diag(hessian)))


def until_hopeless(fits: Iterable[GridFit], glm: Glm) -> Iterator[GridFit]:
    least = np.inf
    for fit in fits:
        # With p near n, AIC falls without bound as the fit starts to interpolate.
        if least < np.inf and fit.df > glm.n / 2:
            return
        yield fit
        least = min(least, fit.aic)
        if fit.aic > least + _HOPELESS_AIC_EXCESS or fit.df > len(glm.design) - 0.005:
            return
