"""The bias that negative controls reveal, and an estimate calibrated by it.

Each estimate's bias is a draw from N(mu, tau^2), as in Schuemie et al. (2014). Their
sampling errors may be correlated, since they come from the same patients. Everything is
on a scale where no effect is 0.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from dips.core.records import Floats, Interval
from dips.method.numerics.roots import root

_GRID_POINTS = 600
_ROUNDING = 1e-12
_MOST_EXPLAINED = 0.9  # of an estimate's sampling variance, by the controls' errors


@dataclass(frozen=True)
class _Given:
    """For each of some values of tau."""

    precisions: Floats  # (tau, control), along the covariance's own axes
    mean: Floats
    mean_precision: Floats
    log_likelihood: Floats


class EmpiricalNull:
    def __init__(
        self, estimates: Floats, ses: Floats, correlation: Floats | None = None
    ) -> None:
        self.ses = ses
        self.correlation = np.eye(len(ses)) if correlation is None else correlation
        variances, self._axes = np.linalg.eigh(self.correlation * np.outer(ses, ses))
        # Beside the others, that of a control without noise may round to below zero.
        self._variances = np.maximum(variances, _ROUNDING * variances.max())
        self._estimates, self._ones = estimates @ self._axes, self._axes.sum(axis=0)
        widest = max(np.ptp(estimates), ses.max())
        self._taus = np.geomspace(1e-3 * ses.min(), 1e3 * widest, _GRID_POINTS)

    def _given(self, taus: Floats) -> _Given:
        precisions = 1 / (self._variances + taus[:, None] ** 2)
        mean_precision = precisions @ self._ones**2
        mean = precisions @ (self._ones * self._estimates) / mean_precision
        squares = (self._estimates - mean[:, None] * self._ones) ** 2
        fit = (np.log(precisions) - precisions * squares).sum(axis=1) / 2
        return _Given(precisions, mean, mean_precision, fit)

    @cached_property
    def mean_and_sd(self) -> tuple[float, float]:
        """mu and tau, by maximum likelihood."""
        taus = np.append(0, self._taus)
        for _ in range(3):  # each time between the neighbours of the best
            best = int(self._given(taus).log_likelihood.argmax())
            tau, around = taus[best], taus[max(best - 1, 0) : best + 2]
            taus = np.linspace(around[0], around[-1], 101)
        return float(self._given(np.array([tau])).mean[0]), float(tau)

    @property
    def p_of_no_bias(self) -> float:
        """By the likelihood ratio. It errs high, since tau = 0 is an edge."""
        best = self._given(np.array(self.mean_and_sd[1:])).log_likelihood[0]
        at_zero = np.log(self._variances) + self._estimates**2 / self._variances
        return float(chdtrc(2, max(2 * best + at_zero.sum(), 0.0)))

    def as_if_known(self, estimate: float, se: float, level: float) -> Interval:
        """Too narrow with few controls."""
        mean, sd = self.mean_and_sd
        centres, variances = np.array([[estimate - mean], [sd**2 + se**2]])
        return _of_mixture(np.ones(1), centres, np.sqrt(variances), level)

    def calibrated(
        self, estimate: float, se: float, level: float, shared: Floats | None = None
    ) -> Interval:
        """Averaged over mu, under a flat prior, and tau, under Jeffreys'. Without
        sampling error that is Student's interval for a new draw from the controls.

        `shared` is the correlation of the estimate's error with each control's.
        """
        shared = np.zeros(len(self.ses)) if shared is None else shared
        explained = float(shared @ np.linalg.solve(self.correlation, shared))
        shared = shared * math.sqrt(_MOST_EXPLAINED / max(explained, _MOST_EXPLAINED))
        taus, covariances = self._taus, (se * shared * self.ses) @ self._axes
        given = self._given(taus)
        slopes = given.precisions * covariances  # of its error on the controls'
        unshared = 1 - slopes @ self._ones
        centres = estimate - slopes @ self._estimates - unshared * given.mean
        variances = taus**2 + se**2 - slopes @ covariances
        variances += unshared**2 / given.mean_precision
        # The prior is on a grid that is even in log tau, and mu is integrated out.
        weights = taus**2 * np.linalg.norm(given.precisions, axis=1)
        weights *= np.exp(given.log_likelihood - given.log_likelihood.max())
        weights /= np.sqrt(given.mean_precision)
        return _of_mixture(weights / weights.sum(), centres, np.sqrt(variances), level)


def _of_mixture(
    weights: Floats, centres: Floats, sds: Floats, level: float
) -> Interval:
    """Its median and tails. The SE is that of a normal interval as wide."""

    def quantile(share: float) -> float:
        each = centres + ndtri(share) * sds
        margin = max(sds.min(), _ROUNDING * np.abs(each).max())
        return root(
            lambda x: weights @ ndtr((x - centres) / sds) - share,
            each.min() - margin,
            each.max() + margin,
        )

    low, middle, high = map(quantile, ((1 - level) / 2, 0.5, (1 + level) / 2))
    tail = min(float(weights @ ndtr(sign * centres / sds)) for sign in (-1, 1))
    se = (high - low) / (2 * float(ndtri((1 + level) / 2)))
    return Interval(middle, se, low, high, min(2 * tail, 1.0))


def normal_scores(draws: Floats) -> Floats:
    """Of length 1, so that a product of two is a correlation that no wild replicate
    can sway. One that failed counts as the median."""
    usable, scores = np.isfinite(draws), np.zeros(len(draws))
    ranks = draws[usable].argsort().argsort()
    scores[usable] = ndtri((ranks + 0.5) / len(ranks))
    return scores / (np.linalg.norm(scores) or 1.0)


def shrinkage(correlations: Floats, replicates: int) -> float:
    """The share of some correlations to keep. The rest is the replicates' own noise,
    which would otherwise pass for precision."""
    noise = float(((1 - correlations**2) ** 2).sum()) / replicates
    return max(1 - noise / max(float((correlations**2).sum()), 1e-300), 0.0)
