"""Whole studies from OMOP tables: their numbers, their outputs and their configs."""

import gzip
import shutil

import numpy as np
import pandas as pd
import pytest

from dips.config.file import read_config_file
from dips.config.settings import CleanSettings
from dips.config.validation import parse_config
from dips.core.records import EVENT
from dips.extract.clean import read_study
from dips.workflow.simulation.database import DRUG_A, synthetic_database
from tests.extract.coded import advised
from tests.extract.cohort.databases import (
    analysed,
    built,
    concept,
    omop,
    omop_tables,
    refused,
)
from tests.helpers import checks, covariate, public_data, row
from tests.outputs.page import Page, numbers


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    keys = omop(tmp_path_factory.mktemp("omop"))
    return keys, analysed(keys, replicates=4)


def gibleed(**rules):
    return {
        "omop": public_data("gibleed"),
        "code_groups": {
            "celecoxib": [1118084],
            "diclofenac": [1124300],
            "bleed": [192671],
        },
        "cohort": {
            "treated": "celecoxib",
            "comparator": "diclofenac",
            "outcomes": "bleed",
        }
        | rules,
        "horizon": 90,
    }


@pytest.mark.parametrize(
    ("rules", "patients", "events", "days"),
    [
        # The Book of OHDSI's exercise, and analysis 1 of CohortMethod's results.
        ({"washout_days": 180}, [1800, 830], [355, 124], [11_006_207, 5_670_074]),
        (
            {
                "washout_days": 183,
                "common_period": True,
                "follow": "on_treatment",
                "grace_days": 30,
            },
            [1797, 830],
            [113, 46],
            [54_388, 25_102],
        ),
    ],
)
def test_ohdsis_studies_of_gibleed_are_matched(rules, patients, events, days):
    found = built(gibleed(risk_start_day=0, **rules))
    status, arms = found.status["bleed"], (found.is_treated, ~found.is_treated)
    assert [(status[arm] >= 0).sum() for arm in arms] == patients
    assert [(status[arm] == EVENT).sum() for arm in arms] == events
    assert [found.days["bleed"][arm].sum() for arm in arms] == days


@pytest.mark.slow
def test_gibleeds_old_ulcers_are_named_and_the_advice_removes_their_bias():
    before = analysed(gibleed())
    [line] = checks(before, "Earlier history")
    assert line.finding.startswith("Peptic ulcer (conditions:4027663)")
    after = analysed(gibleed() | advised(line.advice)[0])
    ratios = [
        row(each, "dips_balanced", "hazard_ratio").estimate for each in (before, after)
    ]
    # OHDSI's are 1.35 crude, and 1.13 in strata of the propensity.
    assert 1.0 < ratios[1] < (1.13 + 1.35) / 2 < ratios[0] < 1.45
    assert not checks(after, "Earlier history")


def test_the_demos_effect_is_found(tmp_path):
    tables, truth = synthetic_database(20_000, seed=2)
    result = analysed(
        omop(tmp_path, tables, "{}.parquet"), estimators=["dips_balanced", "unadjusted"]
    )
    # Three standard errors are 0.015. benchmarks/cohort_truth.py measures the bias.
    assert row(result, "dips_balanced").estimate == pytest.approx(truth, abs=0.015)
    assert row(result, "unadjusted").estimate > truth + 0.02


@pytest.mark.parametrize("name", ["{upper}.CSV", "{}.parquet", "{upper}.csv.gz"])
def test_the_files_case_format_and_order_change_nothing(tmp_path, usual, name):
    tables = {
        table: frame.sample(frac=1, random_state=0).rename(columns=str.upper)
        for table, frame in omop_tables().items()
    }
    tables["measurement"] = pd.DataFrame(columns=["person_id"], dtype=int)
    result = analysed(omop(tmp_path / "site [1]", tables, name), replicates=4)
    for table in "summary", "attrition", "weights", "balance":
        pd.testing.assert_frame_equal(getattr(result, table), getattr(usual[1], table))


def test_missing_codes_do_not_reach_the_built_columns(usual):
    result = analysed(usual[0], missing_values=[-1, 0, 1, 60, 99], replicates=4)
    pd.testing.assert_frame_equal(result.summary, usual[1].summary)


def test_a_rate_is_of_first_events_in_the_unit_asked_for(usual):
    entries = built(usual[0])
    rows = entries.is_treated & (entries.status["bleeding"] >= 0)
    events = (entries.status["bleeding"][rows] == EVENT).sum()
    keys = {"family": "poisson", "horizon": None, "time_unit": "years"}
    result = analysed(usual[0], estimators="unadjusted", **keys)
    years = entries.days["bleeding"][rows].sum() / 365.25
    assert row(result, "unadjusted", "mean_treated").estimate == pytest.approx(
        events / years
    )


def test_a_study_equals_that_of_the_same_extract_made_by_hand(tmp_path, usual):
    keys, result = usual
    entries, persons = built(keys), omop_tables()["person"]
    index = pd.to_datetime(entries.index_day, unit="D")
    extract = persons.iloc[entries.person].assign(
        t=1 * entries.is_treated,
        start=index,
        y=entries.status["bleeding"],
        time=entries.days["bleeding"],
        age=lambda own: index.year - own["year_of_birth"],
        sex=lambda own: own["gender_concept_id"].map({8507: "MALE", 8532: "FEMALE"}),
    )
    extract.loc[extract["y"] < 0, "y"] = np.nan
    extract.to_parquet(tmp_path / "extract.parquet")
    by_hand = analysed(
        {"omop": keys["omop"], "codes": [{"name": "drugs", "file": "none"}]},
        input=tmp_path / "extract.parquet",
        **{"treatment": "t", "outcome": "y", "follow_up": "time", "competing": [2]},
        **{"id": "person_id", "index_date": "start", "covariates": ["age", "sex"]},
        **{"horizon": 365, "lookback_days": "all"},
    )
    np.testing.assert_allclose(
        by_hand.summary["estimate"], result.summary["estimate"], rtol=1e-6
    )


def test_the_attrition_runs_to_the_cohort_analysed_for_each_outcome(usual):
    keys = usual[0]
    groups = {"nc_gout": concept("Gout"), "asthma": concept("Asthma")}
    tables = omop_tables()
    result = analysed(
        keys,
        code_groups=keys["code_groups"] | groups,
        cohort=keys["cohort"] | {"outcomes": ["bleeding", "death"]},
        eligible=["age >= 50", "not asthma"],
        trim=0.25,
    )
    assert [*usual[1].attrition] == ["step", "treated", "comparator"]
    steps = result.attrition.query("outcome == 'bleeding'")
    assert steps["step"].tolist()[4:] == [
        *("Met: age >= 50", "Met: not asthma", "No prior outcome"),
        *("At least one day at risk", "Propensity from 0.25 to 0.75"),
    ]
    drugs = tables["drug_exposure"]
    on_a = drugs["drug_concept_id"].between(DRUG_A, DRUG_A + 9)
    assert steps["treated"].iloc[0] == drugs["person_id"][on_a].nunique()
    assert (steps["treated"].diff().iloc[4:7] < 0).all()
    for outcome, last in result.attrition.groupby("outcome").last().iterrows():
        arms = result.weights[result.weights["outcome"] == outcome]["treated"]
        assert [last["treated"], last["comparator"]] == [arms.sum(), (arms == 0).sum()]
    assert "More than a tenth" not in " ".join(result.warnings)


def test_each_negative_control_has_its_own_patients_and_time(tmp_path):
    tables = omop_tables()
    conditions = tables["condition_occurrence"]
    later = conditions["condition_start_date"] + pd.Timedelta(days=1000)
    is_moved = conditions["condition_concept_id"].isin(concept("Gout")["codes"])
    conditions.loc[is_moved, "condition_start_date"] = later
    keys = omop(tmp_path, tables, negative_controls="nc_*")
    keys["code_groups"] |= {"nc_gout": concept("Gout"), "nc_never": concept("Eczema")}
    result = analysed(keys)
    gout, bleeding = (
        result.weights.query("outcome == @name").set_index("id")
        for name in ("nc_gout", "bleeding")
    )
    had = conditions["person_id"][is_moved].astype(str)
    assert 0 < gout["y"].sum() == gout["y"][gout.index.isin(had)].sum()
    assert {*gout.index} - {*bleeding.index} and {*bleeding.index} - {*gout.index}
    bled = bleeding.query("y == 1").index.intersection(gout.index)
    assert gout["time"][bled].mean() > bleeding["time"][bled].mean() + 50
    assert any("have no event" in w and "'nc_never'" in w for w in result.warnings)


def test_the_treatments_descendants_are_no_covariates(tmp_path):
    tables = omop_tables()
    drugs = tables["drug_exposure"]
    earlier = drugs.drop_duplicates("person_id")[::5].assign(drug_concept_id=777)
    earlier["drug_exposure_start_date"] -= pd.Timedelta(days=50)
    tables["drug_exposure"] = pd.concat(
        [drugs, earlier, earlier[::2].assign(drug_concept_id=778)]
    )
    tables["concept_ancestor"].loc[-1] = [DRUG_A + 1, 777]
    keys = omop(tmp_path, tables)
    keys["code_groups"]["drug_a"] = {
        "table": "drugs",
        "codes": [DRUG_A + 1, DRUG_A + 2],
    }
    result = analysed(keys)
    assert [t for t in result.balance["term"] if t.startswith("drugs:")] == [
        "drugs:778"
    ]
    assert any("codes below its own, such as '777'" in w for w in result.warnings)


@pytest.mark.parametrize(
    ("born", "age"), [("birthday", 0), ("day_after", -1), ("year", 0)]
)
def test_age_is_that_on_the_index_day(tmp_path, born, age):
    tables = omop_tables(600)
    index = (
        tables["drug_exposure"].groupby("person_id")["drug_exposure_start_date"].min()
    )
    years = pd.Series(40 + 4 * (index.index % 5), index.index)
    birthdays = pd.Series(
        [d - pd.DateOffset(years=y) for d, y in zip(index, years, strict=True)]
    )
    tables["person"] = tables["person"].assign(
        birthday=birthdays,
        day_after=birthdays + pd.Timedelta(days=1),
        year=birthdays.dt.year,
    )
    keys = omop(tmp_path, tables)
    keys["cohort"]["persons"] = {"birth": born}
    study = read_study(CleanSettings.of(parse_config(keys)))
    assert (
        covariate(study, "age").values
        == years[[*map(int, study.ids.to_pylist())]] + age
    ).all()


def test_the_report_names_the_codes_and_masks_the_attrition(tmp_path):
    tables = omop_tables()
    entered = built(omop(tmp_path / "db", tables))
    few = entered.person[entered.is_treated][:3]
    tables["observation_period"] = tables["observation_period"].drop(few[1:])
    tables["observation_period"].loc[few[0], "person_id"] = 99_999
    tables["concept"].loc[2, "concept_name"] = "<b>Peptic</b> ulcer"
    result = analysed(omop(tmp_path / "db", tables, lookback_days=[365, "all"]))
    page = Page(result, tmp_path / "results")
    assert page.row("Excluded: not observed on the index day") == ["<11", "0"]
    exposed = result.attrition["treated"][0]
    low, high = numbers(page.row("Exposed")[0])
    assert low <= exposed <= high and high - low >= 9
    assert page.row("Observation periods of unknown people (left out)") == ["<11"]
    assert page.row("<b>Peptic</b> ulcer (any time)") and "<b>Peptic" not in page.source
    assert page.row("Anaemia (any time)") and page.row("Heart failure (last 365 days)")
    assert "new users of drug_a or drug_b" in page.text
    assert str(tmp_path) not in page.source
    saved = read_config_file(tmp_path / "results" / "config.yaml")
    assert "outcome" not in saved and "omop" not in saved
    assert parse_config(saved).model_dump(mode="json") == result.provenance["config"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"input": "a.csv"}, "`input` is set, but `cohort` builds"),
        ({"outcome": "bleeding", "treatment": "drug"}, "`treatment` is set"),
        ({"washout_days": 30}, "It goes under `cohort`"),
        (
            {"cohort": {"horizon": 30}},
            "in `cohort`, `horizon` is not a known key. It goes at the top",
        ),
        (
            {"cohort": {"treated": "drug a"}},
            "not in `code_groups`. Did you mean 'drug_a'?",
        ),
        ({"cohort": {"comparator": "drug_a"}}, "under both `treated` and `comparator`"),
        ({"cohort": {"grace_days": 30}}, "applies only on treatment"),
        ({"cohort": {"washout_days": -1}}, "in `cohort`, `washout_days` is -1"),
        ({"cohort": {"persons": "p.csv"}}, "a mapping with the keys `file` and `id`"),
        (
            {"cohort": {"persons": {"birth": "born"}}},
            "person.csv, `birth` names 'born'",
        ),
        ({"cohort": {"deaths": "none", "outcomes": "death"}}, "add `deaths`"),
        (
            {"code_groups": {"bleeding": {"table": "dx", "codes": 1}}},
            "'conditions', 'drugs'",
        ),
        (
            {"code_groups": {"bleeding": {"codes": []}}},
            "in the code group 'bleeding', `codes`",
        ),
        ({"code_groups": {"bleeding": ["bleeding"]}}, "'2000000300' (Bleeding)"),
        ({"code_groups": {"drug_a": [DRUG_A]}}, "Add `descendants: true`"),
        ({"horizon": None}, "needs `horizon`"),
        ({"lookback_days": [365, "ever"]}, "or all, or a list"),
        ({"omop": "nowhere"}, "no such folder"),
        ({"eligible": "not bleeding"}, "'bleeding' is an outcome"),
        ({"eligible": "age > 200"}, "`age > 200`, which leaves nobody"),
    ],
)
def test_a_mistake_in_the_config_is_named(usual, changes, words):
    keys = usual[0]
    merged = {k: keys[k] | v if isinstance(v, dict) else v for k, v in changes.items()}
    assert words in refused(keys | merged)


def test_a_table_in_two_formats_is_refused(tmp_path):
    keys = omop(tmp_path, omop_tables(50))
    with (
        (tmp_path / "person.csv").open("rb") as plain,
        gzip.open(tmp_path / "PERSON.csv.gz", "wb") as packed,
    ):
        shutil.copyfileobj(plain, packed)
    assert "more than once: 'PERSON.csv.gz', 'person.csv'" in refused(keys)
