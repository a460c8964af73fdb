"""What the verdict and the report say of a chart review."""

import re

import numpy as np
import pytest

from tests.helpers import checks, row, run
from tests.outputs.page import Page, numbers
from tests.reviewed import KNOWN, REVIEW, reviewed

CHECKS = {
    *("Unreviewed patients", "Chances of review", "Review weights"),
    *("Reviewed charts", "Events"),
}


def doubted(result):
    return {
        c.name: c.finding for c in checks(result) if c.is_doubt and c.name in CHECKS
    }


def test_the_report_gives_the_review_and_what_the_surrogates_were_worth(tmp_path):
    frame, _ = reviewed(chances=(0.2, 0.2), known=True)
    result = run(
        frame,
        **KNOWN,
        replicates=100,
        estimators="dips_balanced",
        labels={"codes": "<b>codes"},
    )
    assert not doubted(result)
    assert {check.name for check in checks(result)} >= CHECKS
    page, counts = Page(result, tmp_path), frame.groupby("t")["y"].count()
    ((_, treated, control, auc, without, own, alone, worth),) = page.table(
        "chart_review"
    )
    assert [int(control), int(treated)] == [*counts]
    assert numbers(auc)[0] > 0.95 > 0.85 > float(without) > 0.65
    first, second = row(result, "dips_balanced"), row(result, "reviewed_alone")
    assert numbers(own)[0] == pytest.approx(100 * first.estimate, abs=0.05)
    assert numbers(alone)[0] == pytest.approx(100 * second.estimate, abs=0.5)
    charts, times = numbers(worth)
    most = 2000 / counts.sum()
    assert times == pytest.approx(min((second.se / first.se) ** 2, most), abs=0.05)
    assert charts == pytest.approx(times * counts.sum(), rel=0.06)
    assert f"chart review for {counts.sum()} of them" in page.paragraph("lead")
    assert "at random, with the stated chances" in page.paragraph("caveat")
    assert "<b>codes and notes" in page.main
    assert "<b>codes" not in page.source
    assert "classification tree" not in page.main
    assert "Charts reviewed: " in repr(result)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_small_number_reviewed_cannot_be_worked_out(tmp_path, family):
    frame, _ = reviewed(family=family)
    seen = frame.index[frame["y"].notna() & (frame["t"] == 1)]
    frame.loc[seen[7:], "y"] = np.nan
    result = run(frame, **REVIEW, replicates=100, estimators="dips_aug")
    page, controls = Page(result, tmp_path), frame["y"].count() - 7
    ((_, treated, control, auc, _, _, _, worth),) = page.table("chart_review")
    assert (treated, control, auc) == ("<11", str(controls), "withheld")
    assert worth == "n/a"
    assert f"for {controls + 1} to {controls + 10} of them" in page.paragraph("lead")
    lacking = (frame["t"] == 1).sum() - 7
    assert not re.search(rf"(?<![\d.,])({controls + 7}|{lacking})(?![\d.])", page.text)
    assert "fewer than 30 reviewed charts" in doubted(result)["Reviewed charts"]


@pytest.mark.parametrize("outcomes", [["y", "z"], ["z", "y"]])
def test_two_outcomes_from_the_same_charts_cannot_be_subtracted(tmp_path, outcomes):
    frame, _ = reviewed()
    seen = frame.index[frame["y"].notna() & (frame["t"] == 1)]
    frame["z"] = frame["y"].where(frame["noise"] > -1, 0 * frame["y"])
    frame.loc[seen[:3], "z"] = np.nan
    page, count = Page(run(frame, **REVIEW, outcome=outcomes), tmp_path), len(seen)
    expected = [str(count), f"{count - 10} to {count - 1}"]
    if outcomes[0] == "z":
        expected = [str(count - 3), f"{count - 2} to {count + 7}"]
    assert [cells[1] for cells in page.table("chart_review")] == expected
    assert [cells[1].split(" / ")[1] for cells in page.table("outcomes")] == expected


def test_few_reviewed_events_are_doubted():
    frame, _ = reviewed()
    events = frame.index[(frame["y"] == 1) & (frame["t"] == 0)]
    frame.loc[events[14:], "y"] = np.nan
    assert "14 controls among those reviewed" in doubted(run(frame, **REVIEW))["Events"]


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("codes == 0", "the patients with 'codes' of 0 or less, who are about 45%"),
        ("site == 'north'", "the patients with 'site=north', who are about 50%"),
        ("age > 70", "the patients with 'age' of 70 or more"),
        ("t == 1 and sex == 'male'", "the treated with 'sex=male'"),
    ],
)
def test_a_kind_of_patient_who_was_never_reviewed_is_named(rule, words):
    frame, _ = reviewed(3000, chances=(0.3, 0.3))
    frame.loc[frame.eval(rule), "y"] = np.nan
    (check,) = checks(run(frame, **REVIEW), "Unreviewed patients")
    assert f"No chart was reviewed among {words}" in check.finding
    assert check.status == ("fail" if frame.eval(rule).mean() > 0.2 else "warn")


def test_extreme_outcomes_are_judged_by_the_real_ones():
    frame, _ = reviewed(family="gaussian", chances=(0.02, 0.5))
    assert not checks(run(frame, **REVIEW), "Extreme outcomes")[0].is_doubt
    frame.loc[frame["y"].idxmax(), "y"] = 60
    assert checks(run(frame, **REVIEW), "Extreme outcomes")[0].is_doubt


def test_extreme_review_weights_are_doubted():
    frame, _ = reviewed(chances=(0.01, 0.6), known=True)
    assert (
        "stands for over 5% of an arm" in doubted(run(frame, **KNOWN))["Review weights"]
    )


@pytest.mark.parametrize("stated", [0.33, [0.15, 0.9], [0.07, 0.25]], ids=str)
def test_stated_chances_that_the_review_belies_are_doubted(stated):
    frame, _ = reviewed(known=True)
    assert "Chances of review" not in doubted(run(frame, **KNOWN))
    frame["chance"] = np.broadcast_to(stated, 2)[1 * (frame["codes"] > 0)]
    assert "Chances of review" in doubted(run(frame, **KNOWN))
