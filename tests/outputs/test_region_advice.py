"""The verdict names patients found in one arm only, and its advice leaves them out."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from benchmarks.designs import development_designs as designs
from benchmarks.designs import linear_designs
from benchmarks.designs.analysing import analysed
from benchmarks.designs.drawn import Drawn
from dips.core.records import Histogram
from dips.outputs.report import figures
from dips.outputs.report.arms import Arms
from tests.helpers import checks, patients, public_data, refusal, row, run, warned
from tests.outputs.page import Page, numbers
from tests.outputs.verdicts import QUICK, advised, assert_repaired, drawn, leads


@pytest.mark.parametrize(
    ("design", "n"),
    [(designs.one_stray_record, 2000), (designs.old_with_kidney_disease, 3000)],
)
def test_leaving_out_a_nearly_empty_region_leaves_an_effect_that_can_be_known(
    design, n
):
    before, after = assert_repaired(drawn(design, n), "Empty regions", 1, 0.2)
    assert len(before.warnings) == 1
    assert after.warnings == []
    assert analysed(drawn(design, n, faulty=False), **QUICK).warnings == []


def test_rare_contraindications_are_found_among_flags_that_are_not():
    random = np.random.default_rng(0)
    frame = patients(5000)
    flags = pd.DataFrame(1 * (random.random((5000, 40)) < 0.004)).add_prefix("dx")
    assert leads(run(frame.join(flags), **QUICK)) == []
    barred = flags.iloc[:, :20].any(axis=1)
    frame = frame.join(flags).assign(
        t=frame["t"] * ~barred, y=frame["y"] - frame["t"] * barred
    )
    before, after = assert_repaired(Drawn(frame, {}, 1), "Empty regions", 1, 0.12)
    assert row(after, "dips_balanced").n == (~barred).sum()
    assert "any of 20 indicators" in before.warnings[0]


COLUMNS = {
    "site": ("north's end", "south", "west"),
    "two words": ("Yes", "No"),
    "sex": ("F", "M"),
    "stage": (3, 2),
    "flag": (0, 1),
    "seen": ("2015-03-01", "2016-03-01", "2017-03-01", "2018-03-01"),
    "lab": (np.nan, 1.5, 2.5, 3.5),
    "dose": (80, 10, 20, 40),
    "income": (70_000_000, 10_000_001, 23_000_000, 41_000_000),
    "trace": (1e-11, 3e-11, 7e-11, 8e-11),
}


@pytest.mark.parametrize("arm", [0, 1])
@pytest.mark.parametrize("name", COLUMNS)
def test_the_advised_line_leaves_out_exactly_the_region(name, arm):
    """The region is the first value. Patients with no value are not in it."""
    frame, values = patients(900)[["t", "y", "age"]], COLUMNS[name]
    place = np.arange(900) % len(values)
    frame[name] = pd.Series(values)[place].to_numpy()
    frame.loc[place == 0, "t"] = arm
    if name != "lab":
        frame.loc[[1, 13], name] = None
    keys = QUICK | {"eligible": "age > 20"}
    line = advised(run(frame, **keys), "Empty regions")
    kept = run(frame, **keys | line).weights["row"]
    assert list(kept) == list(frame.index[(place > 0) & (frame["age"] > 20)])


def test_a_rule_on_the_count_of_flags_is_seen_although_the_model_misses_it():
    result = analysed(drawn(designs.too_many_flags, 3000), **QUICK)
    assert leads(result) == ["Overlap"]
    assert numbers(result.warnings[0])[0] == pytest.approx(19, abs=4)
    assert leads(analysed(drawn(designs.too_many_flags, 3000, False), **QUICK)) == []


@pytest.mark.slow
def test_the_ensembles_overlap_population_avoids_what_the_model_missed():
    found = drawn(designs.too_many_flags, 3000)
    assert_repaired(found, "Overlap", 1, 0.15, count=2, folds=2)


def test_poor_overlap_is_one_doubt_and_both_advised_estimands_lift_it():
    random = np.random.default_rng(0)
    x = random.uniform(-4, 1, 4000)
    t = 1 * (random.random(4000) < expit(1.3 * x))
    frame = pd.DataFrame({"x": x, "t": t, "y": x + t + random.standard_normal(4000)})
    result = run(frame, **QUICK)
    assert leads(result) == ["Overlap"]
    for estimand in "ato", "att":
        assert warned(result, f"`estimand: {estimand}`")
        assert run(frame, **QUICK, estimand=estimand).warnings == []


def test_one_cause_is_one_warning_for_all_outcomes_and_subgroups(tmp_path):
    frame = drawn(designs.one_stray_record, 3000).frame
    frame = frame.assign(z=frame["y"] + frame["age"], half=frame.index % 2)
    result = run(frame, **QUICK, outcome=["y", "z"], subgroups="half")
    [warning] = result.warnings
    assert warning.startswith("[y and z, all] The ATE is not supported")
    assert "The same holds within half=0 and half=1" in warning
    page = Page(result, tmp_path)
    assert page.check("Overlap")[0] == "Problem"
    assert "estimand" not in page.check("Overlap")[1]
    assert "OK" not in [page.check(name)[0] for name in ("Balance", "Largest weights")]


def test_a_region_is_found_among_few_clusters_unless_the_clusters_chose_the_arm():
    frame = patients(1500).assign(ward=np.arange(1500) % 8)
    capped = frame.assign(t=frame["t"] * (frame["age"] < 70))
    assert leads(run(capped, **QUICK, cluster="ward")) == ["Empty regions"]
    by_ward = frame.assign(t=frame["ward"] % 2, urban=1 * frame["ward"].isin([0, 2]))
    assert "Empty regions" not in leads(run(by_ward, **QUICK, cluster="ward"))
    assert "Empty regions" in leads(run(by_ward, **QUICK, exclude="ward"))


def test_an_empty_cell_of_the_commonest_level_is_found():
    frame = patients(2000)
    cell = frame.eval("site == 'north' and sex == 'female'")
    frame.loc[cell, "t"] = 0
    kept = run(frame, **QUICK | advised(run(frame, **QUICK), "Empty regions"))
    assert list(kept.weights["row"]) == list(frame.index[~cell])


def test_arms_that_never_meet_get_no_line_and_give_no_small_count():
    frame = patients(800)
    frame["t"] = 1 * (frame["age"] > 55)
    frame.loc[frame.query("age > 58").index[:5], "t"] = 0
    [line] = checks(run(frame, **QUICK), "Empty regions")
    assert "cannot compare the arms" in line.advice and "eligible" not in line.advice
    assert line.finding.count("among about") == 2


def test_the_codes_of_the_ineligible_are_no_sign_of_wrong_ids():
    frame = patients(400).assign(id=range(400))
    old = frame.query("age > 60")["id"]
    found = Drawn(frame, {}, 1, pd.DataFrame({"id": old, "code": "I10"}))
    result = analysed(found, **QUICK, eligible="age < 61", min_patients=1)
    assert not warned(result, "IDs")


def test_a_quoted_number_is_not_compared_with_numbers():
    frame = patients(400).assign(icd=["250.1", "250.10"] * 200)
    keys = QUICK | {"exclude": "icd", "eligible": "icd == '250.10'"}
    assert "`categorical`" in refusal(frame, **keys)
    assert row(run(frame, **keys, categorical="icd"), "dips_balanced").n == 200


def test_a_small_region_does_not_swallow_a_doubt_about_something_else():
    frame = patients(5000)
    frame.loc[frame["age"] > 78, "t"] = 0
    frame["y"] += 0.3 * frame["noise"] ** 2
    assert leads(run(frame, **QUICK)) == ["Empty regions", "Linearity"]


def test_a_regions_count_does_not_give_its_strays_away():
    frame = drawn(designs.one_stray_record, 2000).frame
    exact = f"{(frame['nodes'] == 0).sum():,} patients"
    assert warned(run(frame, **QUICK, min_cell=0), exact)
    assert warned(
        result := run(frame, **QUICK), "almost no treated patient among about"
    )
    assert not warned(result, exact)


@pytest.mark.parametrize("case", linear_designs.CASES)
def test_linear_designs_have_support(case):
    frame, keys = linear_designs.exactly_linear(np.random.default_rng(1), case, 2000)
    assert not {"Overlap", "Empty regions"} & {*leads(run(frame, **keys | QUICK))}


def test_rotterdam_leads_with_the_women_without_nodes():
    result = run(
        public_data("survival/rotterdam.csv"),
        treatment="hormon",
        covariates=["age", "meno", "size", "grade", "nodes", "pgr", "er", "chemo"],
        outcome="death",
        follow_up="dtime",
        horizon=1826,
        subgroups="meno",
        **QUICK,
    )
    first, *others = result.warnings
    assert "1,436 patients (48%)" in first and '`eligible: ["nodes > 0"]`' in first
    assert not any("nodes" in each for each in others)


def test_the_overlap_figure_says_how_much_masking_left_out():
    before = np.array([[0.5, 0.3, 0.2], [np.nan, np.nan, 0.9]])
    after = np.array([[0.5, 0.3, 0.2], [np.nan, np.nan, 0.57]])
    figure = figures.overlap(
        Histogram(np.arange(4.0), before, before, after), Arms(("a", "b"), ("", ""), "")
    )
    texts = [[text.get_text() for text in axes.texts] for axes in figure.axes]
    assert texts == [["Hatched: 10% in all"], ["Hatched: 43% in all"]]


def test_a_region_that_is_empty_only_outside_another_says_so():
    random, n = np.random.default_rng(0), 4000
    frame = pd.DataFrame(random.random((n, 2)), columns=["a", "b"])
    frame["clear"] = 1 * (random.random(n) < 0.5)
    corner = (frame["a"] > 0.6) & (frame["b"] > 0.6)
    frame["t"] = 1 * ((frame["clear"] == 0) & (corner | (random.random(n) < 0.25)))
    frame["y"] = frame["a"] + random.standard_normal(n)
    (check,) = checks(run(frame), "Empty regions")
    count = re.search(
        r"Of the other patients, there is .*no control among about (\d+)", check.finding
    )
    assert int(count[1]) == pytest.approx(
        (corner & (frame["clear"] == 0)).sum(), rel=0.15
    )
