"""SYNTHETIC extracts with a known answer for each feature of an analysis."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

_POPULATION = 400_000

Draw = Callable[[np.random.Generator, int], pd.DataFrame]


def _people(
    random: np.random.Generator,
    n: int,
    *,
    family: str = "gaussian",
    slope: float = 0.6,
    size: int = 1,
) -> pd.DataFrame:
    """With each one's true propensity `e` and potential means `m0` and `m1`.

    In clusters of `size` above 1, members share a covariate, treatment odds and
    outcome noise.
    """
    x, cluster = random.standard_normal((5, n)), np.arange(n) // size
    odds_shift, noise_shift = (size > 1) * random.standard_normal((2, n))[:, cluster]
    x[1] = x[1, cluster]
    group = random.random(n) < 0.5
    e = expit(-0.6 + slope * x[0] + 0.4 * x[1] + 0.8 * odds_shift)
    base, effect = 0.7 * x[0] + 0.4 * x[1] + 0.7 * x[2], 0.5 + 0.5 * x[0] + 0.5 * group
    t = random.random(n) < e
    if family == "gaussian":
        m0, m1 = base, base + effect
        y = np.where(t, m1, m0) + noise_shift + random.standard_normal(n)
    elif family == "binomial":
        m0, m1 = expit(base - 1), expit(base - 1 + effect)
        y = 1 * (random.random(n) < np.where(t, m1, m0))
    else:
        m0, m1 = np.exp(base / 2), np.exp((base + effect) / 2)
        y = random.poisson(np.where(t, m1, m0))
    columns = {f"x{j}": values for j, values in enumerate(x)}
    truth = {"e": e, "m0": m0, "m1": m1}
    return pd.DataFrame(
        {"t": 1 * t, "y": y, "group": 1 * group, "cluster": cluster, **columns, **truth}
    )


def _surveyed(random: np.random.Generator, n: int) -> pd.DataFrame:
    """Those who gain most are oversampled."""
    frame = _people(random, 2 * n)
    chance = 0.15 + 0.7 * expit(2 * frame["x0"])
    return frame.assign(w=1 / chance)[random.random(2 * n) < chance]


@dataclass(frozen=True)
class Feature:
    keys: dict[str, Any] = field(default_factory=dict)
    draw: Draw = _people
    measure: str = "difference"
    target: str = "e > 0"  # a query for the population that the estimate is about
    population: Draw | None = None  # if the sample is not drawn from it at random
    contrast: bool = False  # of group 1 against group 0

    def config(self) -> dict[str, Any]:
        roles = {"treatment": "t", "outcome": "y", "covariates": ["x*", "group"]}
        return roles | self.keys

    def truth(self) -> float:
        people = (self.population or self.draw)(np.random.default_rng(0), _POPULATION)
        people = people.query(self.target)
        if self.contrast:
            return float(
                (people["m1"] - people["m0"]).groupby(people["group"]).mean().diff()[1]
            )
        m0, m1 = people["m0"].mean(), people["m1"].mean()
        if self.measure == "odds_ratio":
            return float(np.exp(logit(m1) - logit(m0)))
        values = {
            "difference": m1 - m0,
            "ratio": m1 / m0,
            "mean_treated": m1,
            "mean_control": m0,
        }
        return float(values[self.measure])

    def rows(self, result: Any) -> pd.DataFrame:
        """Each estimator's row for the quantity in question."""
        table = result.subgroup_differences if self.contrast else result.summary
        return table[table["measure"] == self.measure].set_index("estimator")


_binary, _counts = (partial(_people, family=name) for name in ("binomial", "poisson"))

FEATURES = {
    "difference": Feature(),
    "mean_treated": Feature(measure="mean_treated"),
    "mean_control": Feature(measure="mean_control"),
    "risk_difference": Feature(draw=_binary),
    "risk_ratio": Feature(draw=_binary, measure="ratio"),
    "odds_ratio": Feature(draw=_binary, measure="odds_ratio"),
    "count_ratio": Feature({"family": "poisson"}, _counts, "ratio"),
    "att": Feature({"estimand": "att"}, target="t == 1"),
    "trim": Feature(
        {"trim": 0.1}, partial(_people, slope=1.5), target="0.1 <= e <= 0.9"
    ),
    "sampling_weights": Feature(
        {"sampling_weights": "w"}, _surveyed, population=_people
    ),
    "subgroup_difference": Feature({"subgroups": "group"}, contrast=True),
    "clusters_of_40": Feature({"cluster": "cluster"}, partial(_people, size=40)),
}
