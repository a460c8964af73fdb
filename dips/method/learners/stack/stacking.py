"""This module combines the ensemble members' held-out predictions into one."""

import numpy as np
from scipy.optimize import minimize

from dips.core.records import Floats
from dips.method.learners.stack.task import Task

# Above 1, a member's weight undoes its shrinkage. Far above, it magnifies noise.
_LARGEST_WEIGHT = 2.0
_PRIOR_SD = 10.0  # of each arm's intercept, to keep it finite in an arm with no events


def stacked(task: Task, etas: Floats) -> tuple[Floats, Floats]:
    """Combine the ensemble members' held-out predictions by maximum likelihood.

    The model is eta = a + b treatment + sum_k c_k eta_k, with each c_k from 0 to 2.
    `etas` has shape (members, arms, n), where the propensity has one "arm" and no b.
    Return the combination, of shape (arms, n), and c. With a and b free and the sum of
    c unconstrained, this also recalibrates.
    """
    members, arms, n = etas.shape
    arm = (
        np.zeros(n, np.int64) if task.x.treated is None else task.x.treated.astype(int)
    )
    etas, shares = etas - task.null_eta, task.weights / task.weights.sum()
    design = np.vstack([np.arange(arms)[:, None] == arm, etas[:, arm, np.arange(n)]])
    ridge = np.append(np.full(arms, 1 / (n * _PRIOR_SD**2)), np.zeros(members))
    ridge *= not task.family.least_squares
    variance = shares @ (task.y - shares @ task.y) ** 2

    def objective(coefficients: Floats) -> tuple[float, Floats]:
        eta = task.null_eta + coefficients @ design
        loss = shares @ (task.family.cumulant(eta) - task.y * eta)
        slope = design @ (shares * (task.family.mean(eta) - task.y))
        loss, slope = loss + ridge @ coefficients**2 / 2, slope + ridge * coefficients
        return loss / variance, slope / variance

    found = minimize(
        objective,
        np.append(np.zeros(arms), np.full(members, 1 / members)),
        jac=True,
        method="L-BFGS-B",
        bounds=[(None, None)] * arms + [(0, _LARGEST_WEIGHT)] * members,
        options={"ftol": 1e-15, "gtol": 1e-9},
    )
    intercepts, weights = task.null_eta + found.x[:arms], found.x[arms:]
    return intercepts[:, None] + np.tensordot(weights, etas, 1), weights


def gain_over(task: Task, stack: Floats, member: Floats) -> float:
    """Return the z statistic by which the stack's held-out loss beats one member's.

    Both have shape (arms, n). The member is first recalibrated as the stack was.
    """
    arm = 0 if task.x.treated is None else task.x.treated.astype(int)
    alone, _ = stacked(task, member[None])
    own = (each[arm, np.arange(task.x.n)] for each in (alone, stack))
    worse, better = (task.family.cumulant(eta) - task.y * eta for eta in own)
    gains = task.weights * (worse - better)
    if task.clusters is not None:
        gains = np.bincount(task.clusters, gains).astype(float)
    return float(gains.sum() / (np.sqrt(np.sum(gains**2)) + 1e-6))
