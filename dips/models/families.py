"""Exponential families with their canonical links."""

from abc import ABC, abstractmethod

import numpy as np

from dips.models import passes
from dips.records import Floats


def _exp(eta: Floats) -> Floats:
    capped = np.minimum(eta, passes.LARGEST_EXPONENT)
    return np.exp(capped, out=capped)


class Family(ABC):
    name: str
    code: int  # how `passes.evaluate`, which holds the losses, knows this family

    @abstractmethod
    def mean(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, mean: Floats) -> Floats: ...

    @abstractmethod
    def link(self, mean: Floats) -> Floats: ...

    @abstractmethod
    def saturated_loss(self, y: Floats, weights: Floats) -> float: ...


class Gaussian(Family):
    name, code = "gaussian", passes.GAUSSIAN

    def mean(self, eta: Floats) -> Floats:
        return eta

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def link(self, mean: Floats) -> Floats:
        return mean

    def saturated_loss(self, y: Floats, weights: Floats) -> float:
        return -0.5 * float(weights @ (y * y))


class Binomial(Family):
    name, code = "binomial", passes.BINOMIAL

    def mean(self, eta: Floats) -> Floats:
        odds = _exp(eta)  # NumPy's exp is vectorised; SciPy's expit is not
        odds /= odds + 1.0
        return odds

    def variance(self, mean: Floats) -> Floats:
        return mean * (1.0 - mean)

    def link(self, mean: Floats) -> Floats:
        inside = np.clip(mean, 1e-12, 1 - 1e-12)
        return np.log(inside / (1.0 - inside))

    def saturated_loss(self, y: Floats, weights: Floats) -> float:
        return 0.0


class Poisson(Family):
    name, code = "poisson", passes.POISSON

    def mean(self, eta: Floats) -> Floats:
        return _exp(eta)

    def variance(self, mean: Floats) -> Floats:
        return mean

    def link(self, mean: Floats) -> Floats:
        return np.log(np.maximum(mean, 1e-12))

    def saturated_loss(self, y: Floats, weights: Floats) -> float:
        return float(weights @ (y - y * self.link(y)))


GAUSSIAN, BINOMIAL, POISSON = Gaussian(), Binomial(), Poisson()
FAMILIES = {family.name: family for family in (GAUSSIAN, BINOMIAL, POISSON)}
