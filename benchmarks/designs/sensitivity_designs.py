"""SYNTHETIC cohorts with a hidden confounder, poor overlap, or imputed values."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from dips.core.records import Floats

_POPULATION = 1_000_000
_HORIZON = 1.0


def with_hidden_frailty(
    random: np.random.Generator,
    n: int,
    controls: int,
    *,
    strength: float = 0.8,
    binary: bool = True,
) -> tuple[pd.DataFrame, float]:
    """With the true risk ratio or difference in y. The controls are nc0, nc1 and so on.

    `frailty` raises the odds of treatment by `strength`, and every outcome by its own
    amount, drawn alike for y and the controls. They share some noise as well.
    """
    x, (frailty, contact) = (
        random.standard_normal((3, n)),
        random.standard_normal((2, n)),
    )
    t = random.random(n) < expit(-0.5 + 0.6 * x[0] + 0.4 * x[1] + strength * frailty)
    columns = {"t": 1 * t, "frailty": frailty} | {f"x{j}": x[j] for j in range(3)}
    for name in *(f"nc{k}" for k in range(controls)), "y":
        base = random.normal(0.3, 0.2, 3) @ x + random.normal(0.5, 0.15) * frailty
        base += 0.8 * contact - random.uniform(1, 2.5)
        means = [base, base - 0.3 * (name == "y")]
        if binary:
            means = [expit(each) for each in means]
            columns[name] = 1 * (random.random(n) < np.where(t, means[1], means[0]))
        else:
            columns[name] = np.where(t, means[1], means[0]) + random.standard_normal(n)
    control, treated = (float(each.mean()) for each in means)
    return pd.DataFrame(columns), treated / control if binary else treated - control


def with_hidden_twin(
    random: np.random.Generator, n: int, strength: float, *, binary: bool
) -> tuple[pd.DataFrame, float]:
    """With the true difference. `hidden` is `strength` times x0 in both models."""
    x, hidden = random.standard_normal((3, n)), random.standard_normal(n)
    both = x[0] + strength * hidden
    t = random.random(n) < expit(-0.5 + 0.6 * both + 0.3 * x[1])
    control = 0.6 * both + 0.3 * x[1] + 0.5 * x[2] - 1
    treated = control + 0.4
    if binary:
        control, treated = expit(control), expit(treated)
    y = np.where(t, treated, control)
    y = 1 * (random.random(n) < y) if binary else y + random.standard_normal(n)
    columns = {"t": 1 * t, "y": y, "hidden": hidden} | {f"x{j}": x[j] for j in range(3)}
    return pd.DataFrame(columns), float(np.mean(treated - control))


def _continuous(random: np.random.Generator, eta: Floats) -> dict[str, Any]:
    return {"y": eta + random.standard_normal(len(eta))}


def _binary(random: np.random.Generator, eta: Floats) -> dict[str, Any]:
    return {"y": 1 * (random.random(len(eta)) < expit(eta - 1))}


def _rate(eta: Floats) -> Floats:
    return np.exp(eta / 2 - 1)


def _counted(random: np.random.Generator, eta: Floats) -> dict[str, Any]:
    time = random.uniform(0.5, 2, len(eta))
    return {"y": random.poisson(time * _rate(eta)), "time": time}


def _censored(random: np.random.Generator, eta: Floats) -> dict[str, Any]:
    event, lost = random.exponential([1 / _rate(eta), 3 * np.exp(-eta / 5)])
    return {"y": 1 * (event < lost), "time": np.minimum(event, lost)}


@dataclass(frozen=True)
class PoorOverlap:
    """A quarter of the patients are all but certain of their arm, and the effect
    grows with the propensity, so that the ATO is not the ATE."""

    observe: Callable[[np.random.Generator, Floats], dict[str, Any]]
    mean: Callable[[Floats], Floats]
    keys: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def _people(random: np.random.Generator, n: int) -> tuple[Floats, Floats, Floats]:
        """The covariates, the propensity, and each arm's linear predictor."""
        x = random.standard_normal((8, n))
        x[5:] = x[5:] > 0.5
        e = expit(-2 + 2.4 * x[0] + 1.2 * x[1] - 0.8 * x[2] + x[5])
        control = 0.5 * x[0] + 0.4 * x[1] + 0.5 * x[3] + 0.4 * x[5] + 0.4 * x[6]
        return x, e, np.array([control, control + 0.4 + 0.4 * x[0]])

    def draw(self, random: np.random.Generator, n: int) -> pd.DataFrame:
        x, e, (control, treated) = self._people(random, n)
        t = random.random(n) < e
        seen = self.observe(random, np.where(t, treated, control))
        return pd.DataFrame(x.T).add_prefix("x").assign(t=1 * t, **seen)

    def truth(self, rows: int = _POPULATION) -> float:
        _, e, (control, treated) = self._people(np.random.default_rng(0), rows)
        effects = self.mean(treated) - self.mean(control)
        return float(np.average(effects, weights=e * (1 - e)))


POOR_OVERLAP = {
    "continuous": PoorOverlap(_continuous, lambda eta: eta),
    "binary": PoorOverlap(_binary, lambda eta: expit(eta - 1)),
    "rate": PoorOverlap(_counted, _rate, {"follow_up": "time", "family": "poisson"}),
    "time_to_event": PoorOverlap(
        _censored,
        lambda eta: -np.expm1(-_HORIZON * _rate(eta)),
        {"follow_up": "time", "horizon": _HORIZON},
    ),
}


def imputed_copies(
    random: np.random.Generator, n: int, copies: int, lacking: str
) -> pd.DataFrame:
    """Stacked, with the original as copy 0. The true effect is 1.

    `lacking`, the confounder x0 or the outcome y, is missing at random in about 40%.
    It is imputed from its posterior under a linear model, which is the right one.
    """
    t = 1.0 * (random.random(n) < 0.4)
    x = random.standard_normal((3, n)) + np.outer([0.8, 0.4, 0], t)
    y = t + x[0] + 0.5 * x[1] + 0.5 * x[2] + random.standard_normal(n)
    frame = pd.DataFrame(x.T).add_prefix("x").assign(t=t, y=y)
    gaps = random.random(n) < expit(-1 + 0.8 * t + 0.6 * x[1])
    others = np.column_stack([np.ones(n), frame.drop(columns=lacking)])
    known, values = others[~gaps], frame[lacking].to_numpy()
    slopes, (squares,), *_ = np.linalg.lstsq(known, values[~gaps])
    spread = np.linalg.cholesky(np.linalg.inv(known.T @ known))
    stacked = [frame.assign(**{lacking: np.where(gaps, np.nan, values)}, copy=0)]
    for copy in range(1, copies + 1):
        sd = np.sqrt(squares / random.chisquare(len(known) - len(slopes)))
        drawn = slopes + sd * spread @ random.standard_normal(len(slopes))
        filled = np.where(gaps, others @ drawn + sd * random.standard_normal(n), values)
        stacked.append(frame.assign(**{lacking: filled}, copy=copy))
    return pd.concat(stacked, ignore_index=True)
