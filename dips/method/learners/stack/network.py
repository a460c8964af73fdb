"""One hidden layer of tanh units, beside a linear bypass, with early stopping.

    eta = null + a'z + sum_k v_k tanh(u_k'z),    z = (1, treatment, normal scores)

The length of all the weights that leave an input is penalised, so that the network can
ignore it. scikit-learn's networks have neither that penalty nor the bypass.
"""

import numpy as np
from scipy.optimize import minimize

from dips.core.records import Floats
from dips.method.learners.stack.task import Covariates, Task

_UNITS = 12
_ITERATIONS, _PATIENCE = 200, 30
_PENALTY = 0.35  # over sqrt(n), so in units of a coefficient's SE
_LIGHTLY = 0.1  # the biases and the output weights are penalised
_ROUNDED_CORNER = 1e-3  # of a length at zero, which L-BFGS could not turn


def predict(task: Task, queries: list[Covariates]) -> list[Floats]:
    fitting, stopping = task.split_for_early_stopping()
    network, stopping_inputs = Network(fitting), _inputs(stopping.x)
    best = start = network.initial_weights()
    least, stale = np.inf, 0

    def watch(weights: Floats) -> None:
        nonlocal best, least, stale
        eta, _ = network.forward(weights, stopping_inputs)
        loss = float(stopping.weights @ (task.family.cumulant(eta) - stopping.y * eta))
        stale += 1
        if loss < least:
            best, least, stale = weights.copy(), loss, 0
        if stale > _PATIENCE:
            raise StopIteration

    options = {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "ftol": 1e-7}
    minimize(
        network.objective,
        start,
        jac=True,
        method="L-BFGS-B",
        options=options,
        callback=watch,
    )
    return [network.forward(best, _inputs(query))[0] for query in queries]


def _inputs(x: Covariates) -> Floats:
    first = [np.ones(x.n)] if x.treated is None else [np.ones(x.n), 2 * x.treated - 1]
    return np.vstack([*first, x.normal_scores]).astype(np.float32)


def _unpacked(weights: Floats) -> tuple[Floats, Floats]:
    """Into the bypass and the units (1 + units, inputs), and out of the units."""
    return weights[_UNITS:].reshape(1 + _UNITS, -1), weights[:_UNITS]


class Network:
    def __init__(self, task: Task) -> None:
        self.task, self.inputs, self.null_eta = task, _inputs(task.x), task.null_eta
        self.shares = task.weights / task.weights.sum()
        self.null_sd = float(
            np.sqrt(self.shares @ (task.y - self.shares @ task.y) ** 2)
        )
        self.strength = _PENALTY / np.sqrt(task.weights.sum())
        self.penalised = np.ones((1 + _UNITS, len(self.inputs)))
        self.penalised[:, 0] = _LIGHTLY
        self.penalised[0, : len(self.inputs) - len(task.x.values)] = 0.0

    def initial_weights(self) -> Floats:
        random = np.random.default_rng(self.task.seed)
        weights = 0.1 * random.standard_normal(_UNITS + self.penalised.size)
        into, _ = _unpacked(weights)
        into[0], into[1:, 0] = 0.0, random.standard_normal(_UNITS)
        return weights

    def forward(self, weights: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """The linear predictor (n,), and the units' values (units, n)."""
        into, out = _unpacked(weights.astype(np.float32))
        sums = into @ inputs
        hidden = np.tanh(sums[1:])
        return self.null_eta + (sums[0] + out @ hidden).astype(float), hidden

    def objective(self, weights: Floats) -> tuple[float, Floats]:
        family, y = self.task.family, self.task.y
        (into, out), (eta, hidden) = (
            _unpacked(weights),
            self.forward(weights, self.inputs),
        )
        error = family.mean(eta) - y
        if family.least_squares:  # the root makes the penalty follow the noise
            loss = scale = np.sqrt(self.shares @ error**2 + 1e-8)
        else:
            scale = self.null_sd
            loss = self.shares @ (family.cumulant(eta) - y * eta) / scale
        # Capped, so that a wild trial step cannot overflow single precision.
        slope = np.minimum(self.shares * error / scale, 1e6).astype(np.float32)
        through_units = (1 - hidden * hidden) * out.astype(np.float32)[:, None] * slope
        into_slope = np.vstack([slope, through_units]) @ self.inputs.T
        lengths = np.sqrt(((self.penalised * into) ** 2).sum(axis=0) + _ROUNDED_CORNER)
        out_length = np.sqrt(out @ out + _ROUNDED_CORNER)
        gradient = np.append(
            hidden @ slope + self.strength * _LIGHTLY * out / out_length,
            into_slope + self.strength * self.penalised**2 * into / lengths,
        )
        penalty = self.strength * (lengths.sum() + _LIGHTLY * out_length)
        return float(loss + penalty), gradient
