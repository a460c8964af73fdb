"""SYNTHETIC extracts that are exactly linear, but whose errors are not the textbook's.

No check on the models' form should warn of these. Each gives a frame, and the config
keys that it needs.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

CASES = ("plain", "binary", "by_arm", "clustered", "weighted", "overdispersed")
_CLUSTER_SIZE = 40


def exactly_linear(
    random: np.random.Generator, case: str, n: int = 2000
) -> tuple[pd.DataFrame, dict[str, Any]]:
    x, noise = random.standard_normal((n, 8)), random.standard_normal(n)
    x[:, 6:] = x[:, 6:] > 0.8
    chance = random.random(n)
    extra: dict[str, np.ndarray] = {}
    keys: dict[str, Any] = {"treatment": "t", "outcome": "y", "covariates": "x*"}
    if case == "clustered":  # treatment, its causes and half the noise are shared
        extra["ward"] = first = np.arange(n) // _CLUSTER_SIZE * _CLUSTER_SIZE
        x[:, :2], chance = x[first, :2], chance[first]
        noise += random.standard_normal(n)[first]
        keys["cluster"] = "ward"
    t = 1 * (chance < expit(-0.3 + 0.6 * x[:, 0] + 0.4 * x[:, 1]))
    mean = 0.5 * t + x @ [0.6, 0.3, 0.5, 0, 0, 0, 0.4, 0]
    y = mean + noise
    if case == "binary":
        y = 1 * (random.random(n) < expit(mean - 2))
    elif case == "by_arm":
        y += t * (x[:, 0] - x[:, 2])
    elif case == "weighted":
        extra["w"], keys["sampling_weights"] = random.lognormal(0, 1, n), "w"
    elif case == "overdispersed":
        y = random.poisson(np.exp(1 + mean / 2) * random.gamma(0.5, 2, n))
        keys["family"] = "poisson"
    return pd.DataFrame(x).add_prefix("x").assign(t=t, y=y, **extra), keys
