"""A small synthetic extract whose outcome comes from chart review."""

import numpy as np
from scipy.special import expit

from tests.helpers import patients

REVIEW = {"surrogates": ["codes", "notes"]}
KNOWN = REVIEW | {"review_probability": "chance"}


def reviewed(n=2000, seed=0, family="binomial", chances=(0.15, 0.5), known=False):
    """Return the extract and every outcome. `chances` are without a code and with."""
    frame, random = patients(n, seed, family), np.random.default_rng([seed, 1])
    y = frame["y"].astype(float)
    signal = y if family == "binomial" else expit(2 * (y - 2))
    frame["codes"] = random.poisson((0.1 + 3 * signal) * (1 + frame["t"]))
    frame["notes"] = random.poisson(0.5 + 6 * signal)
    chance = np.where(frame["codes"] > 0, *chances[::-1])
    frame["y"] = y.where(random.random(n) < chance)
    return frame.assign(chance=chance) if known else frame, y
