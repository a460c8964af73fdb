"""A variant's config is the one that the user would write for its separate run."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dips.config.cohort import as_given
from dips.config.file import config_lines, read_config_file
from dips.config.validation import parse_config
from dips.config.variants import variants_of
from dips.errors import DipsError
from tests.extract.cohort.databases import omop, omop_tables
from tests.helpers import KEYS

STUDY = KEYS | {"input": "a.csv"}
TIMED = STUDY | {"outcome": ["y", "z"], "follow_up": "days"}


def saved_and_read(config, folder):
    """As from a results folder's config.yaml."""
    path = folder / "config.yaml"
    path.write_text("\n".join(config_lines(as_given(config.model_dump(mode="json")))))
    return read_config_file(path)


def assert_equals_separate(study, changes, separate, folder, then=lambda: None):
    expected = parse_config(separate).model_dump()
    first = parse_config(study | {"variants": {"v": changes}})
    then()
    second = parse_config(saved_and_read(first, folder))
    third = parse_config(second.model_dump(mode="json"))
    for config in first, second, third:
        [variant] = variants_of(config)
        assert variant.config.model_dump() == expected
        assert [*variant.changes] == [*changes]


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        ({}, {"models": "ensemble"}),
        ({}, {"models": "splines"}),
        ({"slopes": "shared", "criterion": "eric"}, {"models": "splines"}),
        ({"models": "boosted"}, {"models": None}),
        ({}, {"preset": "paper"}),
        ({}, {"headline": "dr_sim"}),
        ({"headline": "dr_sim"}, {"headline": None, "estimand": "att"}),
        ({}, {"estimators": ["dips", "dr_alas"]}),
        ({}, {"method_version": 2}),
        ({"eligible": ["age > 1"], "trim": 0.1}, {"eligible": "b", "trim": None}),
        ({}, {"input": Path("b.csv"), "covariates": np.array(["a", "b"])}),
    ],
    ids=str,
)
def test_defaults_follow_as_in_a_separate_run(keys, changes, tmp_path):
    assert_equals_separate(STUDY | keys, changes, STUDY | keys | changes, tmp_path)


@pytest.mark.parametrize(
    ("change", "merged"),
    [
        ({"c": "x + 3"}, {"a b": "x + 1", "b": "x + 2", "c": "x + 3"}),
        ({"A_B": "x + 3"}, {"A_B": "x + 3", "b": "x + 2"}),
        ({"a b": None}, {"b": "x + 2"}),
        ({}, {}),
    ],
)
def test_mappings_merge_and_null_removes_an_entry(change, merged, tmp_path):
    study = STUDY | {"derived": {"a b": "x + 1", "b": "x + 2"}}
    separate = study | {"derived": merged}
    assert_equals_separate(study, {"derived": change}, separate, tmp_path)
    [found] = variants_of(
        parse_config(study | {"variants": {"v": {"derived": change}}})
    )
    assert [*found.config.derived] == [*merged]


@pytest.mark.parametrize(
    "changes",
    [
        {"cohort": {"washout_days": 730}},
        {"cohort": {"deaths": "none"}},
        {"cohort": {"treated": "drug_b", "comparator": "drug_a"}},
        {"codes": [{"name": "conditions", "lookback_days": 30}]},
        {"omop": "other", "trim": 0.1},
    ],
    ids=str,
)
def test_a_built_cohorts_variant_needs_its_folder_only_once(
    changes, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    study = omop(Path("db"), omop_tables(30))
    shutil.copytree("db", "other")
    cohort = study["cohort"] | changes.get("cohort", {})
    separate = study | changes | {"cohort": cohort}
    assert_equals_separate(
        study,
        changes,
        separate,
        tmp_path,
        lambda: [*map(shutil.rmtree, ("db", "other"))],
    )


def test_a_key_added_to_a_resolved_variant_counts(tmp_path):
    config = parse_config(STUDY | {"variants": {"v": {"models": "splines"}}})
    values = saved_and_read(config, tmp_path)
    values["variants"]["v"]["criterion"] = "aic"
    assert variants_of(parse_config(values))[0].config.criterion == "aic"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"modles": "ensemble"}, "`modles` is not a known key. Did you mean 'models'"),
        ({"trimm": None}, "`trimm` is not a known key. Did you mean 'trim'"),
        ({"trim": 2}, "`trim` is 2, but should be less than 0.5"),
        ({"washout_days": 30}, "`washout_days` is not a known key. It goes under"),
        ({"derived": {"bmii": None}}, "`derived` has no entry 'bmii' to remove. Did"),
        ({"min_cell": 0}, "`min_cell` cannot differ, since all variants are masked"),
        ({"results": "b"}, "`results` cannot differ"),
        ({"level": 0.9}, "`level` cannot differ"),
        ({"variants": {}}, "`variants` cannot differ"),
        ({"estimators": "madr", "estimand": "att"}, "The estimator madr does not"),
        ({"input": pd.DataFrame()}, "a DataFrame cannot be a key's value"),
        ({}, "it changes nothing"),
    ],
    ids=lambda each: "" if isinstance(each, dict) else each,
)
def test_a_fault_names_its_variant(changes, message):
    keys = {"derived": {"bmi": "x + 1"}, "variants": {"ok": {"seed": 2}, "v": changes}}
    with pytest.raises(DipsError, match=re.escape(f"in the variant 'v': {message}")):
        parse_config(STUDY | keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variants": ["ensemble"]}, "should map each name to the keys"),
        ({"variants": {"models": "ensemble"}}, "should map each name to the keys"),
        ({"horizon": []}, "a time above 0 or a list"),
        ({"horizon": [30, -1]}, "a time above 0 or a list"),
    ],
    ids=str,
)
def test_a_value_of_the_wrong_shape(keys, message):
    with pytest.raises(DipsError, match=message):
        parse_config(TIMED | {"horizon": 30} | keys)


def test_each_later_time_is_one_variant():
    def later(horizon):
        found = variants_of(parse_config(TIMED | {"horizon": horizon}))
        return {each.label: each.config.horizon for each in found}

    assert later([30]) == later([30, "30"]) == {}
    assert later(["60", 30, 90]) == {"horizon 30": 30, "horizon 90": 90}
    assert later({"y": [30, 60, 90], "z": [60, 90]}) == {
        "horizon 60": {"y": 60, "z": 60},
        "horizon 90": {"y": 90, "z": 90},
    }
