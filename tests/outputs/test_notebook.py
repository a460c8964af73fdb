"""Displaying, plotting and loading a result."""

import json
import zipfile
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import dips
from tests.helpers import ROOT, checks, patients, row, run

TABLES = [f.name for f in fields(dips.Result) if f.type is pd.DataFrame]


@pytest.fixture(scope="module")
def result():
    """Its names are ones that a careless CSV reader or HTML writer would spoil."""
    frame, random = patients(900, family="binomial"), np.random.default_rng(0)
    frame = frame.rename(columns={"lab": "=lab", "y": "NA"})
    frame = frame.assign(
        time=random.integers(1, 100, 900), control=frame.index % 3 == 0
    )
    frame["007"] = random.random(900) < 0.3
    keys = {
        "outcome": ["NA", "007"],
        "negative_controls": "control",
        "subgroups": "sex",
    }
    keys |= {
        "time_unit": "weeks",
        "follow_up": {"007": "time"},
        "horizon": {"007": [60, 30]},
    }
    keys |= {
        "labels": {"t": "<i>drug", "age": "$age$"},
        "variants": {"1": {"trim": 0.1}},
    }
    return run(frame, **keys, replicates=10, estimators=["dips_balanced", "dips"])


@pytest.fixture
def saved(result, tmp_path):
    result.save(tmp_path, report=False)
    return tmp_path


def texts(figure):
    return [text.get_text() for axes in figure.axes for text in axes.texts]


def test_the_headline_and_the_verdict(result):
    headline, verdict = result.headline, result.verdict
    assert {*headline["estimator"]} == {"dips_balanced"}
    assert [*headline["outcome"].unique()] == ["NA", "007"]
    expected = row(result, "dips_balanced").query("outcome == 'NA'")
    assert headline.iloc[0]["estimate"] == expected["estimate"].item()
    own = verdict.query("outcome == 'NA' and subgroup == 'all'")
    assert sorted(
        zip(own["check"], own["status"], own["finding"], strict=True)
    ) == sorted((check.name, check.status, check.finding) for check in checks(result))
    assert (verdict["status"].iloc[0], verdict["status"].iloc[-1]) == ("warn", "ok")


def test_the_display_has_the_answer_and_the_doubts_as_text(result):
    html = result._repr_html_()
    assert "<i>" not in html
    assert "with &lt;i&gt;drug and" in html
    assert f">{100 * result.headline['estimate'][0]:.1f} (" in html
    assert "With 10 replicates" in html
    assert "do not support" not in html
    frame = patients()
    frame["t"] *= frame["age"] > 55
    assert "do not support this estimate" in run(frame)._repr_html_()


def test_each_plot_draws_the_tables_numbers(result):
    balance = result.balance.query("outcome == 'NA' and subgroup == 'sex=male'")
    figure = result.plot("balance", subgroup="sex=male")
    drawn = figure.axes[0].collections[-1].get_offsets()[:, 0]
    assert sorted(drawn) == sorted(balance["smd_headline"].dropna().abs())
    assert "$age$" in texts(figure)
    assert figure._repr_png_().startswith(b"\x89PNG")

    curves = result.curves.query("subgroup == 'all' and estimator == 'dips_balanced'")
    treated, _ = result.plot("curves").axes[0].lines
    assert [*treated.get_ydata()] == [*100 * curves.query("arm == 'treated'")["risk"]]

    differences = result.headline.query("measure == 'difference'")["estimate"]
    points = [line.get_xdata()[0] for line in result.plot().axes[0].lines[2::2]]
    assert points == pytest.approx([*100 * differences], abs=0.51)
    assert {"Balanced DiPS", "DiPS"} < {*texts(result.plot("forest", outcome="007"))}

    def gap(axes):
        treated, control = (np.abs(e.get_data().values) for e in axes.patches)
        return np.abs(treated.cumsum() - control.cumsum()).max()

    before, after = map(gap, result.plot("overlap").axes)
    assert before > 20 > 8 > after


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        ("love", {}, "the kinds are 'balance'"),
        ("curves", {"outcome": "NA"}, "needs `follow_up`"),
        ("forest", {"outcome": "z"}, "the outcomes are 'NA', '007'"),
        ("overlap", {"subgroup": "male"}, "'sex=male'"),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_what_can(result, kind, keys, words):
    with pytest.raises(dips.DipsError, match=words):
        result.plot(kind, **keys)


def test_a_loaded_result_is_the_one_that_was_saved(result, saved):
    loaded = dips.load(saved)
    for name in "headline", *TABLES:
        found, expected = getattr(loaded, name), getattr(result, name)
        if len(expected):
            expected = expected.fillna(np.nan)
            pd.testing.assert_frame_equal(
                found, expected, check_dtype=False, check_exact=True
            )
        assert len(found) == len(expected)
    assert loaded.provenance == json.loads(json.dumps(result.provenance))
    assert "With 10 replicates" in repr(loaded)
    assert "007 by 30 weeks" in repr(loaded)
    assert loaded.plot("curves").axes[0].get_xlabel() == "Weeks of follow-up"
    with pytest.raises(dips.DipsError, match="Copy that folder"):
        loaded.save(saved / "again")


def test_loading_a_folder_that_was_shared_edited_or_damaged(result, saved):
    (saved / "weights.parquet").unlink()
    with pytest.raises(dips.DipsError, match=r"needs weights\.parquet"):
        dips.load(saved).plot("overlap")
    summary = (saved / "summary.csv").read_text()
    (saved / "summary.csv").write_text(summary.replace("0.1", "0.2"))
    with pytest.warns(dips.DipsWarning, match=r"'summary\.csv' changed"):
        dips.load(saved)
    for damaged in summary.replace(",", ";"), "":
        (saved / "summary.csv").write_text(damaged)
        with pytest.raises(dips.DipsError, match=r"summary\.csv is missing, or"):
            dips.load(saved)
    with pytest.raises(dips.DipsError, match="Name a results folder"):
        dips.load(saved / "figures")


def test_a_users_own_verdict_is_neither_replaced_nor_loaded(result, tmp_path):
    (tmp_path / "verdict.csv").write_text("mine")
    with pytest.warns(dips.DipsWarning, match=r"dips-verdict\.csv"):
        result.save(tmp_path, report=False)
    assert len(dips.load(tmp_path).verdict) == len(result.verdict)


@pytest.mark.parametrize(
    "archive", ["format_1/study.zip", "format_2/followed.zip", "format_2/imputed.zip"]
)
def test_a_released_folder_loads_displays_and_plots(archive, tmp_path):
    with zipfile.ZipFile(ROOT / "tests" / "compatibility" / archive) as files:
        files.extractall(tmp_path)
    (folder,) = (path.parent for path in tmp_path.rglob("provenance.json"))
    loaded = dips.load(folder)
    for path in folder.glob("*.csv"):
        expected = pd.read_csv(path)
        pd.testing.assert_frame_equal(
            getattr(loaded, path.stem), expected, check_dtype=False
        )
    leads = "dips" if archive.startswith("format_1") else "dips_balanced"
    assert {*loaded.headline["estimator"]} == {leads}
    assert [*loaded.verdict["finding"]] == loaded.warnings != []
    assert "Verdict" in loaded._repr_html_()
    assert "% CI)" in repr(loaded)
    for kind in "balance", "overlap", "forest", *["curves"] * ("followed" in archive):
        assert isinstance(loaded.plot(kind), Figure)
