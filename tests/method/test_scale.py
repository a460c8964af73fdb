"""What makes a large study quick must leave its results as they are."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from dips.core.cohort import cohort_from_arrays
from dips.method.diagnostics.regions import empty_regions
from dips.method.diagnostics.support import cross_fitted
from dips.method.estimands.ate import ESTIMAND as ATE
from dips.method.learners.glm import ridge_search
from dips.method.learners.glm import ridge_tuning as ridge
from dips.method.learners.glm.ridge_grid import until_hopeless
from dips.method.learners.glm.working import working_models
from tests.helpers import cohort_of


def large(seed, family, n=20_000):
    """With strong and weak signals, a collinear pair, and flags that separate."""
    random = np.random.default_rng(seed)
    x = random.standard_normal((n, 12))
    x[:, 1] = x[:, 0] + 10 ** random.uniform(-3, 0) * x[:, 1]
    x[:, 8:] = random.random((n, 4)) < 10 ** random.uniform(-3.5, -1.5, 4)
    a, b = random.standard_normal((2, 12)) * 10 ** random.uniform(-2.5, 0, (2, 1))
    pair = seed % 2 * 0.05 * (x[:, 1] - x[:, 0]) / np.std(x[:, 1] - x[:, 0])
    t = 1 * (random.random(n) < expit(x @ a + pair - 2))
    eta = np.clip(x @ b + pair, -4, 4)
    y = {
        "gaussian": eta + random.standard_normal(n),
        "binomial": 1 * (random.random(n) < expit(eta - 3)),
        "poisson": random.poisson(np.exp(eta - 2)),
    }[family]
    time = random.exponential(np.exp(-eta)).round(2)
    return pd.DataFrame(x).add_prefix("x").assign(t=t, y=y, time=time)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("family", "keys"),
    [
        *((family, {}) for family in ("gaussian", "binomial", "poisson")),
        ("binomial", {"follow_up": "time", "horizon": 0.5}),
    ],
    ids=str,
)
def test_searching_for_the_ridge_penalty_finds_that_of_the_whole_grid(
    family, keys, seed
):
    cohort = cohort_of(large(seed, family), covariates="x*", family=family, **keys)
    models = working_models(cohort)
    for glm in models.propensity, models.outcome:
        expected = ridge.best_of(until_hopeless(ridge.walked(glm), glm))
        found = ridge_search.searched(glm)
        assert found.penalty == expected.penalty
        assert found.coefficients == pytest.approx(expected.coefficients, abs=1e-5)
        assert found.curve[:, 1].min() == pytest.approx(expected.curve[:, 1].min())


@pytest.mark.parametrize(
    ("low", "high", "where"),
    [(-9, -2.3, "lowest"), (0.5, 0.52, "middle"), (2.3, 9, "highest")],
)
def test_a_large_cohorts_narrow_empty_region_is_found(low, high, where):
    random = np.random.default_rng(0)
    x, noise = random.standard_normal((2, 40_000))
    inside = (x > low) & (x < high)
    t = 1.0 * ((random.random(40_000) < 0.5) & ~inside)
    cohort = cohort_from_arrays(np.c_[x, noise], t, noise)
    [found], _ = empty_regions(cohort, ATE, np.ones(cohort.n), cross_fitted(cohort))
    [part] = found.conditions
    assert (part.term, part.where, found.arm) == ("x1", where, 1)
    assert found.rows == pytest.approx(inside.sum(), abs=15)
