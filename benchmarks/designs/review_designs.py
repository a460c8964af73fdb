"""Synthetic cohorts whose outcome is known only from a review of some charts.

The `DEVELOPMENT` designs are those on which the method was chosen. The `REPORTED` ones
have other covariates, surrogates and rules of review, and were run only afterwards.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

Draw = Callable[..., Any]


@dataclass(frozen=True)
class ReviewDesign:
    """`population` gives the covariates, the treatment and both arms' mean outcomes."""

    population: Draw
    surrogates: Draw
    chances: Draw
    knows_chances: bool = False
    is_binary: bool = True
    n: int = 6000
    more_keys: dict = field(default_factory=dict)

    @property
    def keys(self) -> dict:
        known = {"review_probability": "chance"} if self.knows_chances else {}
        return {"surrogates": "s_*", **known, **self.more_keys}

    def draw(self, random: np.random.Generator, n: int = 0) -> tuple[pd.DataFrame, Any]:
        """Return the extract, and everyone's outcome."""
        frame, means = self.population(random, n or self.n)
        mean, size = np.where(frame["t"], *means[::-1]), len(frame)
        y = 1.0 * (random.random(size) < mean)
        if not self.is_binary:
            y = 7 + 4 * mean + 0.6 * random.standard_t(8, size)
        frame = frame.assign(**self.surrogates(random, frame, y))
        chances = self.chances(frame) * np.ones(size)
        frame["y"] = np.where(random.random(size) < chances, y, np.nan)
        return frame.assign(**{"chance": chances} if self.knows_chances else {}), y

    def truth(self) -> float:
        _, (control, treated) = self.population(np.random.default_rng(0), 2_000_000)
        return float(np.mean(treated - control)) * (1 if self.is_binary else 4)


def _normal(random, n):
    x = random.standard_normal((8, n))
    t = random.random(n) < expit(-0.4 + 0.6 * x[0] + 0.4 * x[1] - 0.3 * x[4])
    risk = -1.2 + 0.7 * x[0] + 0.4 * x[1] + 0.5 * x[2] - 0.3 * x[3]
    frame = pd.DataFrame(x.T).add_prefix("x").assign(t=1 * t)
    return frame, (expit(risk), expit(risk - 0.5))


def _poisson(raised=0.0, false=0.15, true=3.0):
    def draw(random, frame, y):
        seen = np.exp(raised * frame["t"] + 0.2 * frame["x0"])
        return {
            "s_codes": random.poisson(seen * (false + true * y)),
            "s_notes": random.poisson(seen * (3 * false + 2 * true * y)),
        }

    return draw


def _crossed(random, frame, y):
    """A code means the outcome where x5 is high, and its absence does elsewhere."""
    shown = np.where(frame["x5"] > 0, y, 1 - y)
    return {"s_codes": random.poisson(0.2 + 3 * shown + 2 * y * frame["t"])}


def _by_code(frame):
    return np.where(frame["s_codes"] > 0, 0.2, 0.04)


def _evenly(frame):
    return 0.08


DEVELOPMENT = {
    "random": ReviewDesign(_normal, _poisson(), _evenly),
    "enriched_known": ReviewDesign(_normal, _poisson(), _by_code, knows_chances=True),
    "enriched": ReviewDesign(_normal, _poisson(), _by_code),
    "wrong_model": ReviewDesign(_normal, _crossed, _by_code),
    "raised": ReviewDesign(_normal, _poisson(raised=0.8), _evenly),
    "useless": ReviewDesign(_normal, _poisson(false=1, true=0), _evenly),
}


def _clinic(random, n):
    age, sickness = random.normal(62, 11, n), random.gamma(2, 1, n)
    male, diabetes = random.random((2, n)) < np.array([[0.45], [0.25]])
    site = random.choice(4, n, p=[0.4, 0.3, 0.2, 0.1])
    labs, older = random.standard_normal((6, n)), (age - 62) / 11
    choice = -1.4 + 0.5 * older + 0.3 * sickness + 0.5 * diabetes + 0.25 * labs[0]
    t = random.random(n) < expit(choice + np.array([0, 0.4, -0.3, 0.2])[site])
    risk = -2.3 + 0.5 * older + 0.35 * sickness + 0.4 * male + 0.5 * diabetes
    risk += 0.4 * labs[1] + np.array([0, 0.3, 0, -0.3])[site]
    frame = pd.DataFrame(labs.T).add_prefix("lab")
    frame = frame.assign(age=age.round(), sickness=sickness, male=1 * male, t=1 * t)
    frame = frame.assign(diabetes=1 * diabetes, site=np.array([*"ABCD"])[site])
    return frame, (expit(risk), expit(risk - 0.6 + 0.15 * older))


def _overdispersed(raised=0.0, signal=1.0):
    def draw(random, frame, y):
        contact = random.gamma(2.5, 0.4, len(y)) * (0.8 + 0.1 * frame["sickness"])
        false, y = np.exp(raised * frame["t"]), signal * y + (1 - signal) * y.mean()
        return {
            "s_codes": random.poisson(contact * (0.12 * false + 4 * y)),
            "s_notes": random.poisson(contact * (0.5 * false + 9 * y)),
            "s_drug": 1 * (random.random(len(y)) < 0.04 * false + 0.6 * y),
        }

    return draw


def _by_site(random, frame, y):
    """Two sites code the outcome, and two use the same code for ruling it out."""
    rules_out = frame["site"].isin(["B", "D"]).to_numpy()
    rate = np.where(rules_out, 2.5 * (1 - y) * (1 + frame["t"]), 4 * y) + 0.1
    return {
        "s_codes": random.poisson(rate),
        "s_notes": random.poisson(1 + y * frame["male"] * 3),
    }


def _measured(random, frame, y):
    """A noisy laboratory value that a tenth lack, and a count of codes."""
    value = y + 0.2 * frame["t"] + 0.3 * random.standard_normal(len(y))
    return {
        "s_value": np.where(random.random(len(y)) < 0.1, np.nan, value),
        "s_codes": random.poisson(np.exp(0.7 * (y - 8.5))),
    }


def _by_rule(frame):
    """Charts are drawn among those with two codes or more, and a few among the rest."""
    return np.where(frame["s_codes"] >= 2, 0.25, 0.05)


REPORTED = {
    "random": ReviewDesign(_clinic, _overdispersed(), _evenly),
    "enriched_known": ReviewDesign(_clinic, _overdispersed(), _by_rule, True),
    "enriched": ReviewDesign(_clinic, _overdispersed(), _by_rule),
    "wrong_model": ReviewDesign(_clinic, _by_site, _by_rule),
    "raised": ReviewDesign(_clinic, _overdispersed(raised=1.2), _evenly),
    "useless": ReviewDesign(_clinic, _overdispersed(signal=0), _evenly),
    "continuous": ReviewDesign(_clinic, _measured, _by_rule, is_binary=False),
}
