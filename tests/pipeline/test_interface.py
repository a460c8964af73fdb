"""The arguments of dips.estimate and dips.check, as a notebook's user meets them."""

import doctest
import inspect
import pydoc
import typing

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pydantic import ConfigDict, TypeAdapter

import dips
from dips.cli import main
from dips.config.choices import ESTIMANDS, FAMILIES, LEARNERS, PRESETS
from dips.config.keys import Config
from dips.config.validation import parse_config
from dips.extract.codes import records
from dips.pipeline import keywords
from dips.workflow.simulation.database import BLEEDING, DRUG_A, DRUG_B
from tests.helpers import KEYS, patients, refusal, run

HINTS = typing.get_type_hints(keywords.ConfigKeys)
QUICK = {"estimators": ["dips_aug"]}


def literals(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return {*typing.get_args(annotation)}
    return set().union(*map(literals, typing.get_args(annotation)))


@pytest.mark.parametrize("function", [dips.estimate, dips.check])
def test_every_key_is_in_the_signature_and_the_help(function):
    parameters, text = (
        inspect.signature(function).parameters,
        pydoc.render_doc(function),
    )
    assert [*HINTS] == [*Config.model_fields]
    assert [name for name in parameters if name in HINTS] == [*HINTS]
    assert all(f"    {name}: " in text for name in HINTS)
    assert parameters["replicates"].default == 1000
    assert parameters["fold_seed"].default == 0


@pytest.mark.parametrize("keys", [{}, {"models": "splines"}, {"method_version": 2}])
def test_the_defaults_shown_are_those_used(keys):
    given = KEYS | keys
    shown = inspect.signature(dips.estimate).parameters
    spelt_out = {name: shown[name].default for name in HINTS} | given
    first, second = (parse_config(e, needs_input=False) for e in (given, spelt_out))
    assert first.model_dump() == second.model_dump()


def test_the_types_shown_take_the_configs_values_and_choices():
    named = {"estimand": ESTIMANDS, "family": FAMILIES, "models": LEARNERS}
    named |= {"preset": PRESETS, "lookback_days": ["all"]}
    values = parse_config(KEYS, needs_input=False).model_dump()
    for name, field in Config.model_fields.items():
        assert literals(HINTS[name]) == {*named.get(name, literals(field.annotation))}
        if name not in ("input", "results", "omop"):  # whose types pydantic lacks
            adapter = TypeAdapter(HINTS[name], config=ConfigDict(strict=True))
            assert adapter.validate_python(values[name]) == values[name]


def test_the_example_in_the_docstring():
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner()
    (example,) = finder.find(dips.estimate, globs={})
    with pytest.MonkeyPatch.context() as patch, pd.option_context("display.width", 99):
        patch.setattr("warnings.showwarning", lambda *_: None)
        assert runner.run(example) == (0, 4)


@pytest.mark.parametrize(
    "convert",
    [
        pa.table,
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).lazy(),
        lambda frame: pl.from_pandas(frame).cast({"site": pl.Categorical}),
        lambda frame: pa.table(frame).to_reader(max_chunksize=100),
    ],
)
def test_polars_and_arrow_tables_give_what_pandas_does(frame, convert):
    frame.loc[:20, "lab"] = frame.loc[30:50, "site"] = None
    found, expected = run(convert(frame), **QUICK), run(frame, **QUICK)
    pd.testing.assert_frame_equal(found.summary, expected.summary)


def omop_keys(table):
    """A cohort from the demo's tables, each given by the function `table`."""
    person = {"id": "person_id"}
    return {
        **dict.fromkeys(KEYS),
        "cohort": {
            "persons": {"file": table("person"), **person, "birth": "year_of_birth"},
            "observation": {"file": table("observation_period"), **person}
            | {end: f"observation_period_{end}_date" for end in ("start", "end")},
            "deaths": {"file": table("death"), **person, "date": "death_date"},
            **{"treated": "a", "comparator": "b", "outcomes": "bleeding"},
        },
        "codes": [
            {"name": "drugs", "file": table("drug_exposure"), **person}
            | {"code": "drug_concept_id", "date": "drug_exposure_start_date"},
            {"name": "dx", "file": table("condition_occurrence"), **person}
            | {"code": "condition_concept_id", "date": "condition_start_date"},
        ],
        "code_names": {"file": table("concept"), "code": "concept_id"}
        | {"name": "concept_name"},
        "code_hierarchy": {"file": table("concept_ancestor")}
        | {end: f"{end}_concept_id" for end in ("ancestor", "descendant")},
        "code_groups": {
            name: {"table": own, "codes": [code], "descendants": True}
            for name, own, code in (
                ("a", "drugs", DRUG_A),
                ("b", "drugs", DRUG_B),
                ("bleeding", "dx", BLEEDING),
            )
        },
        **{"covariates": "age", "horizon": 365, "estimators": "unadjusted"},
    }


def test_a_data_frame_will_do_for_every_table(tmp_path, monkeypatch):
    tables = dips.demo_data("tables")
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    expected = run(None, **omop_keys(lambda name: tmp_path / f"{name}.csv"))
    monkeypatch.setattr(records, "ROWS_A_PART", 5000)
    kinds = iter([pd.DataFrame, pl.from_pandas, pa.table] * 3)
    found = run(None, **omop_keys(lambda name: next(kinds)(tables[name])))
    for name in "summary", "balance", "attrition":
        pd.testing.assert_frame_equal(getattr(found, name), getattr(expected, name))
    assert found.provenance["labels"] == expected.provenance["labels"] != {}
    assert found.provenance["config"]["codes"][1]["file"] == "<data frame dx>"


def test_frames_of_codes_are_named_in_terms_and_in_messages(frame):
    frame["id"] = frame.index
    codes = pd.DataFrame({"id": range(0, 600, 3), "code": "I10"})
    table = {"file": codes, "id": "id", "code": "code"}
    other = table | {"file": codes.assign(code="E11")}
    result = run(
        frame, id="id", codes=table, variants={"v": {"codes": [other | {"name": "e"}]}}
    )
    assert "codes:I10" in {*result.balance["term"]}
    assert len(result.variants)
    assert "without a `name`" in refusal(frame, id="id", codes=[table, other])
    message = refusal(frame, id="id", codes=table | {"code": "icd", "name": "d/x*"})
    assert "<data frame d_x_>" in message
    assert "`codes` is a data frame. Only" in refusal(frame, id="id", codes=codes)


def test_check_prints_what_the_command_does_and_a_config_can_be_given(tmp_path, capsys):
    patients().to_csv(extract := tmp_path / "extract.csv", index=False)
    (config := tmp_path / "study.yaml").write_text(
        f"input: {extract}\ntreatment: t\noutcome: y\ncovariates: '*'\nreplicates: 0\n"
        "variants: {old: {eligible: 'age > 50'}}"
    )
    assert main(["check", str(config)]) == 0
    expected = capsys.readouterr().out
    assert "Variant" in expected
    dips.check(config)
    assert capsys.readouterr().out == expected
    dips.check(patients(), **KEYS, variants={"old": {"eligible": "age > 50"}})
    assert capsys.readouterr().out == expected
    with pytest.raises(dips.DipsError, match="Did you mean 'age'"):
        dips.check(config, covariates="agee")
    found = dips.estimate(config, variants=None, **QUICK).summary
    pd.testing.assert_frame_equal(found, run(extract, **QUICK).summary)


def test_the_demos_frame_is_the_demos_file(tmp_path):
    main(["demo", "--chart-review", str(tmp_path)])
    written = (tmp_path / "data" / "synthetic_statins_reviewed.csv").read_text()
    assert dips.demo_data("chart_review").to_csv(index=False) == written
    with pytest.raises(dips.DipsError, match="the kinds are"):
        dips.demo_data("survival")
