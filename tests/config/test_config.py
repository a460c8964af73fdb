import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dips.cli import main
from dips.config.file import config_lines, read_config_file
from dips.config.keys import Config
from dips.config.validation import parse_config
from dips.errors import DipsError
from tests.helpers import KEYS, ROOT


def config(**keys):
    return parse_config(KEYS | {"input": "a.csv"} | keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"replicate": 5}, "`replicate` is not a known key. Did you mean 'replicates'"),
        ({"input": None}, "`input` is required"),
        ({"treatment": None}, "`treatment` is required"),
        ({"level": 95}, "`level` is 95, but should be less than 1"),
        ({"bandwidth": "wide"}, "plugin, cv, or a number"),
        ({"estimators": ["dip"]}, "Did you mean 'dips'"),
        (
            {"estimators": "madr", "estimand": "att"},
            "madr does not support `estimand: att`",
        ),
        (
            {"estimators": "oal", "family": "poisson"},
            "oal does not support `family: poisson`",
        ),
        (
            {"estimators": "dr_alas", "models": "boosted"},
            "dr_alas does not support `models: boosted`",
        ),
        ({"encoding": "klingon"}, "should name an encoding"),
        ({"results": "a{b}"}, "`results`"),
    ],
    ids=str,
)
def test_bad_keys(keys, message):
    with pytest.raises(DipsError, match=re.escape(message)):
        config(**keys)


def test_defaults_follow_the_mode_unless_given():
    splines = config(models="splines", criterion="aic")
    assert (splines.slopes, splines.criterion, splines.gamma) == ("by_arm", "aic", 1)
    assert config(models="boosted").estimators == [
        "dips_aug",
        "unadjusted",
        "dips",
        "dips_balanced",
    ]


@pytest.mark.parametrize("models", ["linear", "splines", "boosted", "ensemble"])
def test_a_resolved_config_reads_back_as_itself(models):
    first = config(models=models, interactions=[["a", "b"]], missing_values={"a": -9})
    assert parse_config(first.model_dump(mode="json")) == first


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_yaml_text_stays_text(tmp_path, encoding):
    text = (
        "treatment: on\r\ntreated: No\r\nevent: 010\r\nid:\r\ncovariates:\r\n\t-"
        " größe\r\n\t- NULL\r\n"
    )
    (tmp_path / "a.yaml").write_bytes(text.encode(encoding))
    assert read_config_file(tmp_path / "a.yaml") == {
        "treatment": "on",
        "treated": "No",
        "event": "010",
        "id": None,
        "covariates": ["größe", "NULL"],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\na: 2", "line 2: `a` is set twice"),
        ("covariates: *", "line 1.*quotes"),
        ("", "key: value"),
    ],
)
def test_bad_yaml(tmp_path, text, message):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(DipsError, match=message):
        read_config_file(tmp_path / "a.yaml")


def test_every_key_is_documented():
    page = (ROOT / "docs" / "config.md").read_text()
    assert [key for key in Config.model_fields if f"`{key}`" not in page] == []


def test_init_then_check(tmp_path, monkeypatch, capsys, frame):
    monkeypatch.chdir(tmp_path)
    name = 'lab "a/b": #体重'
    frame.rename(columns={"lab": name}).assign(
        mrn=[f"P{i}" for i in frame.index]
    ).to_csv("my data.csv")
    assert main(["init", "my data.csv"]) == 0
    text = (tmp_path / "study.yaml").read_text()
    assert re.search(r'"mrn" +# identifier', text)
    assert re.search(r'"site" +# category, 3 values', text)
    assert main(["init", "my data.csv"]) == main(["check", "study.yaml"]) == 1
    assert "`treatment` is required" in capsys.readouterr().err

    text = text.replace("treatment:", "treatment: t").replace("outcome:", "outcome: y")
    (tmp_path / "study.yaml").write_text(re.sub(r'# (- "(age|lab))', r"\1", text))
    assert main(["check", "study.yaml"]) == 0
    printed = capsys.readouterr().out
    assert repr(name) in printed
    assert re.search(
        rf"Analysed +{frame['t'].sum()} +{600 - frame['t'].sum()}", printed
    )
    assert not (tmp_path / "results").exists()


AWKWARD = ["No", "010", "null", "\u201ca\u201d", "a\u00a0b", "a\tb\n", "# x: *", "死亡"]


@given(st.lists(st.sampled_from(AWKWARD) | st.text(min_size=1), min_size=1))
def test_a_written_config_reads_back_as_it_was(tmp_path_factory, names):
    keys = {"input": names[0], "covariates": names, "trim": 1e-5, "treated": names[-1]}
    config = parse_config(
        KEYS | keys | {"missing_values": dict.fromkeys(AWKWARD[:4], names)}
    )
    path = tmp_path_factory.mktemp("config") / "config.yaml"
    path.write_text("\n".join(["#", *config_lines(config.model_dump(mode="json"))]))
    assert parse_config(read_config_file(path)).model_dump() == config.model_dump()
