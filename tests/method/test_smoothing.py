from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dips.method.ipw import ipw
from dips.method.smooth import smooth
from dips.method.smoothing.clusters import own_cluster_sums
from dips.method.smoothing.grid import kernel_sums
from dips.workflow.simulation.repetitions import array_config
from tests.helpers import numeric_cohort, patients, products_of, row, run
from tests.method import reference


def direct_sums(u, v, w, controls, order, pairs=1.0):
    arms = np.arange(len(w)) < controls, np.arange(len(w)) >= controls
    sums = []
    for kernel in reference.KERNELS[order], reference.KERNELS[2]:
        matrix = kernel(u[:, None] - u) * kernel(v[:, None] - v) / kernel(0) ** 2
        sums += [matrix * pairs @ (w * arm) for arm in arms]
    return np.array(sums)


@given(
    st.integers(0, 999), st.integers(2, 300), st.floats(0, 60), st.sampled_from([4, 6])
)
def test_grid_sums_match_direct_sums(seed, n, extent, order):
    random = np.random.default_rng(seed)
    u, v, w = (
        extent * random.random(n) ** 3,
        extent * random.random(n),
        random.random(n),
    )
    fast, direct = (f(u, v, w, n // 3, order) for f in (kernel_sums, direct_sums))
    assert (np.abs(np.array(fast) - direct) < 1e-6 * direct[2:].sum(axis=0).max()).all()


def test_a_far_outlier_needs_no_large_grid():
    u = np.array([0.0, 0.3, 1.0, 2e5])
    arguments = u, u[::-1].copy(), np.ones(4), 2, 4
    np.testing.assert_allclose(
        kernel_sums(*arguments), direct_sums(*arguments), atol=1e-6
    )


def test_own_cluster_sums_for_small_and_large_clusters():
    random = np.random.default_rng(0)
    u, v, w = 8 * random.random((3, 700))
    unit = random.permutation(np.append(np.zeros(400, int), np.arange(300) // 7 + 1))
    expected = direct_sums(u, v, w, 250, 6, unit[:, None] == unit)
    np.testing.assert_allclose(
        own_cluster_sums(u, v, w, 250, 6, unit), expected, atol=2e-5
    )


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"preset": "paper"},
        {"slopes": "by_arm"},
        {"kernel_order": 6},
        {"bandwidth": 0.5},
        {"estimand": "att", "slopes": "by_arm"},
    ],
    ids=str,
)
def test_published_propensities_and_estimate_match_direct_sums(keys):
    result = run(patients(700), replicates=10, se="sd", estimators="dips", **keys)
    table, att = result.weights, keys.get("estimand") == "att"
    t = table["treated"].to_numpy()
    scores = [
        table[["ps_score", f"outcome_score_{0 if att else arm}"]].to_numpy().T
        for arm in (0, 1)
    ]
    direct = reference.propensities(
        t,
        scores,
        np.ones(len(t)),
        keys.get("kernel_order", 4),
        floor="preset" not in keys,
        multiple=keys.get("bandwidth", 1),
        rows=t == 1 if att else slice(None),
    )
    np.testing.assert_allclose(table["propensity"], direct, atol=1e-6, rtol=0)
    weights = np.where(t, 1, np.maximum(1 / direct - 1, 0)) if att else 1 / direct
    control, treated = reference.ipw(t, table["y"].to_numpy(), weights)
    assert abs(row(result).estimate - (treated - control)) < 1e-4 * row(result).se


def test_the_floor_lifts_what_the_paper_leaves_negative():
    cohort = numeric_cohort(n=600)
    axes = products_of(cohort)["axes"]
    # One control, with every other control two bandwidths away, in the negative lobe.
    score = np.where(cohort.treated, 0.0, 0.25)
    score[0] = 0.0
    axis = replace(axes.propensity_axis, values=score, spread=0.125 * 600 ** (1 / 6))
    flat = replace(axis, spread=0.0)
    axes = replace(axes, propensity_axis=axis, outcome_axes=(flat,))
    paper, robust = (
        smooth(cohort, axes, array_config(preset=p)) for p in ("paper", "robust")
    )
    assert paper.propensity[0] < 0 < robust.propensity.min()
    assert (paper.negative, paper.floored, robust.floored) == (1, 0, 1)
    tilted = [
        ipw(cohort, axes, smoothed, array_config())["dips_balanced"].treatment_weights
        for smoothed in (paper, robust)
    ]
    np.testing.assert_array_equal(*tilted)  # it starts from the floor under either


def test_cross_validated_bandwidth_minimises_the_leave_one_out_error():
    cohort = numeric_cohort(n=400)
    made = products_of(cohort, bandwidth="cv")
    scores, t = made["axes"].scores, cohort.treated

    def error(multiple):
        pair = scores.propensity_score, scores.outcome_scores[0]
        matrix = reference.kernel_matrix(pair, cohort.weights, 4, multiple=multiple)
        np.fill_diagonal(matrix, 0)
        total = matrix.sum(axis=1)
        return np.mean(
            (t - np.where(total > 0, np.clip(matrix @ t / total, 0, 1), 0.5)) ** 2
        )

    multiples, errors = made["smoothed"].curve.T
    np.testing.assert_allclose(errors, [*map(error, multiples)], atol=1e-5)
    assert made["smoothed"].bandwidth_multiple == min(multiples, key=error)
