"""The report's main part and the Word file, against the data and the tables."""

import io
import re
import zipfile
from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from dips.core.time_units import round_times
from dips.outputs.report.confounding import Confounding
from dips.outputs.report.level_order import in_natural_order
from dips.outputs.report.main_part.target_trial import FOR_THE_AUTHORS
from dips.outputs.report.page import report_files
from dips.outputs.report.wording import span
from tests.helpers import patients, run
from tests.outputs.page import Page, figures_of, numbers

MARKUP = '<w:br/>&amp; {{ 1 }} "$x^$"'
KEYS = {
    "treatment": "drug",
    "treated": "apixaban",
    "outcome": ["status", "score"],
    "event": {"status": "stroke"},
    "competing": {"status": ["death"]},
    "follow_up": {"status": "days"},
    "time_unit": {"status": "days"},
    "horizon": {"status": 1826},
    "covariates": ["age", "cost", "band", "sex"],
    "subgroups": ["band"],
    "title": f"Strokes {MARKUP}",
    "labels": {"age": "age\x07 (years)"},
    "estimators": ["dips_balanced", "unadjusted"],
    "replicates": 20,
}


@pytest.fixture(scope="module")
def data():
    frame, random = patients(1500), np.random.default_rng(1)
    days = random.exponential(2500 * np.exp(frame["t"] / 2)).round() + 1
    return frame.assign(
        drug=np.where(frame["t"], "apixaban", "warfarin"),
        status=random.choice(["stroke", "death", "none"], 1500, p=[0.5, 0.3, 0.2]),
        days=days,
        score=frame["y"],
        cost=np.exp(5 + random.standard_normal(1500)).round(),
        band=pd.cut(frame["lab"], [-np.inf, 1300, 1700, np.inf], labels=False).map(
            {0: "<13", 1: "13-17", 2: ">17"}
        ),
        age=frame["age"].mask(frame.index % 20 == 0),
    )


@pytest.fixture(scope="module")
def study(data, tmp_path_factory):
    result, folder = run(data, **KEYS), tmp_path_factory.mktemp("manuscript")
    return result, Page(result, folder, drawn=True), folder


@pytest.fixture(scope="module")
def arms(data):
    return [data[data["drug"] == name] for name in ("apixaban", "warfarin")]


def test_the_main_part_is_in_a_papers_order_and_the_studys_words(study):
    _, page, _ = study
    assert re.findall("<h2>(.*?)</h2>", page.source.partition("</main>")[0]) == [
        *("Patients", "Results", "Subgroups", "Sensitivity analyses"),
        *("Limitations", "Methods"),
    ]
    assert page.main.startswith(KEYS["title"])
    assert "risk of status = stroke by 5 years was" in page.paragraph("answer")
    assert "Risk of death before" in page.main
    assert page.text.count("Baseline characteristics") == 1
    assert not re.search(r"(?i)untreated|controls|if treated|\d treated", page.text)
    assert "`" not in page.main
    assert "Use 1,000 or more" in page.text.replace(page.main, "")
    assert "Use 1,000 or more" not in page.main


def test_table_one(study, arms):
    _, page, _ = study
    assert page.row("Characteristic")[:2] == [
        f"{name} (N = {len(arm):,})"
        for name, arm in zip(("Apixaban", "Warfarin"), arms, strict=True)
    ]
    rows = page.table("table_one")
    assert [cells[0] for cells in rows[1:]] == [
        *("Missing", "cost", "Median (IQR)", "band", "<13", "13-17", ">17", "sex=male")
    ]
    for at, arm in enumerate(arms, 1):
        assert numbers(rows[1][at])[0] == arm["age"].isna().sum()
        ordered = np.sort(arm["cost"])
        quartiles = [ordered[int(np.ceil(q * len(arm))) - 1] for q in (0.5, 0.25, 0.75)]
        assert numbers(rows[3][at]) == quartiles


def test_quartiles_of_a_small_arm_are_withheld(tmp_path):
    frame = patients(400).assign(cost=lambda f: np.exp(2 * f["noise"]))
    for size in 43, 44:
        few = frame[(frame["t"] == 0) | (frame.groupby("t").cumcount() < size)]
        page = Page(run(few, covariates="cost"), tmp_path)
        assert ("Median (IQR)" in page.text) == (size == 44)


def test_the_table_of_outcomes(study, arms):
    result, page, _ = study
    first, *_, death, score = page.table("outcomes")
    for at, arm in enumerate(arms, 1):
        strokes = ((arm["status"] == "stroke") & (arm["days"] <= 1826)).sum()
        assert numbers(first[at]) == [strokes, len(arm)]
        assert numbers(score[at]) == [len(arm)]
    own = result.summary.query("estimator == 'dips_balanced' and subgroup == 'all'")
    own = own.set_index(["outcome", "measure"])[["estimate", "ci_low", "ci_high"]]
    for text, key, factor, step in [
        (first[3], ("status", "mean_treated"), 100, 0.1),
        (first[4], ("status", "mean_control"), 100, 0.1),
        (first[5], ("status", "difference"), 100, 0.1),
        (first[6], ("status", "ratio"), 1, 0.01),
        (first[7], ("status", "hazard_ratio"), 1, 0.01),
        (death[3], ("status", "competing_treated"), 100, 0.1),
        (death[5], ("status", "competing_difference"), 100, 0.1),
        (score[5], ("score", "difference"), 1, 0.01),
    ]:
        shown = numbers(text)
        assert shown == pytest.approx(
            [*factor * own.loc[key]][: len(shown)], abs=step / 2
        )


def test_the_table_of_subgroups(study, arms):
    result, page, _ = study
    rows = page.table("subgroups")
    test = result.subgroup_tests.query(
        "outcome == 'status' and measure == 'difference'"
    )
    assert rows[1][-1] == f"{test['p_value'].item():.3f}"
    for cells, level in zip(rows[2:5], ["<13", "13-17", ">17"], strict=True):
        assert cells[0].split()[0] == level
        for at, arm in enumerate(arms, 1):
            own = arm[arm["band"] == level]
            strokes = ((own["status"] == "stroke") & (own["days"] <= 1826)).sum()
            assert numbers(cells[at]) == [strokes, len(own)]
        found = result.summary.query(
            "outcome == 'status' and estimator == 'dips_balanced'"
            f"and measure == 'difference' and subgroup == 'band={level}'"
        )
        assert numbers(cells[3])[0] == round(100 * found["estimate"].item(), 1)


def test_the_curves_have_years_and_who_is_at_risk_then(study, arms):
    axes, table = figures_of(study[0])["curves"].axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == [*"012345"]
    days = [0, 365, 730, 1096, 1461, 1826]
    at_risk = [str((arm["days"] >= day).sum()) for arm in arms for day in days]
    assert [text.get_text() for text in table.texts][:12] == at_risk


@pytest.mark.parametrize(
    ("horizon", "step"), [(30, 10), (90, 30), (180, 30), (365, 100), (1, 0.2), (24, 6)]
)
def test_round_ticks(horizon, step):
    assert round_times(horizon) == pytest.approx(np.arange(0, horizon + 1e-9, step))


@given(st.floats(1e-6, 1e9))
def test_any_horizon_gets_a_few_ticks_within_it(horizon):
    ticks = round_times(horizon)
    assert 3 <= len(ticks) <= 7
    assert ticks[0] == 0 < min(np.diff(ticks))
    assert ticks[-1] <= horizon


@pytest.mark.parametrize(
    "levels",
    [
        ["Under $11k", "$11-$25k", "$25-$50k", "> $50k"],
        ["<=20", "20-50", ">50", "Unknown"],
        ["Low", "Medium", "High"],
        ["Stage I", "Stage IV", "Stage IX"],
        ["IA", "IB", "II", "IIIA", "IV"],
        ["never", "former", "current", "other"],
    ],
    ids=str,
)
def test_levels_are_put_in_their_natural_order(levels):
    assert in_natural_order(sorted(levels)) == in_natural_order(levels[::-1]) == levels


def test_other_levels_keep_the_files_order():
    assert in_natural_order(["west", "east", "north"]) == ["west", "east", "north"]


def test_the_word_file_has_the_main_parts_words_tables_and_figures(study):
    _, page, folder = study
    file = docx.Document(folder / "report.docx")

    def squeezed(text):
        return "".join(text.replace("\x07", "").replace("\u2212", "-").split())

    body = [node.text or "" for node in file.element.body.iter("{*}t")]
    main = squeezed("".join(body)).partition("TARGETchecklist")[0]
    # On the page, a figure's caption ends with a full stop.
    assert main.replace(".", "") == squeezed(page.main).replace(".", "")
    assert file.paragraphs[0].text == KEYS["title"]
    first = [
        [cell.text.replace("\u2212", "-") for cell in line.cells]
        for line in file.tables[0].rows[2:]
    ]
    assert [line[1:] for line in first] == [c[1:] for c in page.table("table_one")]
    pictures = sorted(folder.glob("figures/*.png"))
    assert len(file.inline_shapes) == len(pictures) == page.main.count("Figure ")
    for png in pictures:
        assert Image.open(png).info["dpi"] == pytest.approx((300, 300), abs=0.1)
        assert png.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_the_same_study_gives_the_same_bytes(study):
    result, _, folder = study
    again = report_files(result.report_data, 2)
    assert {n for n, own in again.items() if (folder / n).read_bytes() != own} == set()
    members = zipfile.ZipFile(io.BytesIO(again["report.docx"])).infolist()
    assert {member.date_time[0] for member in members} == {2000}


def test_a_users_own_word_file_is_left_alone(tmp_path):
    (tmp_path / "report.docx").write_text("my edits")
    with pytest.warns(match="goes to dips-report.docx"):
        Page(run(patients()), tmp_path)
    assert (tmp_path / "report.docx").read_text() == "my edits"
    assert (tmp_path / "dips-report.docx").exists()


def test_the_checklist_points_at_what_is_there(study):
    _, page, _ = study
    items = dict(page.table("checklist"))
    assert len(items) == 21
    assert items["20. Funding"] == FOR_THE_AUTHORS
    for item, caption in {
        "8. Numbers assessed, eligible and assigned": "Flow of patients",
        "10. Length of follow-up, and why it ended": "Follow-up for",
        "6. The target trial": "The target trial and",
    }.items():
        assert f"{items[item]}. {caption}" in page.main


def test_the_methods_leave_out_what_was_not_done(study, tmp_path):
    said = study[1].paragraph("methods")
    assert "The covariates were age" in said
    assert "(years) were filled with the mean" in said
    assert "For status = stroke, follow-up was cut at a horizon of 5 years." in said
    assert not re.search("excluded|commoner|fewer than 10| if ", said)
    frame = patients().assign(y=lambda f: f["y"].mask(f.index < 50))
    said = Page(run(frame), tmp_path).paragraph("methods")
    assert "excluded if they had no outcome recorded." in said
    assert not re.search("filled|horizon|Heterogeneity|For y", said)


def test_limits_stay_within_what_a_risk_can_be():
    frame = patients(300, family="binomial")
    frame["y"] = 1 * ((frame["age"] + 20 * frame["t"] > 58) ^ (frame.index % 50 == 0))
    result = run(frame, replicates=20, min_cell=0)
    risk, difference = (
        result.report_data.fitted[0].headline_estimates[name]
        for name in ("mean_treated", "difference")
    )
    assert span(replace(risk, ci_low=-0.2, ci_high=1.3), 0, 100) == "0 to 100"
    assert span(replace(difference, ci_low=-1.2, ci_high=0.9), 0, 100) == "-100 to 90"
    assert span(replace(risk, estimate=1.2, ci_high=1.3), 0, 100).endswith("to 130")
    bounds = result.report_data.fitted[0].bounds
    wide = replace(bounds, scale=replace(bounds.scale, size=100))
    words = Confounding(wide, difference, result.report_data.labels).paragraph
    assert "from -100.0 to 100.0 percentage points (-100.0 to 100.0," in words


def test_the_headlines_own_columns():
    frame = patients()
    for headline in "dips", "dips_balanced", "ipw_alas":
        result = run(frame, headline=headline)
        table = result.weights
        assert list(table.columns[-2:]) == ["headline_weight", "p_treated"]
        ages = [frame["age"][frame["t"] == arm] for arm in (1, 0)]
        means = [np.average(a, weights=table["headline_weight"][a.index]) for a in ages]
        smd = (means[0] - means[1]) / np.sqrt((ages[0].var() + ages[1].var()) / 2)
        balance = result.balance.set_index("term")
        assert balance["smd_headline"]["age"] == pytest.approx(smd)
        is_dips = np.allclose(balance["smd_headline"], balance["smd_after"])
        assert is_dips == (headline == "dips")
    assert table["p_treated"].mean() == pytest.approx(frame["t"].mean(), abs=0.02)
    assert np.corrcoef(table["p_treated"], table["ps_score"])[0, 1] > 0.8


def test_a_variant_that_asks_another_question_has_a_table_apart(tmp_path):
    frame = patients(family="binomial").assign(z=lambda f: f["lab"] / 100 + f["t"])
    variants = {
        "trimmed": {"trim": 0.1},
        "reversed": {"treated": 0},
        "other": {"outcome": "z"},
    }
    result = run(frame, covariates=["age", "sex"], variants=variants)
    page = Page(result, tmp_path)
    own = result.variants.query(
        "estimator == 'dips_balanced' and measure == 'difference'"
    )
    effects = own.set_index("variant")["estimate"]
    _, trimmed, *apart = (cells[3] for cells in page.table("variants"))
    assert float(trimmed) == round(100 * effects["trimmed"], 1)
    assert apart == ["another question"] * 2
    flipped, other = page.table("other_questions")
    assert flipped[2].startswith("T = 0 (")
    assert numbers(flipped[3])[0] == round(100 * effects["reversed"], 1)
    assert other[1] == "z"
    assert other[3].startswith(f"Mean difference: {effects['other']:.2f}")


def test_a_count_gives_no_number_of_events_and_a_large_loss_is_a_limit(tmp_path):
    frame = patients(family="poisson").assign(y=lambda f: f["y"].mask(f.index < 100))
    page = Page(run(frame, family="poisson"), tmp_path)
    sizes = frame.dropna()["t"].value_counts()
    assert page.table("outcomes")[0][1:3] == [str(sizes[1]), str(sizes[0])]
    assert "over 5% of the records were excluded for a missing outcome" in page.main
