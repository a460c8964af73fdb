"""SYNTHETIC extracts shaped as EMRs are, in which both linear models are right.

Each gives a frame with treatment `t` and outcome `y`, and the true effect.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from dips.core.records import Floats

Drawn = tuple[pd.DataFrame, float]


def _flip(random: np.random.Generator, logit: Floats) -> Floats:
    return 1.0 * (random.random(len(logit)) < expit(logit))


def _frame(x: np.ndarray, t: Floats, y: Floats) -> pd.DataFrame:
    return pd.DataFrame(x).add_prefix("x").assign(t=t, y=y)


def strong_predictor(random: np.random.Generator, n: int = 1500) -> Drawn:
    """A little imbalance in age is a large error in the outcome."""
    age, bmi = random.standard_normal((2, n))
    male, t = random.integers(2, size=n), _flip(random, 0.8 * age + 0.4 * bmi)
    y = 2 * t + 3 * age + bmi + male + random.standard_normal(n)
    return pd.DataFrame({"age": age, "bmi": bmi, "male": male, "t": t, "y": y}), 2.0


def rare_treatment(random: np.random.Generator, n: int = 2000) -> Drawn:
    """5% are treated."""
    x = random.standard_normal((n, 4))
    t = _flip(random, -3.3 + x @ [0.7, 0.5, 0.3, 0])
    return _frame(x, t, t + x @ [1, 1, 0.5, 0.5] + random.standard_normal(n)), 1.0


def skewed_covariate(random: np.random.Generator, n: int = 3000) -> Drawn:
    x, b = random.lognormal(0, 1.25, n), random.standard_normal(n)
    t = _flip(random, -0.6 + 0.04 * x + 0.3 * b)
    y = t + 0.5 * x + b + random.standard_normal(n)
    return pd.DataFrame({"x": x, "b": b, "t": t, "y": y}), 1.0


def weak_flags(random: np.random.Generator, n: int = 5000) -> Drawn:
    """Thirty weak confounders and rare events. Selection usually keeps none."""
    x = (random.random((n, 30)) < 0.15).astype(int)
    burden = x.sum(1) - 4.5
    t, y = _flip(random, -3.1 + 0.25 * burden), _flip(random, -3.7 + 0.3 * burden)
    return _frame(x, t, y), 0.0


def sites(random: np.random.Generator, n: int = 2000) -> Drawn:
    """Forty sites, each a weak confounder."""
    site, a = random.integers(40, size=n), random.standard_normal(n)
    level = random.standard_normal(40)[site]
    t = _flip(random, 0.4 * level + 0.3 * a)
    y = 0.35 * level + a + random.standard_normal(n)
    return pd.DataFrame({"site": [f"s{k}" for k in site], "a": a, "t": t, "y": y}), 0.0


def largest_site(random: np.random.Generator) -> Drawn:
    """Only the reference level confounds, and that has no term to be selected."""
    site = np.r_[np.zeros(200), np.ones(190), 2 + np.arange(1620) % 28].astype(int)
    a = random.standard_normal(len(site))
    t = _flip(random, -0.7 + 1.2 * (site == 0) + 0.3 * a)
    y = 0.8 * (site == 0) + a + random.standard_normal(len(site))
    return pd.DataFrame({"site": [f"h{k}" for k in site], "a": a, "t": t, "y": y}), 0.0


def costs(random: np.random.Generator, n: int = 2000) -> Drawn:
    """A few outcomes dominate. No interval is right, so a check must warn."""
    x = random.standard_normal((n, 3))
    t = _flip(random, -2.3 + 0.3 * x[:, 0])
    return _frame(
        x, t, np.exp(8 + 0.3 * x[:, 0] + 1.8 * random.standard_normal(n))
    ), 0.0


DESIGNS: dict[str, Callable[[np.random.Generator], Drawn]] = {
    design.__name__: design
    for design in (
        strong_predictor,
        rare_treatment,
        skewed_covariate,
        weak_flags,
        sites,
        largest_site,
    )
}
