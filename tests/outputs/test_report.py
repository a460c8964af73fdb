import base64
import os
import re
import shutil
import subprocess
from html import escape
from xml.etree import ElementTree

import causaldata
import numpy as np
import pandas as pd
import pytest

from dips.outputs.report.page import report_files
from tests.helpers import patients, row, run, warned
from tests.outputs.page import Page

MARKUP = "<script>document.title='ran'</script><b>$x^$ 体重"


def report(result, folder, *, drawn=True):
    return Page(result, folder, drawn=drawn).source


def figures(html):
    return [
        base64.b64decode(data).decode() for data in re.findall(r'base64,([^"]+)"', html)
    ]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    frame = (
        patients(family="binomial")
        .replace({"west": MARKUP})
        .rename(columns={"age": MARKUP})
    )
    frame["mrn"] = [f"MRN{i:05d}" for i in frame.index]
    frame.loc[:6, "y"] = np.nan
    folder = tmp_path_factory.mktemp("report")
    result = run(frame, id="mrn", subgroups="site", bandwidth="cv", replicates=50)
    return folder, report(result, folder)


def test_the_page_is_self_contained_and_holds_no_ids_or_markup(awkward):
    folder, html = awkward
    assert not re.search(r'(src|href)="(?!data:|#)', html)
    assert "<script" not in html
    assert "&lt;script&gt;" in html
    assert len(figures(html)) == len(list(folder.glob("figures/*.svg"))) == 9
    for text in figures(html):
        assert not [
            node for node in ElementTree.fromstring(text).iter() if "script" in node.tag
        ]
    holders = [
        path.name for path in folder.glob("[a-z]*.*") if b"MRN" in path.read_bytes()
    ]
    assert holders == ["weights.parquet"]


def test_a_small_loss_cannot_be_had_by_subtraction(awkward):
    assert re.search(r"In the extract</td><td>\d+ to \d+</td><td>\d+ to ", awkward[1])
    assert "outcome missing</td><td>&lt;11</td><td>&lt;11" in awkward[1]


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_in_a_browser(awkward, tmp_path):
    """In a frame as wide as a phone, since a window cannot be made so narrow."""
    probe = """<script>onload = () => {
        const page = frames[0].document, title = page.title;
        page.querySelectorAll("details").forEach(each => each.open = true);
        document.title = JSON.stringify([title,
            [...page.images].filter(i => i.naturalWidth).length,
            page.documentElement.scrollWidth <= 390])}</script>"""
    # The page's own policy would hide a script that escaped.
    inner = escape(re.sub(r"<meta http-equiv[^>]+>", "", awkward[1]))
    frame = f'<meta charset="utf-8">{probe}<iframe width=390 srcdoc="{inner}"></iframe>'
    (tmp_path / "page.html").write_text(frame)
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
    ]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    flags += [
        f"--user-data-dir={tmp_path / 'profile'}",
        "--window-size=1000,800",
        "--dump-dom",
    ]
    command = ["chromium", *flags, (tmp_path / "page.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    assert '<title>["Effect of t on y",9,true]</title>' in dom


def test_few_events_cannot_be_had_from_the_risks(tmp_path):
    frame = patients()
    frame["y"] = 1 * (frame.groupby("t").cumcount() < np.where(frame["t"], 7, 40))
    html = report(run(frame, replicates=20), tmp_path, drawn=False)
    assert "occurs in &lt;11 treated and at least 11 controls" in html
    assert "Risk if treated" not in html
    assert "<td>Unadjusted" not in html


def test_lalonde_against_cps_is_not_supported_but_its_att_is(tmp_path):
    treated = causaldata.nsw_mixtape.load_pandas().data.query("treat == 1")
    frame = pd.concat([treated, causaldata.cps_mixtape.load_pandas().data])
    keys = {"treatment": "treat", "outcome": "re78", "exclude": "data_id"}
    ate = run(frame, **keys)
    statuses = {check.name: check.status for check in ate.report_data.fitted[0].checks}
    assert statuses["Extreme outcomes"] == "note"  # not OK, beside such weights
    html = report(ate, tmp_path, drawn=False)
    alarm = re.search(r'class="alarm".*?</p>', html)
    assert alarm.start() < html.index('class="answer"')
    assert "ATE is not supported" in alarm[0]
    advice = html.partition("</main>")[2]
    assert all(f"estimand: {name}" in advice for name in ("ato", "att"))
    att = run(
        frame,
        **keys,
        estimand="att",
        replicates=40,
        estimators=["dips_aug", "dips_balanced"],
    )
    assert not warned(att, "not supported")
    assert (
        row(att, "dips_aug").ci_low < 1794 < row(att, "dips_aug").ci_high
    )  # the experiment's


def test_a_thousand_covariates_stay_readable(tmp_path):
    flags = np.random.default_rng(0).random((600, 50)) < 0.2
    # A copy of a column has a row in the tables, but costs the models nothing.
    copies = pd.DataFrame(np.tile(flags, 20)).add_prefix("dx")
    html = report(run(patients().join(copies)), tmp_path)
    assert "100 least balanced of 1,007 rows" in html
    assert html.count("<tr") < 200
    assert len(html) < 1_000_000


@pytest.mark.parametrize(
    ("keys", "phrase"),
    [
        ({"models": "boosted", "folds": 2}, "Use <code>models: ensemble"),
        ({"models": "splines", "estimand": "att"}, "knots at the quartiles"),
        (
            {"trim": 0.2, "preset": "paper", "se": "sd", "replicates": 9},
            "outside 0.2 to 0.8",
        ),
        (
            {"covariates": "flat"},
            "No covariate was selected",
        ),
    ],
    ids=str,
)
def test_the_page_follows_the_config(frame, tmp_path, keys, phrase):
    result = run(frame.assign(flat=1), **keys)
    assert phrase in report(
        result, tmp_path, drawn="estimand" not in keys and "trim" not in keys
    )


def test_figures_drawn_in_several_processes_give_the_same_report():
    frame = patients(300).assign(z=lambda f: f["y"] > 1, v=lambda f: -f["y"])
    findings = run(frame, outcome=["y", "z", "v"], covariates="age").report_data
    assert list(report_files(findings, 2).items()) == list(
        report_files(findings).items()
    )
