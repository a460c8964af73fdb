"""Variants and later horizons equal their separate runs, and are masked together."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dips.core.disclosure import Disclosure, Span
from dips.outputs.masking.variants import _Ranges
from dips.outputs.result import result_files
from tests.extract import followed
from tests.helpers import checks, patients, row, run

FRAME = patients(900, family="binomial").assign(place=np.arange(900))
QUICK = {"covariates": ["age", "lab", "sex"], "estimators": "dips_balanced"}


def assert_same_rows(found, expected):
    found = found.drop(columns="variant", errors="ignore").reset_index(drop=True)
    pd.testing.assert_frame_equal(
        found, expected.reset_index(drop=True), rtol=0, atol=0
    )


def test_each_variant_equals_its_separate_run_and_leaves_the_study_alone(tmp_path):
    patients(500, seed=3, family="binomial").to_csv(other := tmp_path / "other.csv")
    variants = {
        "splines": {"models": "splines"},
        "=att": {"estimand": "att", "trim": 0.1},
        "old": {"eligible": "age > 50", "covariates": ["age", "site"], "seed": 4},
        "elsewhere": {"input": other, "subgroups": None},
    }
    keys = QUICK | {"replicates": 6, "subgroups": "sex"}
    result, alone = run(FRAME, **keys, variants=variants), run(FRAME, **keys)
    assert [*result.variants] == ["variant", *result.summary]
    assert [*result.variants["variant"].unique()] == [*variants]
    for name, changes in variants.items():
        separate = run(changes.get("input", FRAME), **keys | changes).summary
        assert_same_rows(result.variants[result.variants["variant"] == name], separate)
    files, before = result_files(result), result_files(alone)
    assert {name for name in files if files[name] != before.get(name)} == {
        *("variants.csv", "verdict.csv", "config.yaml", "provenance.json")
    }
    assert b"\n'=att," in files["variants.csv"]
    shared = result.report_data.shareable()
    assert shared.variants[-1].changes["input"] == "other.csv"
    assert str(tmp_path) not in json.dumps(shared.settings)


def test_a_variant_that_cannot_be_fitted_gives_no_values_away():
    frame = FRAME.assign(note=["Mrs Smith", *range(899)])
    variants = {
        "notes": {"covariates": "note", "numeric": "note"},
        "narrow": {"trim": 0.4999},
        "fine": {"estimand": "att"},
    }
    result = run(frame, **QUICK, variants=variants)
    assert {*result.variants["variant"]} == {"fine"}
    assert "Mrs Smith" in " ".join(result.warnings)
    assert "After `trim" in " ".join(result.warnings)
    assert repr(result).count("not fitted") == 4
    notes, narrow, fine = result.report_data.shareable().variants
    assert notes.skipped and narrow.skipped and not fine.skipped
    assert notes.study is narrow.study is None
    shared = f"{notes} {narrow} {result.provenance}"
    assert "Smith" not in shared and "After `trim" not in shared


def test_later_horizons_follow_the_first_and_equal_their_separate_runs():
    frame = followed.patients(500)
    frame = frame.assign(ill=followed.patients(500, 1)["died"], y=np.arange(500) % 7)
    keys = followed.KEYS | {"estimators": "dips_balanced", "replicates": 4}
    keys |= {"outcome": ["died", "ill", "y"]}
    keys |= {"follow_up": {"died": "days", "ill": "days"}}

    def separate(died, **more):
        return run(frame, **keys | {"horizon": {"died": died, "ill": 500}} | more)

    result = separate([300, 500, 9000], variants={"att": {"estimand": "att"}})
    for found, more in (result.summary, {}), (result.variants, {"estimand": "att"}):
        later = separate(500, **more).summary.query("outcome == 'died'")
        assert_same_rows(found, pd.concat([separate(300, **more).summary, later]))
    by_outcome = result.summary.groupby("outcome")["horizon"].max()
    assert by_outcome.fillna(0).to_dict() == {"died": 500, "ill": 500, "y": 0}
    fitted, too_late = result.report_data.shareable().later_horizons
    assert [each.analysis.outcome for each in fitted.study.outcomes] == ["died"]
    assert fitted.changes == {"horizon": {"died": 500}}
    assert too_late.name == "horizon 9000" and too_late.skipped
    assert sum("horizon 9000] This was not" in each for each in result.warnings) == 2


def test_the_linearity_check_quotes_the_flexible_variant():
    frame = patients(500)
    frame["y"] += ((frame["age"] - 55) / 12) ** 2
    flexible = {"models": "boosted", "folds": 2}
    variants = {"of others": flexible | {"estimand": "att"}, "trees": flexible}
    result = run(frame, **QUICK, variants=variants)
    [line] = checks(result, "Linearity")
    quoted = float(line.finding.split("'trees'), the difference is ")[1].rstrip("."))
    expected = row(run(frame, **QUICK | flexible), "dips_balanced").estimate
    assert quoted == pytest.approx(expected, abs=0.006)
    assert line.is_doubt and "models: ensemble" not in line.advice


def shown_of(variants, frame=FRAME, **keys):
    result = run(frame, **QUICK | keys, variants=variants)
    study = result.report_data.shareable()
    return study.outcomes[0], [each.study.outcomes[0] for each in study.variants]


def assert_cannot_be_subtracted(shown, known, true):
    """Every size within ten of the known one must fit what is shown."""
    for span, whole, size in zip(shown.sizes, known, true, strict=True):
        assert span.low <= size <= span.high
        assert span.low <= whole - 10 and whole + 10 <= span.high


def arms(frame):
    return [(frame["t"] == arm).sum() for arm in (0, 1)]


def test_sizes_are_exact_only_for_the_studys_own_patients(tmp_path):
    women, fewer = FRAME.query("sex == 'female'"), FRAME[3:]
    FRAME.to_csv(copy := tmp_path / "copy.csv")
    main, [same, but_three, some_women, elsewhere] = shown_of(
        {
            "same": {"estimand": "att"},
            "but three": {"eligible": "place >= 3"},
            "some women": {"eligible": ["sex == female", "place >= 6"]},
            "elsewhere": {"input": copy},
        }
    )
    assert (
        same.shown.sizes == main.shown.sizes == tuple(Span(n, n) for n in arms(FRAME))
    )
    assert_cannot_be_subtracted(but_three.shown, arms(FRAME), arms(fewer))
    true = arms(women.query("place >= 6"))
    assert_cannot_be_subtracted(some_women.shown, arms(women), true)
    assert not any(span.is_exact for span in elsewhere.shown.sizes)
    assert not any(check.finding for check in but_three.checks)
    assert len(but_three.shown.flow) == 1 and not but_three.diagnostics.balance


def test_a_variant_does_not_undo_a_hidden_step_of_the_flow():
    main, [everyone] = shown_of({"all": {"eligible": None}}, eligible="place >= 3")
    hidden = [not span.is_exact for span in main.shown.flow[0][:2]]
    assert any(hidden)
    assert_cannot_be_subtracted(everyone.shown, arms(FRAME[3:]), arms(FRAME))


def test_nothing_is_hidden_without_a_min_cell():
    _, [fewer] = shown_of({"v": {"eligible": "place >= 3"}}, min_cell=0)
    assert [span.low for span in fewer.shown.sizes] == arms(FRAME[3:])
    assert all(span.is_exact for span in fewer.shown.sizes)


@pytest.mark.parametrize(
    "changes",
    [
        {"eligible": "place >= 5", "estimand": "att"},
        {"eligible": "place >= 5", "estimators": "unadjusted"},
        {"outcome": "nearly_y", "estimators": "unadjusted"},
    ],
    ids=str,
)
def test_a_crude_risk_does_not_give_away_a_few_events(changes):
    frame = FRAME.assign(nearly_y=FRAME["y"].where(FRAME["place"] >= 9, 0))
    _, [found] = shown_of({"v": changes}, frame)
    assert [*found.headline_estimates] == ["difference"]
    if found.headline == "unadjusted":
        assert found.effect.step * min(arms(FRAME)) >= 10


@given(st.integers(2, 30), st.lists(st.integers(0, 300), max_size=5))
def test_a_range_never_parts_two_counts_that_are_near_a_known_one(min_cell, known):
    disclosure = Disclosure(min_cell)
    ranges = _Ranges(disclosure, {*map(disclosure.span, [1, *known])})
    shown = {count: ranges.around(count) for count in range(min_cell, 400)}
    for count, span in shown.items():
        assert span.low <= count <= span.high and span.high - span.low >= min_cell - 1
    for count in known:
        near = range(max(count - min_cell + 1, min_cell), count + min_cell)
        assert len({shown[each] for each in near}) <= 1
