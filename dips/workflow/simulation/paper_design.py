"""This module draws samples as in the paper's section 5.1. The true ATE is 1."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from dips.core.records import Floats

TRUE_EFFECT = 1.0
SCENARIOS = ("both_correct", "outcome_wrong", "propensity_wrong")
BLOCK = 15

# The paper does not give its nine binary covariates' prevalences; these stand in.
_PREVALENCES = np.array([0.5, 0.53, 0.15, 0.35, 0.03, 0.35, 0.3, 0.87, 0.04])
_ALPHA = np.array([1, 2, 3, 4, 5, 6, 0, 0, 0, 3, 7, 0, 7, -5, 0.0])
_ALPHA_2 = np.array([2, 6, 2, 2, -10, 2, 0, 0, 0, -14, 10, 0, -10, 14, 0]) / 100
_BETA = np.array([0, 0, 0, 32, 16, 8, 4, 2, 1, 0, 32, 16, 0, 8, 4]) / 32
_BETA_1 = np.array([0, 0, 0, 0.5, 0, 0.5, 1, 1, 1, 0, 1, 2, 0, 1, 2])
_BETA_2 = np.array([0, 0, 0, -2, 1, -2, 0, 0, 0, 0, -2, -1, 0, 2, 1]) * 0.75
_ZETA = np.array([0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 1, 0.0])


@dataclass(frozen=True)
class Sample:
    """A sample is one simulated data set of covariates, treatments and outcomes."""

    covariates: Floats
    treated: Floats
    y: Floats

    def frame(self) -> pd.DataFrame:
        return (
            pd.DataFrame(self.covariates)
            .add_prefix("x")
            .assign(t=self.treated, y=self.y)
        )


@cache
def _correlation_root() -> Floats:
    """Return the Cholesky factor of the correlations in the paper's Web Appendix C."""
    path = Path(__file__).with_name("covariate_correlation.csv")
    return np.linalg.cholesky(np.loadtxt(path, delimiter=","))


def _covariates(random: np.random.Generator, n: int, p: int) -> Floats:
    """Draw p covariates, in independent blocks of 9 binary and 6 normal ones."""
    blocks = []
    for _ in range(-(-p // BLOCK)):
        block = random.standard_normal((n, BLOCK)) @ _correlation_root().T
        flags = block[:, :9] > ndtri(1 - _PREVALENCES)
        sds = np.sqrt(_PREVALENCES * (1 - _PREVALENCES))
        block[:, :9] = (flags - _PREVALENCES) / sds
        blocks.append(block)
    return np.hstack(blocks)[:, :p]


def draw_sample(
    random: np.random.Generator,
    scenario: str,
    n: int,
    p: int = BLOCK,
    noise_variance: float = 10.0,
    alpha_scale: float | None = None,
) -> Sample:
    """Draw n patients with p covariates, under one of the paper's three scenarios.

    The defaults are inferred from the paper's Table 1; see docs/paper.md.
    """
    if alpha_scale is None:
        alpha_scale = 0.01 if scenario == "propensity_wrong" else 0.07
    covariates = _covariates(random, n, p)
    x = covariates[:, :BLOCK]
    index = alpha_scale * x @ _ALPHA
    if scenario == "propensity_wrong":
        index *= 1 + x @ _ALPHA_2
    treated = (random.random(n) < expit(0.2 + index)).astype(float)
    if scenario == "outcome_wrong":
        mean = x @ _BETA_1 * (1 + x @ _BETA_2) + treated * (x @ _ZETA)
    else:
        mean = x @ _BETA
    noise = np.sqrt(noise_variance) * random.standard_normal(n)
    return Sample(covariates, treated, TRUE_EFFECT * treated + mean + noise)
