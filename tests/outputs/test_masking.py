"""Trying to get hidden counts back from what is shared."""

import re
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest

from dips.outputs.report.main_part import main_part
from tests.helpers import patients, row, run
from tests.outputs import recovery
from tests.outputs.page import Page, figures_of, numbers


def arms(treated, controls, seed=0):
    """Nothing predicts anything. `place` counts an arm's rows from 0."""
    t = np.repeat([1, 0], [treated, controls])
    draw = np.random.default_rng(seed)
    frame = pd.DataFrame({"t": t, "y": draw.normal(size=len(t))})
    frame["age"] = draw.integers(30, 90, len(t))
    return frame, frame.groupby("t").cumcount()


@pytest.mark.parametrize(
    "seed",
    [*range(3), *(pytest.param(s, marks=pytest.mark.slow) for s in range(3, 9))],
)
def test_no_hidden_cell_of_a_small_cohort_can_be_recovered(seed, tmp_path):
    found, _ = recovery.recovered(seed, tmp_path)
    assert [each for each in found if each[1] == "hidden"] == []
    assert len(found) <= 1  # at the very edge of a rounding step, as the docs say


def test_the_reader_does_recover_what_is_not_hidden(tmp_path):
    found, tried = recovery.recovered(0, tmp_path, min_cell=0)
    assert len(found) > tried / 2


@pytest.mark.parametrize("first", ["y", "z"])
def test_the_page_reads_the_same_however_few_were_lost(tmp_path, first):
    """With either outcome first, whose size stays exact."""
    seen = set()
    for lost in 1, 4, 10:
        frame, place = arms(249 + lost * (first == "z"), 300)
        frame["z"] = frame["y"].mask((frame["t"] == 1) & (place < lost))
        page = Page(run(frame, outcome=[first, *{"y", "z"} - {first}]), tmp_path)
        steps = ("In the extract", "Excluded: outcome missing", "Analysed")
        flows = [cells[1] for cells in page.rows if cells[0] in steps]
        sizes = re.findall(r"of ([\d to]+) treated,|N = ([\d to]+)", page.text)
        assert len(sizes) == 4
        in_table = [cells[1:3] for cells in page.table("outcomes")]
        seen.add(str([flows, sizes, in_table, "records." in page.paragraph("methods")]))
    assert len(seen) == 1
    assert ("239 to 248" if first == "y" else "250 to 259") in flows


def with_events(treated, controls, sizes=(300, 340), values=(0, 1)):
    frame, place = arms(*sizes)
    has = place < np.where(frame["t"], treated, controls)
    return frame.assign(y=np.where(has, values[1], values[0]), age=50)


@pytest.mark.parametrize(
    "keys",
    [{}, {"family": "gaussian"}, {"family": "poisson"}, {"estimand": "att"}],
    ids=str,
)
@pytest.mark.parametrize("events", [3, 7])
def test_a_crude_headline_does_not_give_the_events(tmp_path, events, keys):
    result = run(with_events(events, 40), replicates=10, **keys)
    assert row(result).estimate == pytest.approx(events / 300 - 40 / 340)
    page = Page(result, tmp_path)
    assert "<11 treated and at least 11 controls" in page.check("Events")[1]
    assert not re.search("(Risk|Mean) if|Odds ratio|ratio was|E-value", page.text)
    (cells,) = page.table("outcomes")
    counts = ["300", "340"] if "family" in keys else ["<11 / 300", "at least 11 / 340"]
    assert cells[1:5] == [*counts, "withheld", "withheld"]
    assert cells[6:] in ([], ["withheld"])
    shown = numbers(page.paragraph("answer").partition("was about ")[2])[0]
    shared = figures_of(result)
    drawn = {
        x for line in shared["forest"].axes[0].lines[2::2] for x in line.get_xdata()
    }
    assert drawn == {shown}
    assert "replicates" not in shared
    shown /= 1 if "family" in keys else 100
    possible = {
        treated
        for treated, controls in product(range(1, 11), range(11, 340))
        if abs(treated / 300 - controls / 340 - shown) <= 0.005
    }
    assert abs(shown - row(result).estimate) <= 0.005
    assert possible == set(range(1, 11))


def test_nor_does_a_subgroups(tmp_path):
    frame = with_events(40, 60)
    frame["g"] = np.where(frame.index % 5 == 0, "a", "b")  # 8 of the treated's events
    result = run(frame, subgroups="g", exclude="g", replicates=20)
    whole, *parts = (each.effect for each in result.report_data.shareable().fitted)
    assert whole.estimate == row(result, "dips_balanced").estimate
    assert [part.estimate for part in parts] == [-0.05, -0.04]
    page = Page(result, tmp_path)
    assert page.row("g=b minus g=a")[0] == "0"
    assert "so it is rounded here" in page.text


def test_a_count_that_is_nearly_never_zero(tmp_path):
    frame = with_events(3, 40, values=(2, 0))
    frame["y"] *= 1 + frame.index % 3
    words = Page(run(frame, family="poisson"), tmp_path).check("Events")[1]
    assert "all but <11 treated and at least 11 controls" in words


def test_a_measurement_that_few_have(tmp_path):
    frame = with_events(2, 40)
    frame["y"] *= 1 + frame.index % 3
    page = Page(run(frame), tmp_path)
    assert "Mean if" not in page.text
    assert "whose outcome is not its usual value" in page.text


def test_covariates_whose_means_are_counts():
    frame, place = arms(300, 340)
    treated, others = frame["t"] == 1, place % 3
    frame = frame.assign(
        one_holder=np.where(treated, 2 * (place == 0), others),
        few_twos=np.where(treated, place % 2 + (place == 1), others),
        ordinary=others,
        age=frame["age"].mask(treated & (place < 3)),
    )
    table = run(frame).balance.set_index("term")
    assert list(table.index[table["masked"]]) == ["age (missing)", "one_holder"]
    assert list(table.index[table["rounded"]]) == ["age", "few_twos"]
    age = table.loc["age"]
    assert Fraction(age.mean_treated_before).limit_denominator(400).denominator <= 10
    assert age.mean_treated_before == pytest.approx(
        frame["age"][treated].mean(), abs=0.1
    )
    assert (100 * age.filter(like="smd") % 1).map(lambda x: min(x, 1 - x)).max() < 1e-9


def test_a_lone_small_bar_takes_another_with_it():
    lone = 0
    for seed in range(8):
        frame = patients(200, seed)
        full, shared = (
            run(frame, min_cell=k).report_data.fitted[0].diagnostics.overlap.before
            for k in (0, 11)
        )
        for arm in 0, 1:
            counts = (full[arm] * (frame["t"] == arm).sum()).round()
            hidden, small = np.isnan(shared[arm]), (counts > 0) & (counts < 11)
            assert hidden[small].all()
            assert not small.any() or (hidden.sum() > 1 and counts[hidden].sum() > 10)
            lone += small.sum() == 1
    assert lone


def test_a_model_of_one_category_does_not_show_its_cells(tmp_path):
    frame, place = arms(300, 300)
    frame["site"] = np.where(place < np.where(frame["t"], 4, 90), "east", "west")
    result = run(frame, covariates="site")
    page = Page(result, tmp_path)
    assert [cells[1] for cells in page.rows if cells[0] == "site=west"] == [
        "masked"
    ] * 2
    assert set(figures_of(result)) == {"forest", "love"}
    assert re.search(
        r"about \d+% of 300 treated", page.check("Effective sample size")[1]
    )


def test_an_empty_region_does_not_count_a_masked_row(tmp_path):
    frame, place = arms(300, 300)
    frame["site"] = np.select(
        [place < 4, (place < 40) & (frame["t"] == 0), place < 170], [*"abc"], "d"
    )
    words = Page(run(frame), tmp_path).check("Empty regions")[1]
    assert "no treated patient among the patients with 'site=b'" in words


def treatment_of(frame, **keys):
    """What is done to each row of balance.csv: masked, rounded or nothing."""
    table = run(frame, **keys, always_adjust="*").balance.set_index(
        ["outcome", "subgroup", "term"]
    )
    return (table["masked"] * 2 + table["rounded"]).map(
        ["", "rounded", "masked"].__getitem__
    )


def with_flag_and_groups():
    frame, place = arms(400, 400)
    frame = frame.assign(flag=place % 2, g=np.where(place % 4 < 2, "a", "b"))
    return frame, place, frame["t"] == 1


def test_few_holders_among_those_with_one_outcome_alone():
    frame, place, treated = with_flag_and_groups()
    lost = treated & (place < 80) & ((frame["flag"] == 0) | (place < 6))
    done = treatment_of(frame.assign(z=frame["y"].mask(lost)), outcome=["y", "z"])
    assert done[done != ""].to_dict() == {("z", "all", "flag"): "rounded"}


def test_few_rows_between_two_outcomes(tmp_path):
    frame, place, treated = with_flag_and_groups()
    frame["z"] = frame["y"].mask(
        treated & (place < 40) | treated & place.isin([41, 45])
    )
    frame["y"] = frame["y"].mask(treated & (place < 40))
    page = Page(run(frame, outcome=["y", "z"]), tmp_path)
    assert [c[1] for c in page.rows if c[0] == "Analysed"] == ["360", "350 to 370"]
    # Their subgroups' sizes, which no flow shows, differ by as few.
    done = treatment_of(frame, outcome=["y", "z"], subgroups="g", exclude="g")
    assert set(done["y"]) == {""}
    assert set(done["z"]["g=a"]) == {"rounded"}


def test_the_rows_in_no_subgroup_are_a_subgroup_too():
    frame, place, treated = with_flag_and_groups()
    keys = {"subgroups": "g", "exclude": "g"}
    few = frame.assign(g=frame["g"].mask(treated & (place < 3)))
    done = treatment_of(few, **keys)["y"]
    assert (set(done["all"]), set(done.drop("all"))) == ({""}, {"rounded"})
    few_holders = treated & (place < 80) & ((frame["flag"] == 0) | (place < 6))
    done = treatment_of(frame.assign(g=frame["g"].mask(few_holders)), **keys)["y"]
    assert list(done[done != ""].items()) == [
        ((f"g={g}", "flag"), "masked") for g in "ab"
    ]


def test_two_subgroup_columns_that_nearly_agree():
    frame, place, treated = with_flag_and_groups()
    frame["h"] = frame["g"].mask(treated & (place == 0), "b")
    done = treatment_of(frame, subgroups=["g", "h"], exclude=["g", "h"])["y"]
    assert set(done["g=a"]) == {""}
    assert set(done["h=a"]) == {"rounded"}
    study = run(frame, subgroups=["g", "h"]).report_data
    assert [each.shown.exact_sizes for each in study.fitted] == [True] * 3 + [False] * 2


def test_a_large_study_loses_nothing(tmp_path):
    frame = patients(4000)
    frame["z"] = frame["y"].mask(frame.index % 4 == 0)
    keys = {"outcome": ["y", "z"], "subgroups": ["sex", "site"], "always_adjust": "*"}
    result = run(frame, **keys)
    pd.testing.assert_frame_equal(
        result.balance, run(frame, **keys, min_cell=0).balance
    )
    assert "found, by someone who knows how columns" in Page(result, tmp_path).text


def test_subgroups_events_do_not_give_a_small_count_by_subtraction(tmp_path):
    def events(frame, *columns):
        page = Page(run(frame, subgroups=[*columns], exclude=["g", "h"]), tmp_path)
        return [
            cells[1].split(" / ")[0] for cells in page.table("subgroups") if cells[1]
        ]

    frame, place = arms(400, 400)
    frame["g"] = np.where(place < 200, "a", "b")
    frame["h"] = np.where(place < 230, "a", "b")
    frame["y"] = 1 * (place % 2 == 0)
    assert events(frame, "g", "h") == ["200", "100", "100", "115", "85"]
    between = frame.assign(y=frame["y"].mask(place.between(206, 229), 0))
    assert events(between, "g", "h") == ["188", "100", "88", "masked", "masked"]
    few = frame.assign(y=frame["y"].mask(place > 206, 0))
    assert events(few, "g") == ["104", "masked", "masked"]


def test_the_flow_diagram_has_only_the_flow_tables_numbers(tmp_path):
    frame, place = arms(300, 340)
    frame["y"] = frame["y"].mask((frame["t"] == 1) & (place < 3))
    study = run(frame).report_data.shareable()
    diagram = main_part(study).pictures[0].draw()
    assert [each.get_text() for each in diagram.axes[0].texts if each.get_text()] == [
        "In the extract\nTreated: 298 to 307\nControls: 340",
        "Excluded: outcome missing\nTreated: <11; Controls: 0",
        "Analysed\nTreated: 297\nControls: 340",
    ]


def test_subgroups_sizes_do_not_give_the_few_in_none(tmp_path):
    frame, place, treated = with_flag_and_groups()
    frame["g"] = frame["g"].mask(treated & (place < 3))
    page = Page(run(frame, subgroups="g", exclude="g"), tmp_path)
    sizes = [cells[1] for cells in page.table("subgroups") if cells[1]]
    assert sizes == ["400", "masked", "masked"]
