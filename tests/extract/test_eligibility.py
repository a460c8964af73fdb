"""`eligible`, `derived` and counts of codes, against extracts prepared in pandas."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from dips.cli import check
from dips.config.settings import CleanSettings
from dips.config.validation import parse_config
from dips.core.disclosure import Span
from dips.core.records import Analysis, FlowStep
from dips.errors import DipsError
from dips.extract.clean import clean, read_study
from dips.extract.cleaned.files import CleanedFiles
from dips.outputs.masking import flows
from dips.outputs.masking.study import Counted, Disclosure, Study
from tests.helpers import KEYS, patients, run
from tests.workflow.project import Project

N = 500
DRAW = np.random.default_rng(1)
EXTRACT = patients(N).assign(
    id=[f"p{k}" for k in range(N)],
    nodes=np.where(DRAW.random(N) < 0.05, np.nan, DRAW.poisson(1.2, N)),
    ward=DRAW.integers(0, 40, N),
    start=pd.Timestamp("2020-01-01"),
)
EXTRACT.loc[EXTRACT["nodes"] == 0, "t"] = 0
LONG = pd.DataFrame(
    {
        "id": DRAW.choice(EXTRACT["id"], 2500),
        "code": [f"C{k}" for k in DRAW.geometric(0.25, 2500)],
        "day": DRAW.choice(["2019-06-01", "2020-01-01"], 2500, p=[0.7, 0.3]),
    }
)
HELD = LONG.query("day < '2020'").drop_duplicates(["id", "code"])
COLUMNS = {"id": "id", "covariates": ["age", "lab", "sex", "nodes"], "numeric": "nodes"}
CONDITIONS = ["nodes > 0", "site != west"]
MEETS = EXTRACT.eval("nodes > 0 and site != 'west'")


def cleaned(frame, folder=None, **keys):
    config = parse_config(KEYS | COLUMNS | keys, needs_input=False)
    settings, files = CleanSettings.of(config), folder and CleanedFiles(folder)
    return clean(partial(read_study, settings, frame), settings, files)


def assert_same_cohorts(found, expected, rows):
    """`rows` are the positions in the whole extract of the prepared one's rows."""
    assert found.manifest.warnings == expected.manifest.warnings
    for one, other in zip(found.recipes, expected.recipes, strict=True):
        a, b = one.cohort(), other.cohort()
        assert a.terms == b.terms
        assert a.row.tolist() == rows[b.row].tolist()
        for name in "y", "unit", "weights":
            np.testing.assert_array_equal(getattr(a, name), getattr(b, name))
        np.testing.assert_equal(*(getattr(c.x, "__dict__", c.x) for c in (a, b)))


@pytest.fixture
def coded(tmp_path):
    LONG.to_csv(tmp_path / "dx.csv", index=False)
    table = {"file": tmp_path / "dx.csv", "id": "id", "code": "code", "date": "day"}
    return {"codes": table, "index_date": "start"}


def test_the_result_is_that_of_an_extract_prepared_beforehand():
    keys = COLUMNS | {"cluster": "ward", "replicates": 4, "always_adjust": "ratio"}
    keys |= {"interactions": [["ratio", "sex"]], "labels": {"ratio": "the ratio"}}
    keys |= {"estimators": "dips"}
    ratio = "lab / age ** 2 * (1 - 0.15 * (sex == female))"
    found = run(EXTRACT, eligible=CONDITIONS, derived={"ratio": ratio}, **keys)
    prepared = EXTRACT[MEETS].assign(
        ratio=lambda f: f.lab / f.age**2 * (1 - 0.15 * (f.sex == "female"))
    )
    expected = run(prepared, **keys)
    for name in "summary", "balance", "coefficients", "replicates":
        pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name))
    assert found.warnings == expected.warnings
    assert found.weights["row"].tolist() == prepared.index.tolist()
    assert found.weights["id"].tolist() == prepared["id"].tolist()


def test_warnings_and_refusals_concern_only_the_eligible():
    assert "rules out" in str(cleaned(EXTRACT).manifest.warnings)
    assert cleaned(EXTRACT, eligible=CONDITIONS).manifest.warnings == ()
    spoilt = EXTRACT.astype({"lab": object})
    spoilt.loc[~MEETS, ["t", "lab", "id"]] = [2, "clotted", "p0"]
    conditions = [*CONDITIONS, "lab > 0"]
    found = cleaned(spoilt, eligible=conditions)
    assert_same_cohorts(found, cleaned(EXTRACT[MEETS]), np.flatnonzero(MEETS))
    assert found.manifest.analyses[0].flow[0].unknown_arm == (~MEETS).sum()
    spoilt.loc[last := np.flatnonzero(MEETS)[-1], "lab"] = "lost"
    with pytest.raises(DipsError, match=rf"'lost' \(row {last + 1}\)"):
        cleaned(spoilt, eligible=CONDITIONS)


def test_an_input_that_is_no_covariate_is_screened():
    frame = EXTRACT.assign(noise=np.where(np.arange(N) < 9, 999, EXTRACT["noise"]))
    warnings = cleaned(frame, derived={"high": "noise > 0"}).manifest.warnings
    assert "'noise' has the value 999" in str(warnings)


def test_the_flow_counts_each_condition_in_each_subgroup():
    keys = {"derived": {"old": "age > 55"}, "subgroups": ["sex", "old"]}
    analyses = cleaned(EXTRACT, eligible=CONDITIONS, **keys).manifest.analyses
    members = ["t >= 0", "sex == 'female'", "sex == 'male'", "age <= 55", "age > 55"]
    steps = {
        "In the extract": "t >= 0",
        "Did not meet: nodes > 0": "nodes == 0",
        "Missing a value for: nodes > 0": "nodes != nodes",
        "Did not meet: site != west": "nodes > 0 and site == 'west'",
        "Treatment missing": "t < 0",
        "Outcome missing": "t < 0",
        "Analysed": "nodes > 0 and site != 'west'",
    }
    for analysis, own in zip(analyses, members, strict=True):
        arms = {step: EXTRACT.query(own).query(q)["t"] for step, q in steps.items()}
        assert [*analysis.flow] == [
            FlowStep(step, t.sum(), (1 - t).sum()) for step, t in arms.items()
        ]


def test_codes_in_conditions_and_the_cleaned_files(tmp_path, coded):
    rare = HELD["code"].value_counts().index[-1]
    conditions = ["dx:C1 or count(dx:C[23]) == 2", f"not any(dx:{rare}, dx:C9)"]

    def has(code):
        return EXTRACT["id"].isin(HELD.loc[HELD["code"] == code, "id"])

    meets = (has("C1") | has("C2") & has("C3")) & ~has(rare) & ~has("C9")
    keys = coded | {"exclude": "dx:C1"}
    found = cleaned(EXTRACT, tmp_path, eligible=conditions, **keys)
    assert_same_cohorts(found, cleaned(EXTRACT[meets], **keys), np.flatnonzero(meets))
    cohort = pd.read_parquet(tmp_path / "cohort.parquet").set_index("row")
    assert cohort["id"].to_dict() == EXTRACT["id"][meets].to_dict()
    codes = pd.read_parquet(tmp_path / "codes.parquet").query("code == 'dx:C2'")
    assert codes["row"].tolist() == np.flatnonzero(meets & has("C2")).tolist()
    with pytest.raises(DipsError, match="Did you mean dx:C1"):
        cleaned(EXTRACT, eligible="dx:C1x", **coded)


def test_a_code_is_unknown_without_an_index_date(coded):
    frame = EXTRACT.assign(start=EXTRACT["start"].where(np.arange(N) >= 7))
    step = cleaned(frame, eligible="not dx:C4", **coded).manifest.analyses[0].flow[2]
    assert step.step == "Missing a value for: not dx:C4"
    assert step.treated + step.control == 7


def test_imputed_copies_must_keep_the_same_patients(coded):
    gaps = np.arange(N) % 10 == 0
    copies = [
        EXTRACT.assign(imp=k, lab=EXTRACT["lab"].mask(gaps, filling)).sample(
            frac=1, random_state=k
        )
        for k, filling in enumerate([np.nan, 1400, 1600])
    ]
    stacked = pd.concat(copies, ignore_index=True)
    keys = coded | {"imputation": "imp"}
    found = cleaned(stacked, eligible=["site != west", "lab > 1000"], **keys)
    meets = (stacked["site"] != "west") & ~(stacked["lab"] <= 1000)
    assert_same_cohorts(found, cleaned(stacked[meets], **keys), np.flatnonzero(meets))
    for first, *_ in (each.flow for each in found.manifest.analyses):
        assert first.treated + first.control == N
    with pytest.raises(
        DipsError, match="`lab > 1500`, which some patients meet in one"
    ):
        cleaned(stacked, eligible=["site != west", "lab > 1500"], **keys)


def test_a_shared_step_is_never_the_one_blurred_to_hide_a_count():
    def counted(outcome, analysed):
        sizes = [700, 400, 0, 300 - analysed, analysed]
        flow = tuple(FlowStep("", size, size) for size in sizes)
        analysis = Analysis(outcome, "all", "gaussian", flow, eligibility_steps=1)
        return Counted(analysis, (2**analysed - 1,) * 2, (), None)

    study = Study([counted("a", 300), counted("b", 7)], Disclosure(11))
    control = [step[0] for step in flows.shown_flows(study)[1]]
    spans = [(700, 700), (400, 400), (0, 0), (290, 299), (1, 10)]
    assert control == [Span(*each) for each in spans]


def test_a_small_step_blurs_the_total():
    flow = tuple(FlowStep("", size, size) for size in [303, 3, 0, 300])
    analysis = Analysis("a", "all", "gaussian", flow, eligibility_steps=1)
    study = Study([Counted(analysis, (1, 2), (), None)], Disclosure(11))
    total, step, *_ = flows.shown_flows(study)[0]
    assert (total[0], step[0]) == (Span(301, 310), Span(1, 10))


TOTALS = ("dx (number of codes)", "dx (number of rare codes)")


def test_codes_are_counted_as_in_pandas(tmp_path, coded):
    holders = HELD["code"].value_counts()
    forced = holders.index[-1]
    keys = {"exclude": "C2", "always_adjust": forced}
    manifest = cleaned(EXTRACT, tmp_path, **coded, **keys).manifest
    assert manifest.code_counts == TOTALS
    assert "number of" not in str(manifest.warnings)
    cohort = pd.read_parquet(tmp_path / "cohort.parquet").set_index("id")
    counted = HELD[HELD["code"] != "C2"]
    rare = counted[(counted["code"].map(holders) < 20) & (counted["code"] != forced)]
    for name, own in zip(TOTALS, (counted, rare), strict=True):
        expected = own["id"].value_counts().reindex(cohort.index, fill_value=0)
        assert cohort[name].tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("keys", "kept", "forced"),
    [
        ({"method_version": 2}, (), ()),
        ({"min_patients": 1}, TOTALS[:1], ()),
        ({"min_patients": N}, TOTALS[:1], ()),
        ({"exclude": TOTALS[0]}, TOTALS[1:], ()),
        ({"exclude": "*(number of*"}, (), ()),
        ({"always_adjust": "dx:C?"}, TOTALS, ()),
        ({"always_adjust": TOTALS[1], "labels": {TOTALS[0]: "x"}}, TOTALS, TOTALS[1:]),
    ],
)
def test_which_counts_are_covariates(coded, keys, kept, forced):
    found = cleaned(EXTRACT, **coded, **keys)
    terms = [term for term in found.recipes[0].cohort().terms if term.name in TOTALS]
    assert found.manifest.code_counts == tuple(term.name for term in terms) == kept
    assert tuple(term.name for term in terms if term.forced) == forced


def test_the_workflow_keeps_both_keys_and_their_order(
    tmp_path, warm, capsys, monkeypatch
):
    # In alphabetical order, the second would come before the one that it uses.
    derived = {"years": "age - 18", "adult": "years >= 20"}
    keys = COLUMNS | {"derived": derived, "exclude": ["adult", "age"], "replicates": 0}
    keys |= {"estimators": ["dips"]}
    project = Project(tmp_path, EXTRACT, python=warm, **keys)
    conditions = 'eligible=["adult", "site in [north, \'South\']"]'
    project.call(project.dips("--config", conditions))
    eligible = EXTRACT.query("age >= 38 and site != 'west'")
    assert project.table("weights.parquet")["row"].tolist() == eligible.index.tolist()
    assert "Did not meet: adult" in project.table("cohort_flow.csv")["step"].tolist()
    cohort = project.table("stages/cohort.parquet")
    np.testing.assert_allclose(cohort["years"], eligible["age"] - 18)
    assert "adult" not in cohort
    monkeypatch.chdir(tmp_path)
    check.main(project.results / "config.yaml", [])
    assert "Did not meet: site in [north, 'South']" in capsys.readouterr().out
