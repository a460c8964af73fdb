"""Numbers that are read as they stand, but are probably not what was meant."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dips.extract.doubts.far_values import far_values
from dips.extract.doubts.missing_codes import likely_missing_codes
from tests.helpers import patients, refusal, row, run, warned
from tests.outputs.page import Page

N = 600
FRAME = patients(N)
DRAW = np.random.default_rng(3)
AGE, KILOGRAMS = FRAME["age"].round().clip(18, 90), DRAW.normal(78, 14, N).round(1)


def with_first(values, replacements):
    return np.append(replacements, np.asarray(values, float)[len(replacements) :])


def doubts(**columns):
    return run(FRAME.assign(**columns)).report_data.manifest.warnings


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (DRAW.integers(1, 3, N), [7, 9]),
        (DRAW.integers(1, 6, N), [7, 9]),
        (DRAW.integers(0, 5, N), [8, 9]),
        (DRAW.integers(0, 31, N), [77, 88, 99]),
        (DRAW.integers(0, 13, N), [96, 97, 98]),
        (AGE, [99]),
        (KILOGRAMS, [7777, 9999]),
        (KILOGRAMS, [666, 777, 999]),
        (KILOGRAMS, [np.float32(999.9)]),
        (DRAW.poisson(2, N), [-9, -8, -7]),
        (DRAW.integers(0, 5, N), [-2, -1]),
        (DRAW.normal(size=N), [-99, -88]),
        (DRAW.normal(900, 300, N).round().clip(50), [999]),
    ],
    ids=lambda each: str(each) if isinstance(each, list) else "",
)
def test_a_family_of_missing_codes_is_found_whole(values, codes):
    spoilt = with_first(values, np.resize(codes, 30))
    assert likely_missing_codes(*np.unique(spoilt, return_counts=True)) == codes
    assert not likely_missing_codes(*np.unique(1.0 * values, return_counts=True))


def test_one_warning_names_the_family():
    (doubt,) = doubts(weight=with_first(KILOGRAMS, [7777, 9999] * 5))
    assert "'weight' has the values 7777 and 9999" in doubt


@pytest.mark.parametrize(
    ("answers", "codes"),
    [((1, 2), [7, 9]), ((0, 1), [88, 99]), ((0, 1), [-1]), ((1, 2), [8])],
)
def test_two_values_and_some_codes_are_not_a_continuous_outcome(answers, codes):
    y = np.where(FRAME["y"] > 1, *answers)
    frame = FRAME.assign(y=with_first(y, codes))
    for keys in {}, {"family": "gaussian"}:
        assert f"`missing_values: {{y: {codes}}}`" in refusal(frame, **keys)
    declared = run(frame, missing_values={"y": codes}, event=1)
    without = run(FRAME.assign(y=1 * (y == 1))[len(codes) :])
    assert row(declared).estimate == pytest.approx(row(without).estimate)
    assert run(frame, numeric="y").provenance["tuning"][0]["family"] == "gaussian"


def test_worse_same_better_is_an_outcome():
    assert not doubts(y=np.sign(FRAME["y"].round() - 1))


@pytest.mark.parametrize(
    ("values", "far"),
    [
        (AGE, [300]),
        (AGE, [300] * 14),
        (AGE, [300, 30_000, -200]),
        (KILOGRAMS, 1000 * KILOGRAMS[:3]),
        (KILOGRAMS, 1000 * KILOGRAMS[:240]),
        (1000 * KILOGRAMS, KILOGRAMS[:20]),
        (DRAW.normal(170, 9, N), [1.64, 1.8]),
        (DRAW.normal(37, 0.6, N).round(1), [98.6, 101.2]),
        (DRAW.lognormal(0, 0.35, N), [88, 97, 140]),
        (DRAW.normal(27, 3, N), [0] * 9),
        (DRAW.normal(size=N), [5e-315] * 4),
        (DRAW.integers(0, 3, N), [300]),
    ],
)
def test_far_values_are_found_and_no_others(values, far):
    found = far_values(with_first(values, far))
    assert list(np.flatnonzero(found)) == list(range(len(far)))


ORDINARY = {
    "lognormal": lambda draw: draw.lognormal(3, 1, N).round(),
    "viral load": lambda draw: draw.lognormal(8, 2.5, N),
    "floored": lambda draw: draw.lognormal(0, 1.3, N).clip(0.5).round(1),
    "cost": lambda draw: (draw.random(N) < 0.3) * draw.lognormal(7, 1.5, N).round(),
    "visits": lambda draw: 1.0 * draw.negative_binomial(0.5, 0.1, N),
    "household": lambda draw: 1.0 + draw.poisson(2.5, N),
    "dose": lambda draw: draw.choice([0.0, 10, 20, 40, 80], N),
    "saturation": lambda draw: 100.0 - draw.poisson(3, N),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_skew_is_not_far(kind):
    draw = np.random.default_rng(11)
    assert not any(far_values(ORDINARY[kind](draw)).any() for _ in range(100))


@given(
    st.lists(st.floats(-1e9, 1e9) | st.sampled_from([0.0, 1.0, np.nan]), max_size=60)
)
def test_what_is_far_does_not_depend_on_the_rows_order(values):
    values = np.array(values, float)
    np.testing.assert_array_equal(far_values(values), far_values(values[::-1])[::-1])
    assert not far_values(values)[np.isnan(values)].any()


def test_far_values_are_named_with_their_rows_but_not_in_shared_files(tmp_path):
    frame = FRAME.assign(age=with_first(AGE, [55, 3125, 60, 3125]))
    result = run(frame)
    assert warned(result, "'age' has values far from the rest: 3125 (rows 2, 4)")
    text = Page(result, tmp_path).text
    assert "'age' has values far from the rest" in text
    for shared in text, json.dumps(result.provenance["warnings"]):
        assert "3125" not in shared
        assert "rows 2" not in shared
    assert not warned(run(frame, numeric="age"), "far from")


def test_a_far_date_outcome_or_weight():
    seen = pd.Timestamp("2020-01-01") + pd.to_timedelta(FRAME.index, "D")
    (doubt,) = doubts(seen=seen.where(FRAME.index > 2, pd.Timestamp("1970-01-01")))
    assert "1970-01-01 (rows 1, 2, 3)" in doubt
    assert "'y' has values far" in doubts(y=with_first(FRAME["y"], [4000]))[0]
    weighted = run(FRAME.assign(w=with_first(KILOGRAMS, [9999])), sampling_weights="w")
    assert warned(weighted, "'w' has the value 9999")


CODES = {
    "race": DRAW.choice([1, 2, 3, 4, 5], N, p=[0.6, 0.2, 0.1, 0.08, 0.02]),
    "v1": DRAW.integers(1, 6, N),
    "v2": DRAW.choice(DRAW.integers(10_000, 99_999, 80), N),
    "v3": DRAW.integers(60_601, 60_640, N),
    "v4": DRAW.choice([250, 401, 428, 4280, 41401], N),
    "v5": pd.Categorical(DRAW.choice([10, 20, 30], N)),
    "v6": DRAW.choice(["02138", "02139", "10027"], N),
    "icd9": DRAW.choice([250.0, 401.9, 428.22], N),
    "hospitalID": DRAW.integers(1, 40, N),
}
QUANTITIES = {
    "v1": AGE,
    "v2": DRAW.poisson(1, N),
    "v3": DRAW.binomial(2, 0.3, N),
    "v4": DRAW.integers(2005, 2020, N),
    "v5": DRAW.normal(3300, 500, N).round(),
    "v6": DRAW.choice([125, 250, 500, 1000], N),
    "v7": (DRAW.lognormal(0.3, 0.3, N).round(1) * 88.4).round(),
    "v8": DRAW.integers(1, 3, N),
    "hospital_days": DRAW.integers(1, 6, N),
}


def test_codes_draw_one_suggestion_of_categorical():
    (doubt,) = [each for each in doubts(**CODES) if "may be codes" in each]
    assert "`categorical`" in doubt
    assert [name for name in CODES if repr(name) not in doubt] == []
    declared = run(
        FRAME.assign(**CODES), categorical=["race", "v*"], numeric=["v1", "[ih]*"]
    )
    assert not warned(declared, "may be codes")
    assert declared.provenance["covariates"]["v1"] == "number"


def test_quantities_draw_none():
    assert not doubts(**QUANTITIES)


def test_a_capped_confounder_is_a_matter_of_overlap():
    income = np.where(
        FRAME["t"], DRAW.uniform(0, 24, N), DRAW.uniform(0, 50, N).clip(0, 25)
    )
    (doubt,) = doubts(income=income)
    assert "before treatment, keep it: the arms overlap poorly" in doubt
    assert "bias" not in doubt


def test_a_time_and_an_event_as_two_outcomes():
    frame = FRAME.assign(y=1 * (FRAME["y"] > 1), days=DRAW.exponential(300, N))
    assert warned(run(frame, outcome=["days", "y"]), "censored", "`follow_up: days`")
    assert not warned(run(frame, outcome=["lab", "y"]), "a time and an event")
