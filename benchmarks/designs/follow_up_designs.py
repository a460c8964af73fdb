"""SYNTHETIC cohorts with censored, competing, counted and missing outcomes.

Each has ten covariates, of which the first five matter, and its horizon is 1. Those who
are likelier to have the event are also likelier to be treated, and to be lost.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from dips.core.records import Floats

_TRUTH_ROWS, _TRUTH_STEPS = 2_000_000, 200
Times = Callable[[Floats, Floats, np.random.Generator], Floats]  # of covariates and arm


def _covariates(random: np.random.Generator, n: int) -> Floats:
    x = random.standard_normal((10, n))
    x[2] = 2 * (x[2] > 0.25) - 0.8
    return x


def _weibull(log_hazard: Floats, shape: Any, random: np.random.Generator) -> Floats:
    return (random.exponential(size=len(log_hazard)) / np.exp(log_hazard)) ** (
        1 / shape
    )


def _frailty(x: Floats) -> Floats:
    return 0.6 * x[0] + 0.4 * x[1] + 0.3 * x[2] + 0.4 * x[3]


def _logit(x: Floats) -> Floats:
    return -0.4 + 0.5 * x[0] + 0.3 * x[1] + 0.3 * x[2] + 0.3 * x[4]


def _curved_logit(x: Floats) -> Floats:
    return (
        -0.9 + 0.9 * np.maximum(x[0], 0) + 0.6 * np.tanh(2 * x[1]) + 0.4 * x[2] * x[3]
    )


def _proportional(x: Floats, t: Floats, random: np.random.Generator) -> Floats:
    return _weibull(-0.7 - 0.4 * t + _frailty(x), 1.3, random)


def _crossing(x: Floats, t: Floats, random: np.random.Generator) -> Floats:
    return _weibull(-0.7 - 0.2 * t + _frailty(x), np.where(t, 0.6, 1.8), random)


def _curved(x: Floats, t: Floats, random: np.random.Generator) -> Floats:
    risk = 0.7 * np.maximum(x[0], 0) + 0.3 * x[1] ** 2 + 0.4 * x[2] * x[3] + 0.3 * x[3]
    return np.exp(1.0 + 0.3 * t * (1 + x[1]) - risk + random.standard_normal(len(t)))


def _other_cause(x: Floats, t: Floats, random: np.random.Generator) -> Floats:
    return _weibull(-1.1 + 0.3 * t + 0.5 * x[0] - 0.3 * x[1] + 0.3 * x[4], 1.0, random)


def _loss(x: Floats, t: Floats, random: np.random.Generator) -> Floats:
    return _weibull(-1.0 + 0.5 * t + 0.4 * x[0] + 0.4 * x[3], 1.0, random)


def _curved_loss(x: Floats, t: Floats, random: np.random.Generator) -> Floats:
    pull = 0.7 * np.abs(x[0]) + 0.8 * t * np.tanh(2 * x[3]) + 0.3 * x[1] * x[2]
    return np.exp(1.1 - pull + 1.2 * random.standard_normal(len(t)))


def _frame(x: Floats, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame(columns | {f"x{j}": values for j, values in enumerate(x)})


@dataclass(frozen=True)
class TimedDesign:
    logit: Callable[[Floats], Floats] = _logit
    event: Times = _proportional
    loss: Times = _loss
    rival: Times | None = None
    own_keys: dict[str, Any] = field(default_factory=dict)

    @property
    def keys(self) -> dict[str, Any]:
        competing = {"competing": 2} if self.rival else {}
        return {"follow_up": "time", "horizon": 1} | competing | self.own_keys

    def _first(
        self, x: Floats, t: Floats, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        time = self.event(x, t, random)
        other = self.rival(x, t, random) if self.rival else np.inf
        return np.minimum(time, other), np.where(time <= other, 1.0, 2.0)

    def draw(self, random: np.random.Generator, n: int) -> pd.DataFrame:
        x = _covariates(random, n)
        t = 1.0 * (random.random(n) < expit(self.logit(x)))
        (time, cause), lost = self._first(x, t, random), self.loss(x, t, random)
        return _frame(x, t=t, y=cause * (time <= lost), time=np.minimum(time, lost))

    def truth(self, rows: int = _TRUTH_ROWS) -> dict[str, float]:
        """By measure, from both arms' times for everyone, with nobody lost."""
        x = _covariates(np.random.default_rng(0), rows)
        chance = expit(self.logit(x))
        weights = (
            chance if self.own_keys.get("estimand") == "att" else np.ones(len(chance))
        )
        weights, edges = weights / weights.sum(), np.linspace(0, 1, _TRUTH_STEPS + 1)
        events, at_risk, lost = [], [], []
        for arm in 0, 1:
            t = np.full(rows, arm, float)
            time, cause = self._first(x, t, np.random.default_rng(1))
            ended = np.histogram(time, edges, weights=weights)[0]
            events.append(np.histogram(time, edges, weights=weights * (cause == 1))[0])
            at_risk.append(1 - ended.cumsum() + ended / 2)
            lost.append(weights @ (np.maximum(1 - time, 0) * (cause == 1)))
        ratio = 1.0
        for _ in range(100):  # Cox's equation, solved by repeated substitution
            total = at_risk[0] + ratio * at_risk[1]
            ratio = events[1].sum() / ((events[0] + events[1]) @ (at_risk[1] / total))
        area = {"time_lost_difference": lost[1] - lost[0]}
        return {
            "difference": events[1].sum() - events[0].sum(),
            **(area if self.rival else {"rmst_difference": lost[0] - lost[1]}),
            "hazard_ratio": ratio,
        }


class RateDesign:
    """Overdispersed counts, over times that depend on the covariates and the arm."""

    keys = {"follow_up": "time", "family": "poisson"}  # noqa: RUF012

    @staticmethod
    def _means(x: Floats, t: Any) -> tuple[Floats, Floats]:
        return np.exp(-0.5 - 0.3 * t + 0.7 * _frailty(x)), np.exp(0.2 * t - 0.3 * x[0])

    def draw(self, random: np.random.Generator, n: int) -> pd.DataFrame:
        x = _covariates(random, n)
        t = 1.0 * (random.random(n) < expit(_logit(x)))
        rate, usual = self._means(x, t)
        time = usual * random.gamma(2, 0.5, n)
        return _frame(
            x, t=t, y=random.poisson(rate * time * random.gamma(3, 1 / 3, n)), time=time
        )

    def truth(self, rows: int = _TRUTH_ROWS) -> dict[str, float]:
        x = _covariates(np.random.default_rng(0), rows)
        control, treated = (
            float(np.average(rate, weights=time))
            for rate, time in (self._means(x, 0), self._means(x, 1))
        )
        return {"difference": treated - control, "ratio": treated / control}


class MissingDesign:
    """The effect is larger in those who are likelier to lack an outcome."""

    keys = {"missing_outcome": "weight"}  # noqa: RUF012

    def draw(self, random: np.random.Generator, n: int) -> pd.DataFrame:
        x = _covariates(random, n)
        t = 1.0 * (random.random(n) < expit(_logit(x)))
        y = 2 * _frailty(x) + t * (1 + x[3]) + random.standard_normal(n)
        seen = random.random(n) < expit(1.3 - 0.5 * t - 0.7 * x[3] - 0.3 * x[0])
        return _frame(x, t=t, y=np.where(seen, y, np.nan))

    def truth(self, rows: int = _TRUTH_ROWS) -> dict[str, float]:
        return {"difference": 1.0}


DESIGNS: dict[str, TimedDesign | RateDesign | MissingDesign] = {
    "censoring": TimedDesign(),
    "competing": TimedDesign(rival=_other_cause),
    "crossing": TimedDesign(event=_crossing),
    "propensity_wrong": TimedDesign(logit=_curved_logit),
    "outcome_wrong": TimedDesign(event=_curved),
    "censoring_wrong": TimedDesign(loss=_curved_loss),
    "rate": RateDesign(),
    "missing": MissingDesign(),
}
