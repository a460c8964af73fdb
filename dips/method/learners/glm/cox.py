"""This module gives the GLM solver a Cox model, with a baseline hazard for each arm."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dips.core.records import Floats, Integers, Sparse
from dips.method.learners.glm.families import LARGEST_EXPONENT
from dips.method.learners.glm.iterative import outline_of
from dips.method.learners.glm.problem import Evaluation, Outline
from dips.method.learners.glm.solver import Glm
from dips.method.survival.hazards import partial_loss, risk_set_means

# Past this log hazard ratio, a row's excess is penalised. Few events can be put in
# perfect order by a score, which then grows until exp() overflows.
_LARGEST_ETA = 25.0


@dataclass(frozen=True, kw_only=True)
class Cox(Glm):
    """This class is a Cox model stratified by arm, for the GLM solver to fit.

    The baseline hazards absorb the intercept and the treatment. Those two coefficients
    stay, so that the others line up with any other outcome model's, and are held at
    zero.
    """

    risk_sets: tuple[Integers, Integers]

    @property
    def name(self) -> str:
        return "Cox"

    @cached_property
    def _events(self) -> Floats:
        """Return each row's event indicator times its weight in the loss."""
        return self.shares * self.y

    def _expected(self, eta: Floats) -> tuple[float, Floats]:
        """Return the negative log partial likelihood, and each row's expected events.

        Both are weighted. A row's expected events are its fitted cumulative hazard at
        the end of its follow-up.
        """
        expected = np.empty(len(eta))
        controls, treated = (
            partial_loss(eta, self.y, self.shares, starts, expected)
            for starts in self.risk_sets
        )
        return controls + treated, expected

    def evaluate(self, coefficients: Floats) -> Evaluation:
        held, events = self.design.spans[:, 0] == 0, self._events
        eta = self.design.combine(coefficients)
        loss, expected = self._expected(eta)
        residual, pull = expected - events, events.sum() * held * coefficients
        if max(eta.max(), -eta.min()) > _LARGEST_ETA:
            excess = eta - eta.clip(-_LARGEST_ETA, _LARGEST_ETA)
            loss += self.shares @ excess**2 / 2
            residual += self.shares * excess
        gradient = self.design.project(residual) + pull
        return Evaluation(loss + pull @ coefficients / 2, gradient, eta, residual)

    def row_curvature(self, eta: Floats) -> Floats:
        """Return each row's Cox working weight, as if the baselines were known.

        That weight is the second derivative of the loss in the row's linear predictor.
        """
        return self._expected(eta)[1] + self.shares * (np.abs(eta) > _LARGEST_ETA)

    def outline(self, eta: Floats) -> Outline:
        variances = outline_of(self.design, self.row_curvature(eta)).variances
        variances[self.design.spans[:, 0] == 0] = self._events.sum()
        return Outline(np.zeros(len(variances)), variances)

    def hessian(self, eta: Floats) -> Floats:
        """Return the Hessian of the Cox model's negative log partial likelihood.

        It is the covariates' covariance within each event's risk set, summed over the
        events.
        """
        design, spans = self.design, self.design.spans
        hessian = design.gram(self.row_curvature(eta))
        risks = self.shares * np.exp(np.minimum(eta, LARGEST_EXPONENT))
        for starts in self.risk_sets:
            terms = np.flatnonzero(
                (spans[:, 1] <= starts[0]) & (spans[:, 2] >= starts[-1])
            )
            means = self._risk_set_means(spans[terms, 0], risks, starts)
            hessian[np.ix_(terms, terms)] -= means @ means.T
        held = np.flatnonzero(design.spans[:, 0] == 0)
        hessian[held, held] += max(float(self.shares @ self.y), 1e-12)
        return hessian

    def _risk_set_means(
        self, columns: Integers, risks: Floats, starts: Integers
    ) -> Floats:
        """Return the covariates' means over one arm's risk set at each event time.

        Each mean is multiplied by the square root of the weight of that time's events.
        Sparse covariates are expanded one at a time.
        """
        x, events = self.design.x, self._events
        if not isinstance(x, Sparse):
            return risk_set_means(x, columns, risks, events, starts)
        only = np.zeros(1, np.int64)
        return np.vstack(
            [risk_set_means(x[j][None], only, risks, events, starts) for j in columns]
        )

    def deviance(self, coefficients: Floats) -> float:
        used = coefficients != 0
        eta = self.design.subset(used).combine(coefficients[used])
        return 2 * self.n * self._expected(eta)[0]

    def intercept_only(self) -> Floats:
        return np.zeros(len(self.design))
