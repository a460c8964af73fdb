"""The verdict names a cause once, and following its advice repairs the result."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.special import expit

from benchmarks.designs import development_designs as designs
from benchmarks.designs import linear_designs, misleading_designs
from benchmarks.designs.analysing import analysed
from benchmarks.designs.drawn import Drawn
from dips.core.records import Histogram
from dips.outputs.report import figures
from tests.helpers import checks, patients, public_data, refusal, row, run, warned
from tests.outputs.page import Page, numbers

QUICK = {"estimators": "dips_balanced", "replicates": 0}


def drawn(design, n, faulty=True):
    return design(np.random.default_rng(0), faulty, n)


def leads(result):
    return [c.name for c in checks(result) if c.leads and c.name != "Replicates"]


def effect(result):
    return row(result, "dips_balanced").estimate


def advised(result, name, count=1):
    """The first config lines in a check's advice, read as a user's YAML would be."""
    [line] = checks(result, name)
    lines = re.findall(r"`(\w+: [^`]+)`", line.advice)[:count]
    assert len(lines) == count
    return yaml.safe_load("\n".join(lines))


def assert_repaired(found, name, truth, tolerance, count=1, **keys):
    before = analysed(found, **QUICK | keys)
    assert leads(before) == [name]
    after = analysed(found, **QUICK | keys | advised(before, name, count))
    assert name not in leads(after)
    assert abs(effect(after) - truth) < tolerance
    return before, after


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


@pytest.mark.slow
def test_the_ensemble_doubts_what_is_not_linear_until_the_quantity_is_derived():
    random = np.random.default_rng(0)
    weight, height = random.normal([[80], [1.7]], [[14], [0.1]], (2, 1500))
    extreme = np.abs(weight / height**2 - 28) > 5
    t = 1 * (random.random(1500) < expit(2 * extreme - 1))
    y = t + 2 * extreme + random.standard_normal(1500)
    frame = pd.DataFrame({"weight": weight, "height": height, "t": t, "y": y})
    keys = QUICK | {"models": "ensemble", "folds": 2}
    assert warned(before := run(frame, **keys), "not linear", "`derived`")
    bmi = "weight / height ** 2"
    after = run(frame, **keys, derived={"extreme": f"{bmi} < 23 or {bmi} > 33"})
    assert after.warnings == []
    assert abs(effect(after) - 1) < abs(effect(before) - 1)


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


def test_a_confounders_gaps_give_the_complete_case_estimate():
    found = drawn(designs.confounder_with_gaps, 4000)
    before, after = assert_repaired(found, "Missing covariates", 0, 0.12)
    ses, complete, se = numbers(before.warnings[0].partition("If it did")[2])
    assert complete == pytest.approx(effect(after), abs=0.01)
    assert ses * se == pytest.approx(effect(before), rel=0.4)


def test_gaps_that_treatment_could_not_see_or_that_confound_nothing_raise_no_doubt():
    twin = analysed(drawn(designs.confounder_with_gaps, 4000, faulty=False), **QUICK)
    assert [line.status for line in checks(twin, "Missing covariates")] == ["note"]
    frame = patients(2000)
    frame.loc[:600, "lab"] = np.nan  # which predicts the outcome alone
    assert not checks(run(frame, **QUICK), "Missing covariates")


def test_only_the_confounders_gaps_are_dropped_if_others_have_some():
    found = drawn(designs.confounder_with_gaps, 3000)
    found.frame["idle"] = np.where(np.arange(3000) % 2, np.nan, np.arange(3000) % 7)
    _, after = assert_repaired(found, "Missing covariates", 0, 0.14)
    assert row(after, "dips_balanced").n == found.frame["hba1c"].notna().sum()


@pytest.mark.parametrize(
    ("design", "name", "tolerance"),
    [
        (designs.severe_treated_go_missing, "Balance of the observed", 0.12),
        (designs.rates_with_early_stopping, "Balance of person-time", 0.04),
    ],
)
def test_the_earlier_method_is_told_what_it_leaves_unbalanced(design, name, tolerance):
    found = drawn(design, 6000)
    keys = {"method_version": 2, "models": "splines", "slopes": "shared"}
    before = analysed(found, **QUICK | keys)
    assert name in leads(before)
    after = analysed(found, **QUICK | keys | advised(before, name))
    assert checks(after, name)[0].status == "ok"
    assert (
        abs(effect(after) - found.truth) < tolerance < abs(effect(before) - found.truth)
    )


def test_censoring_that_is_taken_to_be_random_is_checked():
    found, name = (
        drawn(designs.frail_treated_drop_out, 4000),
        "Balance of the uncensored",
    )
    keys = QUICK | {"horizon": 2}
    before = analysed(found, **keys, censoring="arm")
    assert checks(before, name)[0].terms == ("frailty",)
    assert (
        checks(analysed(found, **keys | advised(before, name)), name)[0].status == "ok"
    )


def test_a_curve_in_censoring_is_a_doubt_only_if_the_outcome_has_that_covariate():
    found = drawn(designs.curved_censoring, 3000)
    assert leads(analysed(found, **QUICK)) == ["Censoring model"]
    assert leads(analysed(drawn(designs.curved_censoring, 3000, False), **QUICK)) == []
    random, frame = np.random.default_rng(0), found.frame
    event = random.exponential(np.exp(1.8 - 0.5 * frame["age"]))
    lost = random.exponential(np.exp(2.2 - 0.8 * frame["pressure"].abs()))
    frame = frame.assign(y=1 * (event < lost), years=np.minimum(event, lost))
    [line] = checks(analysed(replace(found, frame=frame), **QUICK), "Censoring model")
    assert (line.status, "a curve in 'pressure'" in line.finding) == ("note", True)


def test_yearly_ties_are_no_curve_but_a_curve_is_still_seen():
    found = drawn(designs.yearly_ties, 20_000)
    assert leads(analysed(found, **QUICK)) == []
    bent = found.frame.assign(age=np.exp(found.frame["age"] / 2))
    assert warned(
        analysed(replace(found, frame=bent), **QUICK),
        "outcome model misses a curve in 'age'",
    )


def quoted_bias(result, name):
    [line] = checks(result, name)
    size, way = re.search(r"about ([\d.]+) SEs too (high|low)", line.finding).groups()
    return float(size) * (1 if way == "high" else -1)


def misleading(kind, twin="faulty"):
    return getattr(misleading_designs.PAIRS[kind], twin)(np.random.default_rng(0))


def test_the_bias_from_whole_years_is_what_exact_times_remove():
    coarse, exact = (
        analysed(misleading("yearly_ties", t), **QUICK) for t in ("faulty", "clean")
    )
    assert (leads(coarse), leads(exact)) == (["Coarse times"], [])
    moved = (effect(coarse) - effect(exact)) / 0.014  # the SE of this design
    assert quoted_bias(coarse, "Coarse times") == pytest.approx(moved, rel=0.35)


def test_rare_codes_that_pull_both_ways_need_a_lower_minimum():
    found = misleading("rare_codes")
    before = analysed(found, **QUICK)
    after = analysed(found, **QUICK | advised(before, "Rare codes"))
    assert quoted_bias(before, "Rare codes") > 1
    assert abs(effect(after) - found.truth) < abs(effect(before) - found.truth) - 0.015


def test_a_rate_that_follows_the_length_of_follow_up_is_doubted():
    faulty, clean = (
        analysed(misleading("person_time", t), **QUICK) for t in ("faulty", "clean")
    )
    statuses = [checks(r, "Length of follow-up")[0].status for r in (faulty, clean)]
    assert statuses == ["warn", "ok"]
    assert quoted_bias(faulty, "Length of follow-up") > 1 and effect(faulty) > 0


def test_small_imbalances_are_what_a_regression_on_every_term_would_remove():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(1 * (random.random((2000, 60)) < 0.15)).add_prefix("dx")
    burden = frame.sum(axis=1) - 9
    frame["t"] = 1 * (random.random(2000) < expit(0.2 * burden))
    frame["y"] = 0.1 * burden + random.standard_normal(2000)
    plain, whole = run(frame, headline="dips_aug"), run(frame, always_adjust="*")
    moved = (row(plain, "dips_aug").estimate - row(whole, "dr_alas").estimate) / 0.047
    assert quoted_bias(plain, "Small imbalances") == pytest.approx(moved, rel=0.25)
    assert checks(whole, "Small imbalances")[0].status == "ok"


def test_forcing_every_term_removes_their_bias_and_adds_no_other_column():
    random, n = np.random.default_rng(0), 3000
    held = random.random((n, 250)) < 0.004
    burden = held @ np.resize([1.0, -1.0], 250)
    frame = pd.DataFrame({"id": range(n), "age": random.standard_normal(n)})
    frame["t"] = 1 * (random.random(n) < expit(0.5 * frame["age"] + 0.6 * burden))
    frame["y"] = frame["age"] + 0.4 * burden + random.standard_normal(n)
    frame["measured_later"] = frame["y"] + random.standard_normal(n)
    ids, codes = held.nonzero()
    table = pd.DataFrame({"id": ids, "code": [f"C{code}" for code in codes]})
    found = Drawn(frame, {"covariates": "age", "min_patients": 3}, 0, table)
    before = analysed(found, **QUICK)
    after = analysed(found, **QUICK | advised(before, "Small imbalances"))
    assert "measured_later" not in set(after.balance["covariate"])
    assert "Small imbalances" not in leads(after)
    terms = np.c_[frame["t"], np.ones(n), frame["age"], held]
    by_regression = np.linalg.lstsq(terms, frame["y"])[0][0]
    misses = [abs(effect(each) - by_regression) for each in (before, after)]
    assert misses[1] < misses[0]


@pytest.mark.slow
def test_a_wide_cohort_that_cannot_be_balanced_is_doubted_and_its_twin_is_not():
    faulty, clean = (
        analysed(drawn(designs.wide_cohort, 4000, f), **QUICK) for f in (True, False)
    )
    assert (leads(faulty), leads(clean)) == (["Small imbalances"], [])
    assert quoted_bias(faulty, "Small imbalances") > 0


def test_rare_controls_calibrate_a_common_outcomes_odds_ratio(tmp_path):
    found = drawn(designs.common_outcome_rare_controls, 4000)
    result = analysed(found, **QUICK | {"replicates": 10, "se": "sd"})
    assert warned(result, "much rarer than the outcome", "calibrated odds ratio")
    page = Page(result, tmp_path)
    assert "the odds ratio of" in page.paragraph("answer")
    assert "Risk ratio, calibrated" not in page.text
    assert len(result.calibration) == 2
    rare = analysed(
        replace(found, keys={"negative_controls": "nc[1-9]"}),
        **QUICK | {"replicates": 10, "outcome": "nc0", "covariates": "age"},
    )
    assert rare.report_data.fitted[0].calibration.plain.measure == "ratio"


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
    figure = figures.overlap(Histogram(np.arange(4.0), before, before, after))
    texts = [[text.get_text() for text in axes.texts] for axes in figure.axes]
    assert texts == [["Hatched: 10% in all"], ["Hatched: 43% in all"]]
