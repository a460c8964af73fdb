"""This module estimates bias from negative controls, and calibrates estimates for it.

Each estimate's bias is a draw from N(mu, tau^2), as in Schuemie et al. (2014). The
estimates' sampling errors may be correlated, since they come from the same patients.
Everything is on a scale where no effect is 0.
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
    """This record holds the fit to the negative controls at several values of tau.

    tau is the SD of the bias. `mean` is the best estimate of the mean bias at each tau.
    """

    precisions: Floats  # (tau, control), along the eigenvectors of the covariance
    mean: Floats
    mean_precision: Floats
    log_likelihood: Floats


class EmpiricalNull:
    """An empirical null is the distribution of bias, fitted to negative controls.

    It is N(mu, tau^2). It is built from the controls' estimates and SEs, and the
    correlation of their sampling errors.
    """

    def __init__(
        self, estimates: Floats, ses: Floats, correlation: Floats | None = None
    ) -> None:
        self.ses = ses
        self.correlation = np.eye(len(ses)) if correlation is None else correlation
        variances, self._axes = np.linalg.eigh(self.correlation * np.outer(ses, ses))
        # The variance of a control with almost no noise may round to below zero.
        self._variances = np.maximum(variances, _ROUNDING * variances.max())
        self._estimates, self._ones = estimates @ self._axes, self._axes.sum(axis=0)
        widest = max(np.ptp(estimates), ses.max())
        self._taus = np.geomspace(1e-3 * ses.min(), 1e3 * widest, _GRID_POINTS)

    def _given(self, taus: Floats) -> _Given:
        """Estimate the mean bias and log likelihood at each given SD of the bias."""
        precisions = 1 / (self._variances + taus[:, None] ** 2)
        mean_precision = precisions @ self._ones**2
        mean = precisions @ (self._ones * self._estimates) / mean_precision
        squares = (self._estimates - mean[:, None] * self._ones) ** 2
        fit = (np.log(precisions) - precisions * squares).sum(axis=1) / 2
        return _Given(precisions, mean, mean_precision, fit)

    @cached_property
    def mean_and_sd(self) -> tuple[float, float]:
        """Return the mean and the SD of the bias, mu and tau, by maximum likelihood."""
        taus = np.append(0, self._taus)
        for _ in range(3):  # zoom in between the neighbours of the best tau
            best = int(self._given(taus).log_likelihood.argmax())
            tau, around = taus[best], taus[max(best - 1, 0) : best + 2]
            taus = np.linspace(around[0], around[-1], 101)
        return float(self._given(np.array([tau])).mean[0]), float(tau)

    @property
    def p_of_no_bias(self) -> float:
        """Return the p-value for the hypothesis that negative controls show no bias.

        It is a likelihood ratio test of mu = tau = 0. It errs high, since tau = 0 is on
        the boundary.
        """
        best = self._given(np.array(self.mean_and_sd[1:])).log_likelihood[0]
        at_zero = np.log(self._variances) + self._estimates**2 / self._variances
        return float(chdtrc(2, max(2 * best + at_zero.sum(), 0.0)))

    def as_if_known(self, estimate: float, se: float, level: float) -> Interval:
        """Calibrate an estimate, treating the bias's fitted mean and SD as known.

        With few negative controls, the interval is too narrow.
        """
        mean, sd = self.mean_and_sd
        centres, variances = np.array([[estimate - mean], [sd**2 + se**2]])
        return _of_mixture(np.ones(1), centres, np.sqrt(variances), level)

    def calibrated(
        self, estimate: float, se: float, level: float, shared: Floats | None = None
    ) -> Interval:
        """Correct an estimate and its interval for the bias in the negative controls.

        The result is averaged over the bias's mean mu, under a flat prior, and its SD
        tau, under Jeffreys'. Without sampling error that is Student's interval for a
        new draw from the controls.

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
    """Return the median, central interval and p-value of a mixture of normals.

    The p-value is twice the smaller tail beyond 0. The SE is that of a normal interval
    of equal width.
    """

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
    """Replace an estimate's replicates by the normal scores of their ranks.

    The vector is scaled to length 1, so that the dot product of two is a correlation
    that no wild replicate can sway. A replicate that failed counts as the median.
    """
    usable, scores = np.isfinite(draws), np.zeros(len(draws))
    ranks = draws[usable].argsort().argsort()
    scores[usable] = ndtri((ranks + 0.5) / len(ranks))
    return scores / (np.linalg.norm(scores) or 1.0)


def shrinkage(correlations: Floats, replicates: int) -> float:
    """Return the factor, from 0 to 1, by which to shrink estimated correlations.

    It removes the part that is noise from having finitely many replicates, which would
    otherwise pass for precision.
    """
    noise = float(((1 - correlations**2) ** 2).sum()) / replicates
    return max(1 - noise / max(float((correlations**2).sum()), 1e-300), 0.0)
