"""What makes a large study quick must leave its results as they are."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from benchmarks.designs.code_designs import DESIGNS
from dips.core import parallel
from dips.core.cohort import cohort_from_arrays
from dips.method.diagnostics.regions import empty_regions
from dips.method.estimands.ate import ESTIMAND as ATE
from dips.method.learners.glm import ridge_search, selection
from dips.method.learners.glm import ridge_tuning as ridge
from dips.method.learners.glm.ridge_grid import until_hopeless
from dips.method.learners.glm.working import working_models
from tests.helpers import cohort_of, patients, run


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


@pytest.mark.parametrize("seed", range(4))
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


def tables(result):
    return [result.summary, result.balance, result.coefficients, result.weights]


def test_any_number_of_threads_gives_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.setattr(parallel, "_ROWS_A_PART", 1024)
    monkeypatch.setattr("dips.method.learners.glm.sparse_design._LEAST_SHARE", 1)
    monkeypatch.setattr(
        "dips.method.learners.glm.sparse_design._ONES_A_ROW_IN_A_SHARE", 2
    )
    monkeypatch.setattr("dips.extract.formats.plain_text._STRETCH_CHARACTERS", 1)
    odd = {"zip": 10_000 + np.arange(5000) % 7, "gap": np.arange(5000) % 40 * 9.0}
    odd["gap"][:2] = 9999, 99_999
    patients(5000, family="binomial").assign(**odd).to_csv(tmp_path / "a.csv")
    emr = DESIGNS["development"].draw(np.random.default_rng(0), 3000, 500)
    for keys in {"input": tmp_path / "a.csv"}, emr.write(tmp_path):
        alone = run(None, **keys, replicates=2)
        with parallel.using(3):
            together = run(None, **keys, replicates=2)
        for first, second in zip(tables(alone), tables(together), strict=True):
            pd.testing.assert_frame_equal(first, second, check_exact=True)
        assert alone.warnings == together.warnings


def test_threads_keep_the_order_and_take_few_items_ahead():
    taken = []

    def items():
        for item in range(100):
            taken.append(item)
            yield item

    with parallel.using(2):
        nested = parallel.in_order(
            lambda k: sum(parallel.in_order(abs, [k, -k])), items()
        )
        assert next(nested) == 0
        assert len(taken) <= 4
        assert list(nested) == list(range(2, 200, 2))


def test_threads_that_help_themselves_keep_the_order_and_pass_on_errors():
    with parallel.using(3):
        nested = parallel.all_of(
            lambda k: sum(parallel.all_of(abs, [k, -k])), range(99)
        )
        assert nested == list(range(0, 198, 2))
        with pytest.raises(ZeroDivisionError):
            parallel.all_of(lambda k: 1 / (k - 50), range(99))


@pytest.mark.parametrize("keys", [{}, {"trim": 0.1}, {"criterion": "cv"}], ids=str)
def test_outcomes_with_the_same_rows_share_one_propensity_model(keys, monkeypatch):
    frame = patients(500).assign(
        z=lambda f: 1 * (f["lab"] > 1800), v=lambda f: f["noise"]
    )
    frame["v"] = frame["v"].mask(frame.index < 30)
    keys = keys | {"covariates": ["age", "sex", "site"], "replicates": 3}
    alone = [run(frame, outcome=name, **keys) for name in ("y", "z", "v")]
    fitted = []

    def counting(function):
        def counted(glm, *others):
            fitted.append((function.__name__, len(glm.design)))
            return function(glm, *others)

        return counted

    for name in "tune_ridge", "reselect":
        monkeypatch.setattr(selection, name, counting(getattr(selection, name)))
    together = run(frame, outcome=["y", "z", "v"], **keys)
    for name in "summary", "replicates":
        expected = pd.concat([getattr(each, name) for each in alone], ignore_index=True)
        pd.testing.assert_frame_equal(
            getattr(together, name), expected, check_exact=True
        )
    terms = 1 + 4  # the propensity's; an outcome's has the treatment too
    assert fitted.count(("tune_ridge", terms)) == (4 if "trim" in keys else 2)
    if "criterion" not in keys:
        assert fitted.count(("reselect", terms)) == 2 * 3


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
    [found] = empty_regions(cohort, ATE, np.ones(cohort.n))
    assert (found.term, found.where, found.arm) == ("x1", where, 1)
    assert found.rows == pytest.approx(inside.sum(), abs=15)
