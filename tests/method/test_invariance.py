import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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
each_mode = pytest.mark.parametrize(
    "keys", MODES, ids=["all", "paper", "cv", "splines"]
)
few = settings(max_examples=4)
seeds = st.integers(0, 1000)


def with_gaps(seed):
    frame = patients(400, seed)
    frame.loc[::17, "lab"] = frame.loc[::23, "sex"] = frame.loc[::29, "site"] = None
    return frame


@each_mode
@few
@given(seeds, st.floats(1e-4, 1e4), st.floats(-1e3, 1e3))
def test_order_and_units_of_the_covariates_do_not_matter(keys, seed, factor, shift):
    frame = with_gaps(seed)
    other = frame.sample(frac=1, random_state=seed).sample(
        frac=1, axis=1, random_state=seed
    )
    other = other.assign(age=factor * (other["age"] + shift), lab=other["lab"] / factor)
    np.testing.assert_allclose(
        effects(run(other, **keys)), effects(run(frame, **keys)), atol=1e-6
    )


@each_mode
@few
@given(seeds, st.floats(1e-6, 1e6))
def test_the_estimate_scales_with_the_outcome(keys, seed, factor):
    frame = with_gaps(seed)
    scaled = run(frame.assign(y=factor * (frame["y"] + 100)), **keys)
    np.testing.assert_allclose(
        effects(scaled) / factor, effects(run(frame, **keys)), atol=1e-6
    )


@each_mode
@few
@given(seeds)
def test_swapping_the_arms_changes_the_sign(keys, seed):
    frame = with_gaps(seed)
    swapped = run(frame, treated=0, **keys)
    np.testing.assert_allclose(
        effects(swapped), -effects(run(frame, **keys)), atol=1e-6
    )


def test_boosting_ignores_order_units_and_the_seed(frame):
    other = frame.sample(frac=1, random_state=1).iloc[:, ::-1]
    other = other.assign(age=other["age"] * 12, y=other["y"] * 1000)
    first, second = run(frame, models="boosted"), run(other, models="boosted", seed=9)
    np.testing.assert_allclose(effects(second) / 1000, effects(first), atol=1e-6)


def test_the_scale_of_sampling_weights_is_irrelevant(frame):
    w = np.random.default_rng(0).uniform(0.5, 3, len(frame))
    keys = {"sampling_weights": "w", "replicates": 20}
    small, large = (row(run(frame.assign(w=w * k), **keys)) for k in (1e-3, 1e4))
    assert (small.estimate, small.se) == pytest.approx((large.estimate, large.se))
    assert row(run(frame.assign(w=7), **keys)).se == pytest.approx(
        row(run(frame, replicates=20)).se
    )
