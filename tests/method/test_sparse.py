"""Sparse flags and the iterative solver, against dense arrays and the direct solver."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from benchmarks.designs.code_designs import DESIGNS
from dips.core.records import Sparse, Term
from dips.core.standardising import standardise
from dips.extract import matrix
from dips.method.learners.glm import ridge_tuning
from dips.method.learners.glm.design import Design
from dips.method.learners.glm.iterative import NO_CURVATURE
from dips.method.learners.glm.lasso import refit
from dips.method.learners.glm.solver import minimise
from dips.method.learners.glm.sparse_design import SparseDesign
from dips.method.learners.glm.trace import dealt_signs, estimated_trace
from dips.method.learners.glm.working import working_models
from tests.helpers import cohort_of, effects, patients, refusal, row, run, warned

TABLES = ("summary", "coefficients", "balance", "weights")


def with_flags(n=700, flags=110, family="gaussian", wards=25, rarest=0.01):
    random, frame = np.random.default_rng(1), patients(n, family=family)
    rates = random.uniform(rarest, 0.08, flags) * (1 + 0.2 * frame[["t"]].to_numpy())
    x = pd.DataFrame(1 * (random.random((n, flags)) < rates)).add_prefix("f")
    x = x.assign(
        twin=x["f0"], opposite=1 - x["f1"], never=0, gaps=x["f2"].mask(x["f3"] > 0)
    )
    frame["y"] += 2 * x["f4"] * (family == "gaussian")
    extras = {"w": random.uniform(0.5, 2, n), "time": random.exponential(2, n).round(1)}
    return frame.join(x).assign(
        ward=random.integers(0, wards, n).astype(str) + "w", **extras
    )


@pytest.fixture
def few_flags_are_many(monkeypatch):
    monkeypatch.setattr(matrix, "_MANY_FLAGS", 5)


def assert_same(first, second, tolerance):
    for name in TABLES:
        pd.testing.assert_frame_equal(
            getattr(first, name), getattr(second, name), rtol=tolerance, atol=tolerance
        )


@given(st.integers(0, 10**6), st.integers(1, 39))
def test_a_sparse_design_is_its_dense_one(seed, controls):
    random, n = np.random.default_rng(seed), 40
    weights, values = random.uniform(0.2, 2, n), random.standard_normal(n)
    raw = [random.standard_normal(n), *(1.0 * (random.random((5, n)) < 0.3)), values**2]
    terms = [Term(str(j), str(j), "binary") for j in range(len(raw))]
    given_sparsely = [raw[0], *(np.flatnonzero(each) for each in raw[1:-1]), raw[-1]]
    x, _ = standardise(zip(terms, given_sparsely, strict=True), 2, weights)
    dense, _ = standardise(zip(terms, raw, strict=True), len(raw), weights)
    ranges = (0, n), (0, controls), (controls, n)
    spans = np.array([(j, *own) for j in range(len(x)) for own in ranges])
    spans = random.permutation(spans)[:12]
    ours, plain = SparseDesign(x, controls, spans), Design(dense, controls, spans)
    beta = random.standard_normal(len(spans))
    for method, argument in (
        ("combine", beta),
        ("project", values),
        ("gram", weights),
        ("squares", weights),
    ):
        found, expected = (getattr(each, method)(argument) for each in (ours, plain))
        np.testing.assert_allclose(found, expected, atol=1e-9, err_msg=method)


@pytest.mark.parametrize(
    ("family", "keys"),
    [
        ("gaussian", {"replicates": 4, "slopes": "by_arm", "sampling_weights": "w"}),
        ("binomial", {"trim": 0.1, "subgroups": "sex", "estimand": "att"}),
        ("binomial", {"follow_up": "time", "horizon": 2, "replicates": 2}),
        ("gaussian", {"estimators": ["oal", "glider"], "criterion": "cv", "folds": 2}),
        ("gaussian", {"models": "boosted", "folds": 2}),
    ],
    ids=str,
)
@pytest.mark.usefixtures("few_flags_are_many", "hasty_trees")
def test_flags_kept_sparse_give_the_dense_results(family, keys, monkeypatch):
    frame = with_flags(400, 6, family, wards=2, rarest=0.04)
    assert isinstance(cohort_of(frame, **keys).x, Sparse)
    sparse = run(frame, **keys)
    monkeypatch.setattr(matrix, "_MANY_FLAGS", 10**9)
    assert isinstance(cohort_of(frame, **keys).x, np.ndarray)
    dense = run(frame, **keys)
    assert_same(sparse, dense, 1e-7)
    # Rounding decides which of a flag and its opposite is named first.
    assert [*map(sorted, sparse.warnings)] == [*map(sorted, dense.warnings)]


def test_flags_are_kept_sparse_only_if_they_are_many():
    assert isinstance(cohort_of(with_flags()).x, Sparse)
    assert isinstance(cohort_of(with_flags(flags=50)).x, np.ndarray)


def assert_the_solvers_agree(frame, **keys):
    direct, iterative = (
        run(frame, replicates=2, solver=solver, **keys)
        for solver in ("direct", "iterative")
    )
    assert direct.coefficients["selected"].equals(iterative.coefficients["selected"])
    assert effects(iterative) == pytest.approx(effects(direct), abs=1e-6)
    np.testing.assert_allclose(
        iterative.replicates["mean_treated"],
        direct.replicates["mean_treated"],
        atol=2e-3,
    )


def exact_trace(design, weights, ridge, _signs=None):
    hessian = design.gram(weights)
    return np.trace(np.linalg.solve(hessian + np.diag(ridge), hessian))


@pytest.mark.usefixtures("few_flags_are_many")
def test_the_iterative_solver_gives_the_direct_results():
    frame = with_flags(800, 20, wards=4)
    assert_the_solvers_agree(frame, slopes="by_arm", sampling_weights="w")


@pytest.mark.parametrize(
    ("family", "keys"),
    [
        ("binomial", {"criterion": "aic", "preset": "paper"}),
        ("poisson", {"models": "splines", "exclude": ["noise", "w", "time", "lab"]}),
        ("binomial", {"follow_up": "time", "horizon": 2}),
    ],
    ids=str,
)
@pytest.mark.usefixtures("few_flags_are_many")
def test_so_it_does_for_each_loss_given_the_exact_trace(family, keys, monkeypatch):
    """With few terms, the estimated trace may choose another ridge penalty."""
    monkeypatch.setattr(ridge_tuning, "estimated_trace", exact_trace)
    frame = with_flags(800, 6, family, wards=2, rarest=0.04).drop(columns="gaps")
    assert_the_solvers_agree(frame, **keys)


@pytest.fixture(scope="module")
def propensity():
    cohort = cohort_of(with_flags(), solver="iterative")
    return working_models(cohort).propensity, cohort.x[np.arange(1, cohort.p + 1)].T


@pytest.mark.parametrize("l1_ratio", [0, 1])
def test_the_iterative_solver_against_scikit_learn(propensity, l1_ratio):
    (glm, x), strength = propensity, 0.01
    peer = LogisticRegression(
        C=1 / (glm.n * strength),
        l1_ratio=l1_ratio,
        solver="saga",
        tol=1e-10,
        max_iter=5000,
    ).fit(x, glm.y)
    penalty = {("ridge", "lasso")[l1_ratio]: strength * glm.penalised}
    found = minimise(glm, **penalty).coefficients
    assert found == pytest.approx(np.append(peer.intercept_, peer.coef_), abs=1e-6)
    assert np.array_equal(found[1:] == 0, peer.coef_[0] == 0)


def test_the_iterative_refit_finds_separation(propensity):
    glm, x = propensity
    separated = replace(glm, y=np.where(x[:, [10, 20]].max(axis=1) > 0, 1.0, glm.y))
    selected, start = np.arange(len(glm.design)) < 30, glm.intercept_only()
    found, is_separated = refit(separated, selected, start, NO_CURVATURE)
    direct = replace(separated, iterative=False)
    expected, _ = refit(direct, selected, start, direct.hessian(0 * glm.y))
    assert is_separated
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("penalty", [0.003, 0.1, 1.0])
def test_the_estimated_trace_is_near_the_exact_one(propensity, penalty):
    glm, _ = propensity
    weights, ridge = glm.shares * 0.2, penalty * glm.penalised
    key = glm.evaluate(glm.intercept_only()).gradient
    exact = exact_trace(glm.design, weights, ridge)
    found = estimated_trace(glm.design, weights, ridge, dealt_signs(glm.design, key))
    assert found == pytest.approx(exact, abs=2)
    order = np.append(0, np.arange(len(ridge) - 1, 0, -1))
    design = glm.design.subset(order)
    reordered = estimated_trace(design, weights, ridge, dealt_signs(design, key[order]))
    assert reordered == pytest.approx(found, abs=1e-6)


def se_of_weights(result, noise):
    by_arm = result.weights.groupby("treated")["balanced_weight"]
    return noise * np.sqrt(by_arm.apply(lambda w: (w**2).sum() / w.sum() ** 2).sum())


def test_thousands_of_codes_need_no_square_matrix_and_loosen_no_other_balance(tmp_path):
    emr = DESIGNS["development"].draw(np.random.default_rng(0), 1500, 4000)
    keys = emr.write(tmp_path) | {"min_patients": 2, "replicates": 30, "se": "sd"}
    result = run(None, **keys, estimators="dips_balanced")  # which also compiles
    tracemalloc.start()
    cohort = cohort_of(None, **keys)
    glm = working_models(cohort).propensity
    minimise(glm, ridge=0.1 * glm.penalised)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert cohort.p > 3000
    assert peak < cohort.n * cohort.p * 8 / 4
    assert abs(result.balance.set_index("term")["smd_balanced"]["age"]) < 0.1
    # From 30 replicates, the logarithm of an SE has an SD of 0.13.
    ratio = row(result, "dips_balanced").se / se_of_weights(result, cohort.y.std())
    assert abs(np.log(ratio)) < 3.3 * 0.13


def test_many_columns_draw_a_warning_that_holding_the_weights_settles():
    random = np.random.default_rng(0)
    x = pd.DataFrame(random.standard_normal((300, 120))).add_prefix("x")
    t = 1 * (random.random(300) < expit(x["x0"] / 2))
    frame = x.assign(t=t, y=t + random.standard_normal(300))
    again, held = (
        run(
            frame,
            replicates=60,
            se="sd",
            hold_balancing=hold,
            estimators="dips_balanced",
        )
        for hold in (False, True)
    )
    assert warned(again, "120 terms", "hold_balancing")
    assert not warned(held, "hold_balancing")
    assert not warned(run(patients(), replicates=5), "hold_balancing")
    known = se_of_weights(held, 1.0)
    assert row(held, "dips_balanced").se == pytest.approx(known, rel=0.2)
    assert row(again, "dips_balanced").se < 0.8 * known
    assert effects(held) == pytest.approx(effects(again))


def test_the_comparators_that_need_square_matrices_say_so():
    assert "does not support `solver: iterative`" in refusal(
        patients(), estimators=["madr"], solver="iterative"
    )


@pytest.mark.parametrize("keys", [{}, {"follow_up": "time", "horizon": 2}], ids=str)
@pytest.mark.usefixtures("few_flags_are_many")
def test_the_iterative_solver_converges_near_separation(keys):
    """These fail unless a fit that crawls is handed to the direct solver."""
    frame = with_flags(80, 10, "binomial").drop(columns="ward")
    result = run(frame, solver="iterative", criterion="aic", replicates=2, **keys)
    assert not result.replicates["failure"].any()
