"""This module finds the ridge penalty of least AIC in a large cohort, from a few fits.

The loss's quadratic expansion about one fit predicts every other penalty's fit and AIC
without reading the data. A penalty is then fitted only if its predicted AIC, minus a
bound on that prediction's error, beats the best fit so far. The bound holds for the
losses used here: if no row's linear predictor moves by more than d, the Hessian changes
by a factor of at most exp(2d).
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

_ROUNDING = 1e-12  # the relative rounding error allowed in an AIC
_DRAWN_EXCESS = 1000.0  # further above the best, a predicted AIC is too rough to show


def searched(glm: Glm) -> RidgeFit:
    """Return the ridge fit of least AIC, fitting only the penalties that could be best.

    The other penalties' AICs, in the tuning curve, are predicted by a quadratic
    expansion of the loss.
    """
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
    """An expansion is a quadratic approximation to a GLM's loss about the point `at`.

    It predicts the ridge fit at any penalty without reading the data.
    """

    glm: Glm
    at: Floats
    hessian: Floats

    def __post_init__(self) -> None:
        self.gradient = self.glm.evaluate(self.at).gradient
        self.deviance = self.glm.deviance(self.at)

    def predicted(self, penalty: float) -> GridFit:
        """Predict the ridge fit and AIC at a penalty, from the quadratic expansion."""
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
        """Find a ridge penalty, not yet fitted, whose AIC could beat the best so far.

        Return its predicted fit, or None if there is none. Larger penalties are
        searched before smaller ones, each from the nearest to `best`.
        """
        at = [fit.penalty for fit in curve].index(best.penalty)
        for fit in reversed(curve[:at]):
            if fit.penalty not in fits and self._could_beat(fit, best):
                return fit
            # The misfit only grows with the penalty.
            if fit.misfit - best.misfit > 4 * best.df:
                break
        smaller = [fit for fit in curve[at + 1 :] if fit.penalty not in fits]
        # The smallest penalty's fit moves furthest, so its drift bounds all of these,
        # for one pass over the rows.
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
        """Return the largest change in any row's linear predictor, from `at` to `fit`.

        `at` is the point about which the loss was expanded, and this change bounds the
        quadratic expansion's error. It is taken as 0 for least squares, where the
        expansion is exact.
        """
        if self.glm.family.least_squares:
            return 0.0
        return float(np.abs(self.glm.design.combine(fit.coefficients - self.at)).max())

    def _could_beat(
        self, fit: GridFit, best: GridFit, drift: float | None = None
    ) -> bool:
        """Return whether a ridge penalty's true AIC could be as low as the best fit's.

        It could if its predicted AIC, minus a bound on the prediction's error, is that
        low.
        """
        relative = math.expm1(2 * min(self._drift(fit) if drift is None else drift, 9))
        # What the penalty takes from the df changes in proportion to the Hessian.
        exposed = abs(fit.misfit - best.misfit) + 2 * (len(self.at) - fit.df)
        return fit.aic - relative * exposed - _ROUNDING * abs(best.aic) <= best.aic
