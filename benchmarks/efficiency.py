"""How efficient one can be on the paper's design, with the outcome model wrong.

The limits are SDs from influence functions, on one large draw with the true propensity.
"""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.common import (
    KEYS,
    differences,
    quiet_estimate,
    resumably,
    rmse_ratio,
    show,
)
from dips.core.records import Floats
from dips.workflow.simulation import paper_design as paper

N, SAMPLES, LARGE, ALPHA_SCALE = 5000, 60, 200_000, 0.07


def _fitted(x: Floats, y: Floats, rows: np.ndarray | slice = slice(None)) -> Floats:
    return x @ np.linalg.lstsq(x[rows], y[rows])[0]


def limits() -> pd.Series:
    """The SD at N rows of a doubly robust estimator, by what it knows."""
    sample = paper.draw_sample(np.random.default_rng(0), "outcome_wrong", LARGE)
    x, t, y = sample.covariates, sample.treated, sample.y
    e, lines = expit(0.2 + ALPHA_SCALE * x @ paper._ALPHA), np.c_[np.ones(LARGE), x]
    slopes = np.linalg.lstsq(np.c_[lines, t], y)[0]
    scores = np.array([np.ones(LARGE), x @ paper._ALPHA, x @ slopes[1:-1]])
    scores[1:] /= scores[1:].std(axis=1, keepdims=True)
    quartic = np.column_stack(
        [np.prod(k, 0) for k in combinations_with_replacement(scores, 4)]
    )
    control = x @ paper._BETA_1 * (1 + x @ paper._BETA_2)
    means = {
        "a linear model": [lines @ slopes[:-1] + arm * slopes[-1] for arm in (0, 1)],
        "the two scores": [_fitted(quartic, y, t == arm) for arm in (0, 1)],
        "every covariate": [control, control + paper.TRUE_EFFECT + x @ paper._ZETA],
    }
    sds = {}
    for name, (m0, m1) in means.items():
        influence = m1 - m0 + t * (y - m1) / e - (1 - t) * (y - m0) / (1 - e)
        # Estimating the propensity takes out what its score explains.
        influence -= _fitted(lines * (t - e)[:, None], influence)
        sds[name] = influence.std() / np.sqrt(N)
    return pd.Series(sds)


def efficiency_sample(number: int) -> list[dict]:
    frame = paper.draw_sample(
        np.random.default_rng([26, number]), "outcome_wrong", N
    ).frame()
    linear, ensemble = (
        differences(quiet_estimate(frame, **KEYS, models=models, replicates=0))[
            "estimate"
        ]
        - paper.TRUE_EFFECT
        for models in ("linear", "ensemble")
    )
    return [
        linear[["dr_alas", "dips"]].to_dict() | {"ensemble": ensemble["dips_balanced"]}
    ]


if __name__ == "__main__":
    show(f"The least SD at {N:,} rows, knowing the outcome's mean given", limits())
    errors = resumably(efficiency_sample, [(k,) for k in range(SAMPLES)])
    table = errors.apply(lambda own: rmse_ratio(errors["dr_alas"], own)).T
    show("DR-ALAS's RMSE over each one's", table.assign(rmse=(errors**2).mean() ** 0.5))
