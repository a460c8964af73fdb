"""This module tests whether an effect is the same in several subgroups.

With d the k - 1 differences from the first subgroup and V their covariance,

    Q = d' V^-1 d,

which is Cochran's Q when the subgroups are independent. Each SE is itself an estimate,
so Q is referred to Welch's (1951) F distribution, which tends to the chi-square with
k - 1 degrees of freedom as the SEs become exact.
"""

import numpy as np
from scipy.special import fdtrc, ndtri

from dips.core.records import Floats


def heterogeneity(
    estimates: Floats, ses: Floats, dfs: Floats, correlation: Floats
) -> tuple[float, float]:
    """Return Q and its p-value, from k estimates, their SEs, and the SEs' df."""
    k = len(estimates)
    contrasts = np.eye(k)[1:] - np.eye(k)[0]
    covariance = contrasts @ (correlation * np.outer(ses, ses)) @ contrasts.T
    differences = contrasts @ estimates
    q = float(differences @ np.linalg.pinv(covariance, hermitian=True) @ differences)
    shares = ses**-2 / (ses**-2).sum()
    noise = float(((1 - shares) ** 2 / dfs).sum()) / (k**2 - 1)
    f = q / (k - 1) / (1 + 2 * (k - 2) * noise)
    return q, float(fdtrc(k - 1, 1 / (3 * noise), f))


def rank_correlation(replicates: Floats) -> Floats:
    """Return the correlations of k estimates' replicates, which have shape (k, B).

    They are those of normal scores, so that one wild replicate does not decide them.
    """
    usable = replicates[:, np.isfinite(replicates).all(axis=0)]
    ranks = usable.argsort(axis=1).argsort(axis=1)
    return np.asarray(np.corrcoef(ndtri((ranks + 0.5) / usable.shape[1])))
