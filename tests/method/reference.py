"""The method written slowly and literally. It imports nothing from dips."""

import numpy as np
from scipy.optimize import minimize, root
from scipy.special import expit
from scipy.stats import norm

KERNELS = {
    2: lambda u: norm.pdf(u),
    4: lambda u: (3 - u**2) * norm.pdf(u) / 2,
    6: lambda u: (15 - 10 * u**2 + u**4) * norm.pdf(u) / 8,
}
MEANS = {"gaussian": lambda eta: eta, "binomial": expit, "poisson": np.exp}
CUMULANTS = {
    "gaussian": lambda eta: eta**2 / 2,
    "binomial": lambda eta: np.logaddexp(0, eta),
    "poisson": np.exp,
}


def glm(x, y, w, family, ridge=0.0, lasso=0.0):
    """By a general bounded optimiser, each coefficient split into its two signs."""
    p = x.shape[1]
    lasso = np.tile(np.minimum(np.broadcast_to(lasso, p), 10), 2)

    def objective(halves):
        b = halves[:p] - halves[p:]
        eta = x @ b
        loss = (
            np.mean(w * (CUMULANTS[family](eta) - y * eta)) + np.sum(ridge * b**2) / 2
        )
        gradient = x.T @ (w * (MEANS[family](eta) - y)) / len(y) + ridge * b
        return loss + lasso @ halves, np.concatenate([gradient, -gradient]) + lasso

    options = {"ftol": 0, "gtol": 1e-11, "maxiter": 10_000}
    bounds = [(0, None)] * (2 * p)
    found = minimize(
        objective, np.zeros(2 * p), jac=True, bounds=bounds, options=options
    )
    return found.x[:p] - found.x[p:]


def adaptive_lasso(x, y, w, family, penalised, tuning):
    ridge, lam, gamma = tuning
    initial = glm(x, y, w, family, ridge=ridge * penalised)
    shrunk = glm(x, y, w, family, lasso=penalised * lam / np.abs(initial) ** gamma)
    selected = (shrunk != 0) | ~penalised
    coefficients = np.zeros(x.shape[1])
    coefficients[selected] = glm(x[:, selected], y, w, family)
    return coefficients


def sd(values, w):
    centred = values - np.average(values, weights=w)
    return np.sqrt(np.average(centred**2, weights=w) * len(w) / (len(w) - 1))


def standardised(values, w):
    return (values - np.average(values, weights=w)) / sd(values, w)


def kernel_matrix(
    scores, w, order, bandwidth_order=None, multiple=1.0, rows=slice(None)
):
    """`rows` is the population that sets the scale."""
    matrix = np.ones((len(w), len(w)))
    for score in scores:
        if np.ptp(score):
            centre = np.average(score[rows], weights=w[rows])
            s = norm.cdf((score - centre) / sd(score[rows], w[rows]))
            rate = len(w) ** (-1 / ((bandwidth_order or order) + 2))
            h = multiple * sd(s[rows], w[rows]) * rate
            matrix *= KERNELS[order]((s[:, None] - s) / h)
    return matrix


def propensities(
    t, scores_by_arm, w, order=4, floor=False, pair_weights=None, **options
):
    """Each row's own arm's. `pair_weights[i, j]` is j's weight in i's sums."""
    pair_weights = w if pair_weights is None else pair_weights
    own = np.empty(len(t))
    for arm, scores in enumerate(scores_by_arm):
        smooths = []
        for kernel in (order, 2):
            weighted = kernel_matrix(scores, w, kernel, order, **options) * pair_weights
            smooths.append(weighted @ (t == arm) / weighted.sum(axis=1))
        chosen = np.maximum(smooths[0], smooths[1] / 2) if floor else smooths[0]
        own[t == arm] = chosen[t == arm]
    return own


def ipw(t, y, weights):
    return [np.average(y[t == arm], weights=weights[t == arm]) for arm in (0, 1)]


def tilted(weights, x, goal, penalty, unperturbed=None):
    """An arm's balanced weights, with a column of x for every level of a category."""
    shares = weights / weights.sum()
    settled = shares if unperturbed is None else unperturbed / unperturbed.sum()
    size = 1 / np.sum(settled**2)
    stiffness = (1 + size * settled) / 2

    def moved(b):
        return shares * np.exp((b[0] + (x - goal) @ b[1:]) / stiffness)

    def conditions(b):
        gap = moved(b) @ (x - goal) + penalty / size * b[1:]
        return np.append(moved(b).sum() - 1, gap)

    return weights.sum() * moved(root(conditions, np.zeros(len(goal) + 1), tol=1e-12).x)


def replicate(x, t, y, w, g, family, tuning, by_arm=False, robust=False, unit=None):
    """Section 4 of the paper: (control, treated) means, for weights w times g."""
    n, p = x.shape
    x = np.column_stack([standardised(column, w) for column in x.T])
    response = standardised(y, w) if family == "gaussian" else y
    g = w * g
    one = np.ones((n, 1))
    alpha = adaptive_lasso(
        np.hstack([one, x]), t, g, "binomial", np.arange(p + 1) > 0, tuning[0]
    )
    slopes = [x * (t == arm)[:, None] for arm in (0, 1)] if by_arm else [x]
    design = np.hstack([one, t[:, None], *slopes])
    penalised = np.arange(design.shape[1]) > (1 if robust else 0)
    beta = adaptive_lasso(design, response, g, family, penalised, tuning[1])
    scores = [(x @ alpha[1:], x @ b) for b in (beta[2 : 2 + p], beta[-p:])]
    pair_weights = np.where(unit[:, None] == unit, w, g) if robust else g
    return ipw(
        t, y, g / propensities(t, scores, g, floor=robust, pair_weights=pair_weights)
    )
