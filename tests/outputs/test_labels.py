"""The report in the reader's words."""

import re

import numpy as np
import pyreadstat
import pytest

from dips.outputs.report.citations import _WORKS
from tests.helpers import ROOT, patients, refusal, row, run
from tests.outputs.page import Page

LABELS = {
    "t": "statin use",
    "y": "colorectal cancer",
    "age": "age (years)",
    "site": "clinic",
}


@pytest.fixture(scope="module")
def data():
    frame = patients(900, family="binomial")
    return frame.assign(site=frame["site"].mask(frame.index % 15 == 0))


def answer(frame, **keys):
    return repr(run(frame, **keys)).splitlines()[0]


def test_the_answer_is_a_sentence_for_an_abstract(data, tmp_path):
    result = run(data, labels=LABELS)
    treated, control = (
        row(result, "dips_balanced", f"mean_{arm}").estimate
        for arm in ("treated", "control")
    )
    assert re.sub(r"\.\d+", "", Page(result, tmp_path).paragraph("answer")) == (
        f"In the whole cohort, the estimated risk of colorectal cancer was "
        f"{int(100 * treated)}% with statin use and {int(100 * control)}% without, a "
        f"difference of +{int(100 * (treated - control))} percentage points "
        "(no interval)."
    )
    assert result.summary.equals(run(data).summary)


@pytest.mark.parametrize(
    ("columns", "keys", "words"),
    [
        ({}, {"treated": 0}, r"with statin use = 0 and \S+ with statin use = 1,"),
        ({}, {"event": 0}, "risk of colorectal cancer = 0 was"),
        ({"y": [2, 1]}, {"event": 1}, "risk of colorectal cancer = 1 was"),
        (
            {"t": [2, 1]},
            {"treated": 1},
            r"with statin use = 1 and \S+ with statin use = 2",
        ),
        (
            {"t": ["warfarin", "apixaban"]},
            {"treated": "apixaban"},
            r"with apixaban and \S+ with warfarin",
        ),
        (
            {"t": [2, 1], "y": ["a", "d"]},
            {
                "treated": 1,
                "event": "d",
                "labels": {"t=1": "surgery", "T=2": "drugs", "y=d": "death"},
            },
            r"risk of death was \S+ with surgery and \S+ with drugs",
        ),
    ],
    ids=str,
)
def test_a_value_goes_unsaid_only_if_it_is_a_plain_yes(data, columns, keys, words):
    frame = data.assign(
        **{name: np.take(own, data[name]) for name, own in columns.items()}
    )
    assert re.search(words, answer(frame, **{"labels": LABELS} | keys))


@pytest.mark.parametrize("suffix", ["dta", "sav", "xport"])
def test_a_files_own_labels_are_used_unless_the_config_has_others(
    data, suffix, tmp_path
):
    path, own = (
        tmp_path / f"a.{suffix}",
        LABELS | {"lab": "Cut short", "noise": "Cut short"},
    )
    getattr(pyreadstat, f"write_{suffix}")(data.fillna(""), path, column_labels=own)
    result = run(path, labels={"Y": "cancer"})
    assert result.provenance["labels"] == LABELS | {
        "y": "cancer",
        "lab": "Cut short (lab)",
        "noise": "Cut short (noise)",
    }
    assert "risk of cancer was" in repr(result)


def test_table_one_groups_levels_and_keeps_its_shape_without_the_style_sheet(
    data, tmp_path
):
    frame = data.assign(grade=1 + (data.index % 5).map([0, 1, 1, 1, 2].__getitem__))
    labels = LABELS | {
        "grade": "eGFR band",
        "site=west": "West <b>wing</b>",
        "sex": "sex",
    }
    page = Page(run(frame, labels=labels, categorical="grade"), tmp_path, drawn=True)
    rows = re.findall(r"<tr data-term.*?</tr>", page.source)
    assert {each.count("<td") for each in rows} == {7}
    assert [
        re.search("<td>(.*?)</td>", each)[1].replace("\xa0" * 4, "> ") for each in rows
    ] == [
        *("Age (years)", "lab", "noise", "Sex: male"),
        *(
            "Clinic",
            "> north",
            "> south",
            "> West &lt;b&gt;wing&lt;/b&gt;",
            "> Missing",
        ),
        *("eGFR band", "> 1", "> 2", "> 3"),
    ]
    south = frame.dropna().query("t == 1")["site"] == "south"
    assert page.row("south")[0].startswith(f"{south.sum()} (")
    assert "eGFR band: 1" in (tmp_path / "figures/dips-y-love.svg").read_text()


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ({"agee": "x"}, "no such column. Did you mean 'age'?"),
        ({"site=east": "x"}, "the values of 'site' are 'north'"),
        ({"age": " "}, "no text for 'age'"),
        (["age"], "should map columns to texts"),
    ],
    ids=str,
)
def test_refusals(data, labels, words):
    assert words in refusal(data, labels=labels)


def test_every_citation_in_the_source_has_its_reference():
    source = " ".join(
        path.read_text()
        for path in ROOT.glob("dips/**/*.py")
        if path.stem != "citations"
    )
    joined = re.sub(r'"\s+f?"', "", source)
    cited = {each for each in _WORKS if each in joined}
    assert cited == set(_WORKS)
    years = re.findall(
        r"[a-z.], (?:19|20)\d\d\b", " ".join(re.findall(r'"[^"\n]*"', joined))
    )
    assert len(years) == sum(
        " ".join(re.findall(r'"[^"\n]*"', joined)).count(each) for each in _WORKS
    )


@pytest.mark.parametrize(
    ("keys", "cited", "not_cited"),
    [
        ({}, ["Cheng", "Zou", "Hui", "Hainmueller", "Robins", "Chernozhukov"], "Jin Z"),
        (
            {"headline": "dips", "criterion": "bic"},
            ["Cheng", "Zou"],
            "Hui|Hainm|Robins",
        ),
        ({"headline": "unadjusted", "replicates": 3}, ["Jin Z"], "Cheng D|Zou|Chernoz"),
    ],
    ids=str,
)
def test_the_methods_cite_what_was_used(data, keys, cited, not_cited, tmp_path):
    source = Page(run(data, **keys), tmp_path).source
    references = re.search(r'<ul class="references">.*?</ul>', source, re.S)[0]
    assert all(name in references for name in cited)
    assert not re.search(not_cited, references)


def test_several_outcomes_open_with_every_answer_and_verdict(data, tmp_path):
    frame = data.assign(z=data["lab"] + 100 * data["t"])
    keys = {"outcome": ["y", "z"], "covariates": ["age", "sex"], "replicates": 30}
    result = run(frame, **keys, labels=LABELS)
    page, summary = (
        Page(result, tmp_path),
        result.summary.query("estimator == 'dips_balanced'"),
    )
    own = summary.query("outcome == 'y'").set_index("measure")
    assert page.row("Outcome") == [
        *["Statin use", "No statin use"] * 2,
        *("Difference (95% CI)", "Risk ratio (95% CI)"),
    ]
    *_, treated, control, difference, ratio = page.row("Colorectal cancer \u2021")
    assert [treated, control] == [
        f"{own.estimate[f'mean_{a}']:.1%}" for a in ("treated", "control")
    ]
    assert difference.startswith(f"{100 * own.estimate['difference']:.1f} (")
    assert ratio.startswith(f"{own.estimate['ratio']:.2f} (")
    assert "risk of colorectal cancer was" in page.paragraph("answer")
    assert "The estimated mean of z was" in page.paragraph("lead")
    assert page.main.count("With 30 replicates") == 2  # the caveat, and Limitations
    assert "Replicates. For every outcome: With 30" in page.main


def test_table_one_names_a_flags_ones_and_writes_a_year_as_one(frame, tmp_path):
    frame = frame.assign(meno=1 * (frame["age"] > 50), year=2010 + frame.index % 9)
    page = Page(run(frame, labels={"meno=1": "postmenopausal"}), tmp_path)
    assert page.row("Postmenopausal") == page.term("meno")
    assert page.term("year")[0].startswith("201")
    assert page.term("lab")[0].startswith("1,")
