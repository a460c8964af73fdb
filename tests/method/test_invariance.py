import numpy as np
import pytest

from tests.helpers import effects, patients, row, run

MODES = [
    {
        "estimators": [
            "dips",
            "dips_aug",
            "dips_balanced",
            "ipw_alas",
            "dr_alas",
            "dr_sim",
            "glider",
            "madr",
        ]
    },
    {"preset": "paper", "slopes": "by_arm"},
    {"criterion": "cv", "bandwidth": "cv"},
    {"models": "splines", "interactions": [["age", "sex"]]},
]


@pytest.fixture(scope="module", params=range(4), ids=["all", "paper", "cv", "splines"])
def mode(request):
    """Each has a sample of its own: the frame, the keys and their effects."""
    frame, keys = patients(400, request.param), MODES[request.param]
    frame.loc[::17, "lab"] = frame.loc[::23, "sex"] = frame.loc[::29, "site"] = None
    return frame, keys, effects(run(frame, **keys))


@pytest.mark.parametrize(("factor", "shift"), [(1e-4, 1e3), (1e4, -1e3)])
def test_order_and_units_of_the_covariates_do_not_matter(mode, factor, shift):
    frame, keys, expected = mode
    random = np.random.default_rng(int(factor))
    other = frame.sample(frac=1, random_state=random).sample(
        frac=1, axis=1, random_state=random
    )
    other = other.assign(age=factor * (other["age"] + shift), lab=other["lab"] / factor)
    np.testing.assert_allclose(effects(run(other, **keys)), expected, atol=1e-6)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_estimate_scales_with_the_outcome(mode, factor):
    frame, keys, expected = mode
    scaled = run(frame.assign(y=factor * (frame["y"] + 100)), **keys)
    np.testing.assert_allclose(effects(scaled) / factor, expected, atol=1e-6)


def test_swapping_the_arms_changes_the_sign(mode):
    frame, keys, expected = mode
    swapped = run(frame, treated=0, **keys)
    np.testing.assert_allclose(effects(swapped), -expected, atol=1e-6)


@pytest.mark.usefixtures("hasty_trees")
def test_boosting_ignores_order_units_and_the_seed(frame):
    other = frame.sample(frac=1, random_state=1).iloc[:, ::-1]
    other = other.assign(age=other["age"] * 12, y=other["y"] * 1000)
    keys = {"models": "boosted", "folds": 2}
    first, second = run(frame, **keys), run(other, **keys, seed=9)
    np.testing.assert_allclose(effects(second) / 1000, effects(first), atol=1e-6)


def test_the_scale_of_sampling_weights_is_irrelevant(frame):
    w = np.random.default_rng(0).uniform(0.5, 3, len(frame))
    keys = {"sampling_weights": "w", "replicates": 5}
    small, large = (row(run(frame.assign(w=w * k), **keys)) for k in (1e-3, 1e4))
    assert (small.estimate, small.se) == pytest.approx((large.estimate, large.se))
    assert row(run(frame.assign(w=7), **keys)).se == pytest.approx(
        row(run(frame, replicates=5)).se
    )
