"""With many rows, the ridge penalty of least AIC from a few fits in place of dozens.

The loss's quadratic expansion about one fit predicts every other penalty's fit and AIC
without reading the data. A penalty is then fitted only if its prediction, less the most
that it could be wrong by, beats the best fit so far. The bound comes from the losses
here: if no row's eta moves by more than d, the Hessian changes by at most exp(2 d).
"""

import math
from dataclasses import dataclass

import numpy as np

from dips.core.records import Floats
from dips.method.learners.glm.fits import RidgeFit
from dips.method.learners.glm.ridge_grid import (
    GridFit,
    fit_on_grid,
    penalties_for,
    regularised,
    until_hopeless,
)
from dips.method.learners.glm.solver import Glm

_ROUNDING = 1e-12  # of the AIC
_DRAWN_EXCESS = 1000.0  # further above the best, a predicted AIC is too rough to show


def searched(glm: Glm) -> RidgeFit:
    start = glm.intercept_only()
    hessian = glm.hessian(glm.design.combine(start))
    penalties = penalties_for(hessian[0, 0])
    expansion = _Expansion(glm, start, hessian)
    fits: dict[float, GridFit] = {}
    while True:
        known = (fits.get(each) or expansion.predicted(each) for each in penalties)
        curve = list(until_hopeless(known, glm))
        best = min(curve, key=lambda fit: fit.aic)
        wanted = best if best.penalty not in fits else None
        if not (wanted := wanted or expansion.rival(best, curve, fits)):
            break
        fit = fit_on_grid(glm, wanted.penalty, wanted.coefficients, expansion.hessian)
        fits[fit.penalty] = fit
        if fit is min(fits.values(), key=lambda each: each.aic):
            expansion = _Expansion(glm, fit.coefficients, fit.hessian)
    drawn = [(f.penalty, f.aic) for f in curve if f.aic < best.aic + _DRAWN_EXCESS]
    return RidgeFit(best.coefficients, best.penalty, best.hessian, np.array(drawn))


@dataclass
class _Expansion:
    glm: Glm
    at: Floats
    hessian: Floats

    def __post_init__(self) -> None:
        self.gradient = self.glm.evaluate(self.at).gradient
        self.deviance = self.glm.deviance(self.at)

    def predicted(self, penalty: float) -> GridFit:
        glm, hessian = self.glm, self.hessian
        ridge = penalty * glm.penalised
        inverse = np.linalg.inv(regularised(hessian, ridge))
        step = -inverse @ (self.gradient + ridge * self.at)
        change = 2 * glm.n * step @ (self.gradient + hessian @ step / 2)
        misfit = glm.misfit(max(self.deviance + change, 1e-16 * self.deviance))
        df = float(np.vdot(inverse, hessian))
        return GridFit(penalty, self.at + step, hessian, misfit, df)

    def rival(
        self, best: GridFit, curve: list[GridFit], fits: dict[float, GridFit]
    ) -> GridFit | None:
        """The nearest penalty not yet fitted that could be better than `best`."""
        at = [fit.penalty for fit in curve].index(best.penalty)
        for fit in reversed(curve[:at]):
            if fit.penalty not in fits and self._could_beat(fit, best):
                return fit
            # The misfit only grows with the penalty.
            if fit.misfit - best.misfit > 4 * best.df:
                break
        smaller = [fit for fit in curve[at + 1 :] if fit.penalty not in fits]
        # The last moves furthest, and one pass over the rows then bounds them all.
        furthest = self._drift(smaller[-1]) if smaller else 0.0
        return next(
            (
                fit
                for fit in smaller
                if self._could_beat(fit, best, furthest) and self._could_beat(fit, best)
            ),
            None,
        )

    def _drift(self, fit: GridFit) -> float:
        if self.glm.family.least_squares:
            return 0.0
        return float(np.abs(self.glm.design.combine(fit.coefficients - self.at)).max())

    def _could_beat(
        self, fit: GridFit, best: GridFit, drift: float | None = None
    ) -> bool:
        relative = math.expm1(2 * min(self._drift(fit) if drift is None else drift, 9))
        # What the penalty takes from the df changes in proportion to the Hessian.
        exposed = abs(fit.misfit - best.misfit) + 2 * (len(self.at) - fit.df)
        return fit.aic - relative * exposed - _ROUNDING * abs(best.aic) <= best.aic
