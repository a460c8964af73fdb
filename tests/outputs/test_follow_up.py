"""What is said and shown of outcomes that are followed, or missing."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.designs.follow_up_designs import DESIGNS
from tests.helpers import findings, row, run, warned
from tests.outputs.page import Page, figures_of, numbers


def study(name, n=1500, change=lambda frame: frame, **keys):
    frame = change(DESIGNS[name].draw(np.random.default_rng(2), n))
    return frame, run(frame, **DESIGNS[name].keys | keys)


@pytest.fixture(scope="module")
def competing(tmp_path_factory):
    frame, result = study("competing", replicates=30)
    folder = tmp_path_factory.mktemp("competing")
    return frame, result, Page(result, folder, drawn=True), folder


def test_the_page_has_the_summarys_figures(competing):
    _, result, page, _ = competing
    assert "risk of y = 1 by 1 (in the units of time) was" in page.paragraph("answer")
    for label, measure, factor in [
        ("Risk if treated (%)", "mean_treated", 100),
        ("Mean time lost to the event: difference", "time_lost_difference", 1),
        ("Cause-specific hazard ratio", "hazard_ratio", 1),
        ("Risk of the competing event if untreated (%)", "competing_control", 100),
    ]:
        found = row(result, "dips_balanced", measure)
        shown = numbers(" ".join(page.row(label)[:2]))
        expected = factor * found[["estimate", "ci_low", "ci_high"]].to_numpy(float)
        assert shown == pytest.approx(expected, abs=factor * found.se / 10)


def test_the_curves_end_at_the_summarys_risks(competing):
    _, result, _, folder = competing
    ends = pd.read_csv(folder / "curves.csv").query("time == 1")
    assert list(ends.columns[:8]) == [
        "outcome",
        "subgroup",
        "estimator",
        "arm",
        "time",
        "risk",
        "ci_low",
        "ci_high",
    ]
    assert len(ends) == 12
    for end in ends.itertuples():
        found = row(result, end.estimator, f"mean_{end.arm}")
        assert (end.risk, end.ci_low, end.ci_high) == pytest.approx(
            (found.estimate, found.ci_low, found.ci_high)
        )
        assert end.competing_risk == pytest.approx(
            row(result, end.estimator, f"competing_{end.arm}").estimate
        )


def test_follow_up_and_numbers_at_risk_by_arm(competing):
    frame, result, page, _ = competing
    arms = [frame[frame["t"] == arm] for arm in (1, 0)]
    for label, query in {
        "Event": "y == 1 and time <= 1",
        "Competing event": "y == 2 and time <= 1",
        "Censored earlier": "y == 0 and time < 1",
        "Followed to the horizon": "time > 1",
    }.items():
        assert page.row(label) == [str(len(arm.query(query))) for arm in arms]
    shown = [text.get_text() for text in figures_of(result)["curves"].axes[1].texts]
    assert shown[:12] == [
        str((arm["time"] >= t).sum()) for arm in arms for t in np.linspace(0, 1, 6)
    ]


@pytest.mark.parametrize(("name", "cause"), [("curves", 1), ("competing", 2)])
def test_no_drawn_step_is_a_few_patients(name, cause):
    frame, result = study("competing", 400)
    for line, arm in zip(figures_of(result)[name].axes[0].lines, (1, 0), strict=True):
        events = frame["time"][(frame["t"] == arm) & (frame["y"] == cause)]
        counts = np.diff([(events <= time).sum() for time in line.get_xdata()])
        assert counts[counts > 0].min() >= 11
        assert line.get_xdata()[-1] == 1


def test_few_competing_events_are_not_shown(tmp_path):
    def thinned(frame):
        spared = frame[frame["y"] == 2].groupby("t").cumcount().reindex(frame.index) > 3
        return frame.assign(y=frame["y"].mask(spared, 0))

    _, result = study("competing", 600, thinned)
    page = Page(result, tmp_path)
    assert "Risk of the competing event" not in page.text
    assert page.row("Competing event") == ["masked"] * 2
    assert sum(cells[1:] == ["masked"] * 2 for cells in page.rows) > 1
    assert all(
        t.get_text()[0] == "\u2248"
        for t in figures_of(result)["curves"].axes[1].texts[1:5]
    )


def test_few_events_leave_no_curves(tmp_path):
    _, result = study("censoring", 600, horizon=0.06)
    assert "curves" not in figures_of(result)
    assert "Hazard ratio" not in [cells[0] for cells in Page(result, tmp_path).rows]


def test_one_ratio_misdescribes_hazards_that_cross(competing):
    assert competing[2].check("Hazard ratio")[0] == "OK"
    _, result = study("crossing", replicates=60)
    (words,) = [each for each in result.warnings if "misdescribes" in each]
    early, _, late = numbers(words)
    assert early > 1.3 > 0.7 > late


def test_a_late_horizon_strains_the_weights(competing):
    assert [
        competing[2].check(name)[0] for name in ("At risk", "Censoring weights")
    ] == ["OK"] * 2
    _, result = study("censoring", horizon=4)
    assert warned(result, "Few of the", "still at risk")
    assert "Over 5% of an arm have under a 5% chance of staying" in findings(result)


@pytest.mark.parametrize(
    ("name", "keys", "said", "unsaid"),
    [
        (
            "censoring",
            {},
            ["a Cox outcome model", "augmented inverse", "model of censoring"],
            ["competing"],
        ),
        (
            "censoring",
            {"headline": "dips", "censoring": "arm"},
            ["from weighted Kaplan-Meier", "arm alone"],
            ["augmented inverse", "model of censoring"],
        ),
        (
            "censoring",
            {"headline": "unadjusted"},
            ["horizon of 1 (", "from Kaplan-Meier curves"],
            ["model of censoring", "weighted"],
        ),
        ("competing", {"headline": "unadjusted"}, [], ["a model of its own"]),
        ("rate", {"headline": "unadjusted"}, ["its person-time"], ["offset"]),
        ("competing", {}, ["Aalen-Johansen", "cumulative incidences"], ["Kaplan"]),
        ("rate", {}, ["weighted person-time", "offset"], ["horizon"]),
        (
            "missing",
            {},
            ["stayed in the target"],
            ["treatment or outcome were excluded"],
        ),
    ],
    ids=str,
)
def test_the_methods_say_what_was_done(tmp_path, name, keys, said, unsaid):
    methods = Page(study(name, 400, **keys)[1], tmp_path).paragraph("methods")
    assert [phrase for phrase in said + unsaid if phrase in methods] == said


def test_a_users_own_curves_file_is_left_alone_or_refused(competing, tmp_path):
    (tmp_path / "curves.csv").write_text("mine")
    study("missing", 200)[1].save(tmp_path, report=False)
    with pytest.raises(ValueError, match="holds 'curves\\.csv'"):
        competing[1].save(tmp_path, report=False)
    assert (tmp_path / "curves.csv").read_text() == "mine"


def test_a_few_missing_outcomes_are_not_the_gap_between_two_counts(tmp_path):
    def with_gaps(frame):
        return frame.assign(
            y=frame["y"].mask(frame["t"].eq(1) & frame["t"].cumsum().le(3))
        )

    frame, result = study("censoring", change=with_gaps, missing_outcome="weight")
    page, treated = Page(result, tmp_path), int(frame["t"].sum())
    assert page.check("Missing outcomes")[1].startswith("<11 treated and 0 controls")
    assert page.row("Event")[0].startswith("about")
    assert "occurs in about" in page.check("Events")[1]
    assert (
        figures_of(result)["curves"].axes[1].texts[0].get_text()
        == f"{treated - 10} to {treated - 1}"
    )
    assert not warned(result, "separation")


def test_a_curve_is_drawn_no_finer_than_its_rounded_estimate():
    def ending(frame):  # nobody is lost, and a few gaps make the crude risk telling
        time = np.where(frame["y"] == 1, 0.5, 2.0)
        return frame.assign(y=frame["y"].mask(frame.index < 3), time=time)

    keys = {"headline": "unadjusted", "missing_outcome": "weight"}
    _, result = study("censoring", 300, ending, **keys)
    step = 100 * result.report_data.shareable().fitted[0].effect.step
    risks = [
        line.get_ydata()[-1] for line in figures_of(result)["curves"].axes[0].lines
    ]
    assert step >= 1
    assert [risk / step for risk in risks] == pytest.approx(
        np.round(risks / np.r_[step])
    )
