"""Exponential families with their canonical links."""

from abc import ABC, abstractmethod

import numpy as np

from dips.records import Floats

_LARGEST_EXPONENT = 600.0


def _exp(eta: Floats) -> Floats:
    capped = np.minimum(eta, _LARGEST_EXPONENT)
    return np.exp(capped, out=capped)


class Family(ABC):
    """A row's loss is `cumulant(eta) - y * eta`."""

    name: str

    @abstractmethod
    def mean_and_cumulant(self, eta: Floats) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def variance(self, mean: Floats) -> Floats: ...

    @abstractmethod
    def link(self, mean: Floats) -> Floats: ...

    @abstractmethod
    def saturated_loss(self, y: Floats, weights: Floats) -> float: ...

    def mean(self, eta: Floats) -> Floats:
        return self.mean_and_cumulant(eta)[0]


class Gaussian(Family):
    name = "gaussian"

    def mean_and_cumulant(self, eta: Floats) -> tuple[Floats, Floats]:
        return eta, 0.5 * eta * eta

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def link(self, mean: Floats) -> Floats:
        return mean

    def saturated_loss(self, y: Floats, weights: Floats) -> float:
        return -0.5 * float(weights @ (y * y))


class Binomial(Family):
    name = "binomial"

    def mean_and_cumulant(self, eta: Floats) -> tuple[Floats, Floats]:
        # NumPy's exp and log are vectorised; expit and logaddexp are not.
        odds = _exp(eta)
        total = odds + 1.0
        odds /= total
        return odds, np.maximum(np.log(total, out=total), eta, out=total)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1.0 - mean)

    def link(self, mean: Floats) -> Floats:
        inside = np.clip(mean, 1e-12, 1 - 1e-12)
        return np.log(inside / (1.0 - inside))

    def saturated_loss(self, y: Floats, weights: Floats) -> float:
        return 0.0


class Poisson(Family):
    name = "poisson"

    def mean_and_cumulant(self, eta: Floats) -> tuple[Floats, Floats]:
        mean = _exp(eta)
        return mean, mean

    def variance(self, mean: Floats) -> Floats:
        return mean

    def link(self, mean: Floats) -> Floats:
        return np.log(np.maximum(mean, 1e-12))

    def saturated_loss(self, y: Floats, weights: Floats) -> float:
        return float(weights @ (y - y * self.link(y)))


GAUSSIAN, BINOMIAL, POISSON = Gaussian(), Binomial(), Poisson()
FAMILIES = {family.name: family for family in (GAUSSIAN, BINOMIAL, POISSON)}
