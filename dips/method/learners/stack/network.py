"""This ensemble member is a small neural network, trained with early stopping.

It has one hidden layer of tanh units, beside a linear bypass:

    eta = null + a'z + sum_k v_k tanh(u_k'z),    z = (1, treatment, normal scores)

The Euclidean norm of all the weights that leave an input is penalised, so that the
network can ignore that input. scikit-learn's networks have neither that penalty nor the
bypass.
"""

import numpy as np
from scipy.optimize import minimize

from dips.core.records import Floats
from dips.method.learners.stack.task import Covariates, Task

_UNITS = 12
_ITERATIONS, _PATIENCE = 200, 30
_PENALTY = 0.35  # divided by sqrt(n), so in units of a coefficient's standard error
_LIGHTLY = 0.1  # the relative penalty on the biases and the output weights
_ROUNDED_CORNER = 1e-3  # smooths each norm at zero, since L-BFGS needs a gradient


def predict(task: Task, queries: list[Covariates]) -> list[Floats]:
    """Train the neural network with early stopping, and predict each set of `queries`.

    The predictions are on the link scale.
    """
    fitting, stopping = task.split_for_early_stopping()
    network, stopping_inputs = Network(fitting), _inputs(stopping.x)
    best = start = network.initial_weights()
    least, stale = np.inf, 0

    def watch(weights: Floats) -> None:
        """Keep the network weights of least held-out loss, and stop when it stalls."""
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
    """Return the network's inputs: a constant, any treatment, and normal scores."""
    first = [np.ones(x.n)] if x.treated is None else [np.ones(x.n), 2 * x.treated - 1]
    return np.vstack([*first, x.normal_scores]).astype(np.float32)


def _unpacked(weights: Floats) -> tuple[Floats, Floats]:
    """Split the network's flat vector of weights into input weights and output weights.

    The first, of shape (1 + units, inputs), lead into the linear bypass and then each
    hidden unit. The second lead out of the hidden units.
    """
    return weights[_UNITS:].reshape(1 + _UNITS, -1), weights[:_UNITS]


class Network:
    """This class computes a neural network's predictions and penalised loss."""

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
        """Draw the neural network's starting weights, with its linear part at zero."""
        random = np.random.default_rng(self.task.seed)
        weights = 0.1 * random.standard_normal(_UNITS + self.penalised.size)
        into, _ = _unpacked(weights)
        into[0], into[1:, 0] = 0.0, random.standard_normal(_UNITS)
        return weights

    def forward(self, weights: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """Run the network, and return its linear predictor and hidden units' values.

        Their shapes are (n,) and (units, n).
        """
        into, out = _unpacked(weights.astype(np.float32))
        sums = into @ inputs
        hidden = np.tanh(sums[1:])
        return self.null_eta + (sums[0] + out @ hidden).astype(float), hidden

    def objective(self, weights: Floats) -> tuple[float, Floats]:
        """Return the neural network's penalised training loss, and its gradient."""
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
