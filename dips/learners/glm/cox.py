"""Cox's partial likelihood, with a baseline for each arm, as a model for the solver."""

from dataclasses import dataclass

import numpy as np

from dips.learners.glm.solver import Evaluation, Glm
from dips.records import Floats, Integers
from dips.survival.hazards import partial_loss


@dataclass(frozen=True, kw_only=True)
class Cox(Glm):
    """The baselines absorb the intercept and the treatment. Those terms stay, so that
    the coefficients line up with any other outcome model's, and are held at zero."""

    risk_sets: tuple[Integers, Integers]

    @property
    def name(self) -> str:
        return "Cox"

    def _expected(self, eta: Floats) -> tuple[float, Floats]:
        expected = np.empty(len(eta))
        controls, treated = (
            partial_loss(eta, self.y, self.shares, starts, expected)
            for starts in self.risk_sets
        )
        return controls + treated, expected

    def evaluate(self, coefficients: Floats) -> Evaluation:
        held, events = self.design.spans[:, 0] == 0, self.shares * self.y
        eta = self.design.combine(coefficients)
        loss, expected = self._expected(eta)
        residual, pull = expected - events, events.sum() * held * coefficients
        gradient = self.design.project(residual) + pull
        return Evaluation(loss + pull @ coefficients / 2, gradient, eta, residual)

    def hessian(self, eta: Floats) -> Floats:
        """Centred within each arm, not each risk set: a little too large, which the
        solver's updates correct, and it costs no pass for each event."""
        expected, design = self._expected(eta)[1], self.design
        hessian = design.gram(expected)
        for first, last in (each[[0, -1]] for each in self.risk_sets):
            own = np.zeros(len(eta))
            own[first:last] = expected[first:last]
            if (total := own.sum()) > 0:
                sums = design.project(own)
                hessian -= np.outer(sums, sums / total)
        held = np.flatnonzero(design.spans[:, 0] == 0)
        hessian[held], hessian[:, held] = 0.0, 0.0
        hessian[held, held] = max(float(self.shares @ self.y), 1e-12)
        return hessian

    def deviance(self, coefficients: Floats) -> float:
        used = coefficients != 0
        eta = self.design.subset(used).combine(coefficients[used])
        return 2 * self.n * self._expected(eta)[0]

    def intercept_only(self) -> Floats:
        return np.zeros(len(self.design))
