from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import approx_fprime, nnls

from dips.method.learners.stack import boosted_trees as forest
from dips.method.learners.stack import cross_fit, lines, network, products
from dips.method.learners.stack.shrinkage import FREE, Terms, shrunk_fit
from dips.method.learners.stack.stacking import stacked
from dips.method.learners.stack.task import Task, covariates_of
from dips.method.outcomes import kind_of
from dips.workflow.simulation.repetitions import array_config
from tests.helpers import effects, numeric_cohort, patients, refusal, row, run
from tests.method import reference

FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
}
QUICK = {"models": "ensemble", "folds": 2}


def held_out(member, task, folds, fold):
    return cross_fit._held_out(member, *cross_fit._split(task, folds, fold))


def task_of(signal, family="gaussian", n=1500, p=6):
    """A task, and its true linear predictor."""
    random = np.random.default_rng(0)
    x = random.standard_normal((p, n))
    eta = signal(x)
    mean = reference.MEANS[family](eta)
    y = {
        "gaussian": lambda: mean + 0.5 * random.standard_normal(n),
        "binomial": lambda: 1.0 * (random.random(n) < mean),
        "poisson": lambda: 1.0 * random.poisson(mean),
    }[family]()
    weights = random.uniform(0.5, 1.5, n)
    return Task(covariates_of(x), y, weights, kind_of(family), None, 0), eta


@pytest.mark.parametrize("family", FAMILIES)
def test_shrinkage_spares_strong_terms_and_removes_idle_ones(family):
    task, _ = task_of(lambda x: 0.8 * x[0] - 0.5 * x[1], family, p=30)
    x = task.x.values
    exact = sm.GLM(
        task.y, sm.add_constant(x.T), FAMILIES[family], var_weights=task.weights
    )
    exact = exact.fit().params
    free, shrunk = (
        shrunk_fit(
            task, Terms.intercept(task.x.n).joined(Terms.singly(group, x))
        ).coefficients
        for group in (FREE, 0)
    )
    np.testing.assert_allclose(free, exact, atol=2e-3)
    np.testing.assert_allclose(shrunk[1:3], exact[1:3], rtol=0.08)
    assert np.sum(shrunk[3:] ** 2) < 0.5 * np.sum(exact[3:] ** 2)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_networks_gradient(family):
    net = network.Network(task_of(lambda x: x[0] * x[1] / 2, family, n=200, p=3)[0])
    at = net.initial_weights() + 0.05
    slopes = [
        approx_fprime(at, lambda w: net.objective(w)[0], h) for h in (2e-3, -2e-3)
    ]
    np.testing.assert_allclose(net.objective(at)[1], np.mean(slopes, axis=0), atol=2e-4)


@pytest.mark.parametrize(
    ("member", "signal", "most_missed"),
    [
        (lines, lambda x: x[0] - 0.5 * x[3], 0.01),
        (
            products,
            lambda x: x[0] * x[1] + (x[2] > 0.7) * (x[3] > 0) + np.abs(x[4]),
            0.04,
        ),
        (forest, lambda x: 1.0 * (x[0] > 0) + (x[1] > 1), 0.1),
        (network, lambda x: np.tanh(2 * x[:4].sum(axis=0)), 0.05),
    ],
    ids=["lines", "products", "boosted_trees", "network"],
)
def test_each_member_learns_what_it_is_there_for(member, signal, most_missed):
    whole, eta = task_of(signal, n=3000)
    train, test = np.arange(2000), np.arange(2000, 3000)
    [found] = member.predict(whole.at(train), [whole.x.at(test)])
    assert np.mean((found - eta[test]) ** 2) < most_missed * eta.var()


def test_the_stack_is_non_negative_least_squares():
    task, _ = task_of(lambda x: x[0] + x[1])
    x = task.x.values
    members = np.array([0.8 * x[0] + 3, 0.9 * x[1], x[2] - 0.5 * x[1] ** 3])
    task = replace(task, y=task.y - 0.2 * members[2])
    combined, weights = stacked(task, members[:, None])
    *columns, response = (
        (v - np.average(v, weights=task.weights)) * np.sqrt(task.weights)
        for v in (*members, task.y)
    )
    expected, _ = nnls(np.column_stack(columns), response)
    assert expected[2] == 0 < expected[0]
    np.testing.assert_allclose(weights, expected, atol=1e-5)
    assert np.average(combined[0] - task.y, weights=task.weights) == pytest.approx(
        0, abs=1e-6
    )


@pytest.mark.parametrize("member", ["lines", "products", "boosted_trees", "network"])
def test_no_member_sees_the_fold_that_it_predicts(member):
    task, _ = task_of(lambda x: x[0], n=300, p=2)
    folds = np.arange(300) % 3
    shuffled = task.y.copy()
    shuffled[folds == 0] = shuffled[folds == 0][::-1]
    first, second, third = (
        held_out(member, replace(task, y=y), folds, fold)
        for y, fold in ((task.y, 0), (shuffled, 0), (shuffled, 1))
    )
    np.testing.assert_array_equal(first, second)
    assert not np.array_equal(third, held_out(member, task, folds, 1))


def test_a_large_fold_is_predicted_in_parts_to_the_same_effect(monkeypatch):
    task, _ = task_of(lambda x: x[0], n=300, p=2)
    task = replace(task, x=replace(task.x, treated=1.0 * (task.y > 0)))
    whole = held_out("lines", task, np.arange(300) % 2, 0)
    monkeypatch.setattr(cross_fit, "_ROWS_AT_ONCE", 40)
    np.testing.assert_allclose(held_out("lines", task, np.arange(300) % 2, 0), whole)


def test_order_units_and_the_seed_do_not_matter(frame):
    other = frame.sample(frac=1, random_state=1).iloc[:, ::-1]
    other = other.assign(age=other["age"] * 12, y=other["y"] * 1000)
    first, second = run(frame, **QUICK), run(other, **QUICK, seed=9)
    np.testing.assert_allclose(effects(second) / 1000, effects(first), atol=1e-6)


def hard_cases():
    frame, events = patients(300), patients(300, family="binomial")
    wide = pd.DataFrame(np.random.default_rng(0).random((80, 320)) < 0.3).add_prefix(
        "x"
    )
    outlier = patients(300, family="poisson")
    outlier.loc[0, "lab"] = 1e7
    return {
        "no_covariate": (frame.assign(flat=1), {"covariates": "flat"}),
        "one_flag": (frame, {"covariates": "sex"}),
        "tiny": (patients(24), {}),
        "wide": (patients(80).join(wide), {}),
        "no_noise": (frame.assign(y=frame["t"] + frame["age"]), {}),
        "separated": (frame.assign(t=1 * (frame["age"] > 55)), {}),
        "arm_without_events": (events.assign(y=events["y"] * (1 - events["t"])), {}),
        "three_events": (frame.assign(y=1 * (frame.index < 3)), {}),
        "outlier_in_counts": (outlier, {"family": "poisson"}),
        "huge_counts": (
            frame.assign(y=np.exp(10 + frame["y"] / 2).round()),
            {"family": "poisson"},
        ),
        "everything": (
            events.assign(ward=events.index % 12, w=1 + events.index % 4),
            {
                "cluster": "ward",
                "sampling_weights": "w",
                "estimand": "att",
                "trim": 0.1,
            },
        ),
    }


@pytest.mark.parametrize("name", hard_cases())
def test_hard_cases_have_a_finite_interval(name):
    frame, keys = hard_cases()[name]
    found = row(run(frame, **QUICK, **keys, replicates=10), "dips_balanced")
    assert found.replicates == 10
    assert found.ci_low <= found.estimate <= found.ci_high
    assert abs(found.estimate) < np.ptp(frame["y"])


def test_an_arm_in_one_fold_is_refused(frame, monkeypatch):
    monkeypatch.setattr(cross_fit, "assign_folds", lambda cohort, *_: cohort.treated)
    assert "One arm lies wholly in one fold" in refusal(frame, **QUICK)


def test_workers_are_limited_by_memory():
    cohort = numeric_cohort(n=5000)
    workers = [
        cross_fit.EnsembleFitter(cohort, array_config(max_memory_gb=gb), 32).workers
        for gb in (0.01, 1, 32)
    ]
    assert workers == [1, 10, 32]
