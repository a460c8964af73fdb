"""This module defines the Gaussian, binomial and Poisson families of a GLM.

Each has its canonical link.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from dips.core.records import Floats

# These numbers identify a family to `passes.row_losses`, which is compiled.
GAUSSIAN_CODE, BINOMIAL_CODE, POISSON_CODE = 0, 1, 2
LARGEST_EXPONENT = 600.0


def _exp(eta: Floats) -> Floats:
    """Return exp(eta), with eta capped so that the result cannot overflow."""
    capped = np.minimum(eta, LARGEST_EXPONENT)
    return np.exp(capped, out=capped)


class Family(ABC):
    """A family gives a GLM's canonical link, variance function and loss."""

    name: str
    code: int
    # If so, the Hessian is constant and the noise has a variance to estimate.
    least_squares = False

    def extremity(self, eta: Floats) -> float:
        """Return how far any linear predictor goes towards a bound of the mean.

        That is max |eta| for the binomial family, max(-eta) for the Poisson, and minus
        infinity if the mean has no bound. A large value suggests separation.
        """
        return -math.inf

    @abstractmethod
    def mean(self, eta: Floats) -> Floats:
        """Return the mean at each linear predictor, by the inverse of the link."""

    @abstractmethod
    def cumulant(self, eta: Floats) -> Floats:
        """Return the cumulant function b(eta); a row's loss is b(eta) - y * eta."""

    @abstractmethod
    def variance(self, mean: Floats) -> Floats: ...

    @abstractmethod
    def link(self, mean: Floats) -> Floats: ...

    @abstractmethod
    def saturated_loss(self, y: Floats, weights: Floats) -> float:
        """Return the weighted loss of the saturated model, whose means equal `y`."""


class Gaussian(Family):
    """This is the Gaussian family with the identity link, for least squares."""

    name, code = "gaussian", GAUSSIAN_CODE
    least_squares = True

    def mean(self, eta: Floats) -> Floats:
        return eta

    def cumulant(self, eta: Floats) -> Floats:
        return eta * eta / 2

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def link(self, mean: Floats) -> Floats:
        return mean

    def saturated_loss(self, y: Floats, weights: Floats) -> float:
        return -0.5 * float(weights @ (y * y))


class Binomial(Family):
    """This is the binomial family with the logit link, for logistic regression."""

    name, code = "binomial", BINOMIAL_CODE

    def extremity(self, eta: Floats) -> float:
        return float(np.abs(eta).max())

    def mean(self, eta: Floats) -> Floats:
        odds = _exp(eta)  # NumPy's exp is vectorised; SciPy's expit is not
        odds /= odds + 1.0
        return odds

    def cumulant(self, eta: Floats) -> Floats:
        return np.logaddexp(0.0, eta)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1.0 - mean)

    def link(self, mean: Floats) -> Floats:
        inside = np.clip(mean, 1e-12, 1 - 1e-12)
        return np.log(inside / (1.0 - inside))

    def saturated_loss(self, y: Floats, weights: Floats) -> float:
        return 0.0


class Poisson(Family):
    """This is the Poisson family with the log link, for counts and rates."""

    name, code = "poisson", POISSON_CODE

    def extremity(self, eta: Floats) -> float:
        return float(-eta.min())

    def mean(self, eta: Floats) -> Floats:
        return _exp(eta)

    def cumulant(self, eta: Floats) -> Floats:
        return _exp(eta)

    def variance(self, mean: Floats) -> Floats:
        return mean

    def link(self, mean: Floats) -> Floats:
        return np.log(np.maximum(mean, 1e-12))

    def saturated_loss(self, y: Floats, weights: Floats) -> float:
        return float(weights @ (y - y * self.link(y)))


GAUSSIAN, BINOMIAL, POISSON = Gaussian(), Binomial(), Poisson()
FAMILY_OF_LOSS = {"squared_error": GAUSSIAN, "log_loss": BINOMIAL, "poisson": POISSON}
