"""The values of expressions, against plain Python and against values worked by hand."""

import itertools
import json
import operator
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dips.config.settings import CleanSettings
from dips.config.validation import parse_config
from dips.errors import DipsError
from dips.extract.clean import read_study
from tests.helpers import KEYS, covariate

NA = np.nan
ROWS = pd.DataFrame(
    {
        "t": [0, 1, 0, 1, 0, 1],
        "y": [1.5, 2.5, 0.5, 4.0, 3.0, 2.0],
        "age": [17, 18, 64, 65, NA, 40],
        "height": [2, 0, 1, 2, 1, NA],
        "sex": ["F", "f", "M", "M ", None, "F"],
        "male": [0, 0, 1, 1, NA, 0],
        "gender": ["female"] * 2 + ["male"] * 2 + [None, "Female"],
        "home site": ["North West", "north  west", "St Mary's", "East", "East", None],
        "stage": [1, 3, 3, 2, NA, 4],
        "dx1": ["yes", "no", "no", None, "Y", "N"],
        "dx2": [True, False, None, False, None, True],
        "signs": ["cough; fever", "fever", "", "Cough", "rash", "cough"],
        "hba1c": np.array([6.1, 6.2, 6.0, 6.1, 7.3, NA], np.float32),
        "day": pd.to_datetime(
            ["2018-12-31 14:00", "2019-01-01 00:00", None] + ["2019-01-11 00:00"] * 3
        ),
    }
)


def study_with(source=ROWS, **keys):
    keys = KEYS | {"covariates": []} | keys
    if not isinstance(source, pd.DataFrame):
        keys, source = keys | {"input": source}, None
    return read_study(CleanSettings.of(parse_config(keys, needs_input=False)), source)


def values(expression, source=ROWS, **keys):
    study = study_with(source, derived={"new": expression}, **keys)
    return covariate(study, "new").values


def complaint(source=ROWS, **keys):
    with pytest.raises(DipsError) as caught:
        study_with(source, **{"covariates": "age"} | keys)
    return str(caught.value)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("18 <= AGE < 65", [0, 1, 1, 0, NA, 1]),
        ("age > 18 or missing(age)", [0, 0, 1, 1, 1, 1]),
        ("-height ** 2 + 2 ** 3 ** 2 / 256 / 2", [-3, 1, 0, -3, 0, NA]),
        ("height ** 0", [1, 1, 1, 1, 1, NA]),
        ("log(max(age, 20)) - log(20) > 0", [0, 0, 1, 1, NA, 1]),
        ("sex == F", [1, 1, 0, 0, NA, 1]),
        ("m != sex", [1, 1, 0, 0, NA, 1]),
        ("sex not in [M]", [1, 1, 0, 0, NA, 1]),
        ("`home site` == 'NORTH WEST'", [1, 1, 0, 0, 0, NA]),
        (r"""col("home_site") in ['St Mary\'s', East]""", [0, 0, 1, 1, 1, NA]),
        ("stage == 3", [0, 1, 1, 0, NA, 0]),
        ('stage != "3"', [1, 0, 0, 1, NA, 1]),
        ("stage >= 3", [0, 1, 1, 0, NA, 1]),
        ("not dx1", [0, 1, 1, NA, 0, 1]),
        ("dx1 == dx2", [1, 1, NA, NA, NA, 0]),
        ("male == true", [0, 0, 1, 1, NA, 0]),
        ("any(dx*)", [1, 0, NA, NA, 1, 1]),
        ("count(dx*, 'dx1')", [2, 0, NA, NA, NA, 1]),
        ("count(dx*) <= 1", [0, 1, 1, 1, NA, 1]),
        ("count(dx*) == 2", [1, 0, 0, 0, NA, 0]),
        ("count(dx*) in [1, 2]", [1, 0, NA, NA, 1, 1]),
        ("signs == cough", [1, 0, 0, 1, 0, 1]),
        ("signs not in [fever, rash]", [0, 0, 1, 1, 0, 1]),
        ("hba1c >= 6.1", [1, 1, 0, 1, 1, NA]),
        ("day <= 2018-12-31", [1, 0, NA, 0, 0, 0]),
        ("max(day, 2019-01-01) - 2019-01-01", [0, 0, NA, 10, 10, 10]),
        ("height != 0 and age / height > 30", [0, 0, 1, 1, NA, NA]),
        (" + ".join(["height"] * 2000), [4000, 0, 2000, 4000, 2000, NA]),
        ("log(" * 14 + "age" + " + 99)" * 14 + " > 0", [1, 1, 1, 1, NA, 1]),
    ],
    ids=lambda each: each[:30] if isinstance(each, str) else "",
)
def test_values_worked_by_hand(expression, expected):
    found = values(expression, categorical="stage", multi_select="signs")
    np.testing.assert_array_equal(found, expected)


GRID = pd.DataFrame(
    [*itertools.product([-2, 0, 1.5, None], [0, 3, None], [0, 1, None])],
    columns=["a", "b", "f"],
    dtype=object,
)
OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "min": min,
    "max": max,
}


def applied(sign, left, right):
    """An expression is its text, and its value in each row, with None for missing."""

    def one(a, b):
        if sign in ("and", "or"):
            answers = {
                (x and y) if sign == "and" else (x or y)
                for x in ([0, 1] if a is None else [a])
                for y in ([0, 1] if b is None else [b])
            }
            return answers.pop() if len(answers) == 1 else None
        return None if a is None or b is None else OPERATORS[sign](a, b)

    text = f"({left[0]} {sign} {right[0]})"
    if sign in ("min", "max"):
        text = f"{sign}({left[0]}, {right[0]})"
    return text, [*map(one, left[1], right[1])]


def joining(signs, parts):
    return st.builds(applied, st.sampled_from(signs.split()), parts, parts)


LEAVES = [(name, [*GRID[name]]) for name in GRID] + [("-2", [-2] * len(GRID))]
NUMBERS = st.recursive(
    st.sampled_from(LEAVES), lambda parts: joining("+ - * min max", parts), max_leaves=4
)
CONDITIONS = st.recursive(
    joining("< <= > >= == !=", NUMBERS)
    | st.just(LEAVES[2])
    | st.just(("missing(a)", [a is None for a in GRID["a"]])),
    lambda parts: (
        joining("and or", parts)
        | parts.map(
            lambda e: (f"(not {e[0]})", [None if v is None else not v for v in e[1]])
        )
    ),
    max_leaves=4,
)


@settings(max_examples=80)
@given(NUMBERS | CONDITIONS)
def test_values_are_those_of_python_row_by_row(expression):
    text, expected = expression
    frame = GRID.astype(float).assign(
        t=[0, 1] * 18, y=np.random.default_rng(0).random(36), zero=0
    )
    found = values(f"{text} + zero", frame)
    np.testing.assert_array_equal(found, np.array(expected, float))


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        ("agee > 3", "no column 'agee'. Did you mean age?"),
        ("homesit == East", 'Did you mean col("home site")?'),
        ("`home site` == Eest", "The nearest is 'East'"),
        ("any(rx*)", "matches no column"),
        ("any(dx1, age)", "age is not a flag"),
        ("age", "such as age > 0"),
        ("stage == 2 or 1", "stage in [1, 2]"),
        ("sex > 1", "where numbers are needed"),
        ("day > 2019", "Write a date as"),
        ("day + day > 1", "Write a date as"),
        ("age == NA", "missing(x)"),
        ("male == F", "male holds numbers"),
        ("gender == male", "both a column and a value"),
        ("age ** 9 ** 9 ** 9 > 1", "too large"),
        ("t == 1", "is the treatment"),
        ("not missing(y)", "is an outcome"),
        ("age > 100", "leaves nobody"),
        ("age in [17, 64]", "only one arm, since 't' is '0'"),
    ],
)
def test_a_condition_that_cannot_be_judged_is_refused(condition, words):
    message = complaint(eligible=condition)
    assert words in message
    assert "`eligible` has the condition" in message


def test_derived_covariates_that_are_refused():
    assert "has a column 'age' already" in complaint(derived={"Age": "height"})
    assert "is an outcome" in complaint(derived={"a": "y * 2"})
    assert "until later" in complaint(derived={"a": "b", "b": "age"})
    assert "only a covariate" in complaint(derived={"a": "age"}, cluster="a")
    followed = {"follow_up": "height", "family": "poisson"}
    assert "end of `follow_up`" in complaint(derived={"a": "height"}, **followed)


@pytest.mark.parametrize(
    "expression",
    ["age / height ** 2", "log(height)", "(height - 1) ** 0.5", "log(height > 0)"],
)
def test_the_advice_for_impossible_arithmetic_works(expression):
    derived = {"a": expression, "b": "a + 1"}
    message = complaint(derived=derived, exclude="a")
    assert f"defines 'a' as `{expression}`" in message
    assert "(row 2)" in message
    guard = json.loads(re.search(r'add (".*") to `eligible`', message)[1])
    assert study_with(derived=derived, eligible=guard).extract_rows.tolist() == [
        *(0, 2, 3, 4, 5)
    ]
    condition = "b > -9 or missing(b)"
    assert "(row 2)" in complaint(derived=derived, eligible=[condition, guard])
    assert study_with(derived=derived, eligible=[guard, condition])


def test_codes_for_missing_apply_to_the_inputs_and_not_the_result():
    found = values("age - 1", missing_values=[17])
    np.testing.assert_array_equal(found, [NA, 17, 63, 64, NA, 39])


def test_labelled_values_and_an_initial_that_is_not_false(tmp_path):
    path = tmp_path / "extract.sav"
    labels = {"male": {0: "Woman", 1: "Man"}}
    pyreadstat.write_sav(ROWS[["t", "y", "male"]], path, variable_value_labels=labels)
    for expression in "male == man", "male == 1", "male":
        np.testing.assert_array_equal(values(expression, path), ROWS["male"])
    assert "never has" in complaint(path, covariates="male", eligible="male == F")


def test_rows_are_picked_from_the_text_that_polars_writes(tmp_path):
    table = pa.table(ROWS[["t", "y", "age"]])
    table = table.append_column(
        "sex", pa.array([*ROWS["sex"].fillna("")], "string_view")
    )
    pyarrow.feather.write_feather(table, path := tmp_path / "extract.feather")
    study = study_with(path, covariates="sex", eligible="age > 17")
    assert covariate(study, "sex").values.tolist() == [0, 1, 1, 0]


def test_hundreds_of_flags():
    flags = np.random.default_rng(0).random((6, 600)) < 0.3
    names = [f"flag{k}" for k in range(600)]
    frame = ROWS.join(pd.DataFrame(flags, columns=names))
    assert (values(f"count({', '.join(names)})", frame) == flags.sum(axis=1)).all()
