"""Cells that could be taken for something that they are not."""

from collections import Counter

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dips.cli import main
from dips.extract.columns.categories import merge_spellings
from tests.helpers import covariate, effects, patients, refusal, run, study_of, warned

FRAME = patients(300)


def with_x(cells):
    return FRAME.assign(x=np.resize(np.array(cells, object), len(FRAME)))


def saved(folder, frame, **options):
    frame.to_csv(folder / "a.csv", index=False, **options)
    return folder / "a.csv"


def common(*labels):
    return dict.fromkeys(labels, 50)


LEVELS = [
    (common("Y", "N", "F"), 3),
    (common("N", "F"), 2),
    (common("yes", "no", "T"), 3),
    (common("Y", "N", "0"), 3),
    (common("Y", "y", "N", "n", "F", "f"), 3),
    (common("Yes", "Y", "no", "N"), 2),
    (common("Yes", "No", "TRUE"), 2),
    (common("Y", "N", "1", "0"), 2),
    (common("M", "m", "F"), 2),
    (common("Male", "MALE", "male.", "Female"), 2),
    (common("Stage 1", "stage 1", "Stage 2"), 2),
    (common("G30..", "g30..", "H33.."), 3),
    (common("G30..", "g30..", "H33..", "h33.."), 4),
    (common("G30..", "a12..", "H33..", "bd3j.") | {"g30..": 1}, 5),
    (common("I10", "E11", "J45") | {"i10": 1}, 3),
    (common("C", "c", "E"), 3),
    (common("AaBb", "AABB", "aabb"), 3),
    (common("CcDEe", "ccDEe"), 2),
    (common("UC", "uc", "CD", "cd"), 2),
    (common("1", "1.0", "2"), 2),
]


@pytest.mark.parametrize(("rows", "levels"), LEVELS, ids=lambda x: str(x)[:40])
def test_spellings_merge_only_if_the_column_supports_it(rows, levels):
    assert len(merge_spellings(Counter(rows), declared=False).names) == levels


@given(
    st.dictionaries(st.text("aAyYnNtf10.", min_size=1, max_size=4), st.integers(10, 99))
)
def test_common_spellings_of_a_declared_column_never_merge(rows):
    levels = merge_spellings(Counter(rows), declared=True)
    assert len(set(levels.names)) == len({*levels.position.values()}) == len(rows)


def test_a_rare_spelling_of_a_declared_column_does():
    levels = merge_spellings(
        Counter(common("Male", "Female") | {"male": 1}), declared=True
    )
    assert levels.merged == {"Male": ["Male", "male"]}


def test_yes_no_former_is_three_levels_and_no_treatment():
    frame = FRAME.replace({"north": "Y", "south": "N", "west": "F"})
    np.testing.assert_allclose(effects(run(frame)), effects(run(FRAME)), atol=1e-7)
    assert "has 3 ('F', 'N', 'Y')" in refusal(frame, treatment="site")


def test_either_decision_on_a_doubtful_case_is_warned_about():
    assert warned(run(with_x(["G30..", "g30..", "H33.."])), "'g30..'", "kept apart")
    assert warned(run(with_x(["A", "a", "B", "b"])), "merged", "`categorical`")
    assert warned(run(with_x(["Y", "N", "T", "F"])), "merged", "`categorical`")
    assert not warned(run(with_x(["Ever", "ever", "Never"])), "spelt alike")


def test_a_key_names_the_code_in_its_own_case(tmp_path):
    frame = with_x(["G30", "g30", "H33"]).assign(t=FRAME["t"].map({0: "c1", 1: "C1"}))
    study = study_of(saved(tmp_path, frame), treated="C1", missing_values={"x": "g30"})
    np.testing.assert_array_equal(study.treated, FRAME["t"])
    assert covariate(study, "x").levels == ["G30", "H33"]


def test_labelled_codes_that_differ_by_case(tmp_path):
    labels = {"x": {"m": "married", "M": "missing", "f": "former"}}
    pyreadstat.write_sav(
        with_x(["m", "M", "f"]),
        path := tmp_path / "a.sav",
        variable_value_labels=labels,
    )
    assert set(covariate(study_of(path), "x").levels) == set(labels["x"].values())


def test_check_lists_every_merge(tmp_path, capsys):
    frame = with_x(["Yes", "Yes", "y", "No"]).replace({"t": {1: "1.0"}})
    frame.loc[:4, "sex"] = "MALE"
    (tmp_path / "s.yaml").write_text(
        f"input: {saved(tmp_path, frame)}\ntreatment: t\noutcome: y\ncovariates: '*'"
    )
    main(["check", str(tmp_path / "s.yaml")])
    merges = [s for s in capsys.readouterr().out.splitlines() if s.startswith("Merged")]
    assert merges == [
        "Merged in 'sex': 'male', 'MALE' as 'male'",
        "Merged in 'x': 'Yes', 'y' as 'Yes'",
    ]


@pytest.mark.parametrize(
    "cells",
    [
        ["1", "2", "3", "1,3", "2,3"],
        ["1,2", "1,3", "2,3"],
        ["1", "2", "1,2", "1,2,3", "3"],
        ["1", "2", "3", "1;3", "2;3"],
        ["1", "2", "3", "1 3", "1 2"],
        ["2", "10", "11", "2,10", "10,11"],
        ["250", "401", "428", "250,401", "401,428"],
        ["1", "2", "5", "1,5", "2,5"],
        [*"1234" * 50, "1,3"],
    ],
    ids=lambda cells: " ".join(cells[-3:]),
)
def test_lists_are_not_numbers(tmp_path, cells):
    for source in saved(tmp_path, with_x(cells)), with_x(cells):
        assert "'x' has cells that look like lists" in refusal(source)


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}], ids=str)
def test_nor_in_a_file_without_points(tmp_path, options):
    frame = with_x(["1", "2", "3", "1,3", "1,2"])[["t", "y", "x"]].round(len(options))
    path = saved(tmp_path, frame.astype({"y": float if options else int}), **options)
    assert "`multi_select`" in refusal(path)
    assert covariate(study_of(path, numeric="x"), "x").values[3] == 1.3


def test_one_column_of_true_decimal_commas_is_read_with_a_warning(tmp_path):
    frame = FRAME.assign(age=FRAME["age"].astype(str).str.replace(".", ","))
    result = run(saved(tmp_path, frame))
    np.testing.assert_array_equal(effects(result), effects(run(FRAME)))
    assert warned(result, "'age' was read with decimal commas")


def test_an_unused_list_does_not_set_the_decimal_mark(tmp_path):
    frame = with_x(["980", "1,250", "2,075"])[["t", "x"]].assign(
        y=FRAME.index % 7, unused=np.resize(["1,3", "2", "3", "1,2"], 300)
    )
    study = study_of(saved(tmp_path, frame), covariates="x")
    assert list(covariate(study, "x").values[:2]) == [980, 1250]


@pytest.mark.parametrize(
    ("names", "joiner"),
    [("123", ","), ("123", " "), (["gout", "HF, acute", "copd"], "; "), ("abc", None)],
)
def test_ticked_boxes_become_one_indicator_each(names, joiner):
    ticks = pd.DataFrame(
        np.random.default_rng(5).random((300, 3)) < 0.4, columns=[*names]
    )
    frame = FRAME.assign(y=FRAME["y"] + ticks.iloc[:, 0] - 2 * ticks.iloc[:, 2])
    cells = [
        [*ticks.columns[row]][:: 1 - 2 * (i % 2)]
        for i, row in enumerate(ticks.to_numpy())
    ]
    x = cells if joiner is None else [joiner.join(cell) or None for cell in cells]
    result = run(frame.assign(x=x), multi_select="x", missing="drop")
    by_hand = run(frame.join(ticks).assign(none=~ticks.any(axis=1)))
    np.testing.assert_allclose(effects(result), effects(by_hand), atol=1e-6)
    terms = set(result.balance.query("covariate == 'x'")["term"])
    assert terms == {f"x={name}" for name in (*names, "(none)")}


def test_lists_of_words_draw_the_offer_and_other_commas_do_not():
    assert warned(
        run(with_x(["gout", "copd", "gout, copd", "copd, hf", "hf"])), "`multi_select`"
    )
    for cells in (
        ["Hispanic, white", "Hispanic, black", "Other"],
        ["(0,50]", "(50,65]", "(65,99]"],
    ):
        assert not warned(run(with_x(cells)), "`multi_select`")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"multi_select": "lab"}, "stored as decimal numbers"),
        ({"numeric": "site"}, "`numeric` lists 'site', which holds"),
        (
            {"numeric": "age", "categorical": "age"},
            "in both `categorical` and `numeric`",
        ),
    ],
)
def test_a_declared_type_that_cannot_be(keys, message):
    assert message in refusal(FRAME, **keys)


@pytest.mark.parametrize(
    "form", ["{h}:{m:02}", "{h:02}:{m:02}:00", "{twelve}:{m:02} {half}"]
)
def test_times_of_day_are_hours(tmp_path, form):
    clock = [divmod(minutes, 60) for minutes in range(0, 1440, 24)]
    cells = [
        form.format(h=h, m=m, twelve=(h - 1) % 12 + 1, half=["AM", "p.m."][h > 11])
        for h, m in clock
    ]
    values = covariate(study_of(saved(tmp_path, with_x(cells))), "x").values
    np.testing.assert_allclose(values[:60], np.arange(60) * 0.4)


def test_titres_are_not_times():
    assert (
        run(with_x(["1:10", "1:20", "1:40"])).provenance["covariates"]["x"]
        == "category"
    )


@pytest.mark.parametrize("dtype", ["category", "interval", object])
def test_pandas_intervals_are_levels(dtype):
    bands = pd.cut(FRAME["age"].mask(FRAME.index < 20), [0, 50, 65, 100])
    result = run(FRAME.assign(age=bands.astype(dtype)))
    by_hand = run(FRAME.assign(age=bands.cat.rename_categories([*"abc"])))
    np.testing.assert_allclose(effects(result), effects(by_hand))
    assert "age=(50, 65]" in set(result.balance["term"].str.replace(".0", ""))
