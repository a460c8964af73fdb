"""Windows, code groups, names and hierarchies, for an extract with code tables."""

import numpy as np
import pandas as pd
import pytest

import dips
from dips.extract.codes import gathering
from tests.extract.coded import COHORT, N, advised, holders, read, records_of
from tests.helpers import checks, covariate, run

CODES = ["E11.9", "E11.65", "E10.1", "I21.4", "I21.09", "I10", "C50.1", "J45.9"]


def spread(codes=CODES):
    """Records from three years before the index day to just after it, with that gap."""
    records = records_of(codes, 3000)
    edges = [-1, 0, 1, 30, 31, 365, 366]
    before = np.random.default_rng(2).choice(
        [*edges * 40, *range(1, 1100)], len(records)
    )
    start = COHORT["start"].to_numpy()[records["id"] - 1]
    return records.assign(date=start - pd.to_timedelta(before, "D")), before


RECORDS, BEFORE = spread()


def having(codes, days=365):
    own = RECORDS["code"].isin(codes) & (BEFORE >= 1) & (days >= BEFORE)
    return sorted({*(RECORDS["id"][own] - 1)})


def flagged(study, name):
    return np.flatnonzero(covariate(study, name).values).tolist()


def group(folder, keys, records=RECORDS, **more):
    return read(
        folder, records, code_groups={"g": keys}, covariates=["age", "g"], **more
    )


def complaint(folder, keys, **more):
    with pytest.raises(dips.DipsError) as caught:
        group(folder, keys, **more)
    return str(caught.value)


def test_each_window_has_a_term(tmp_path):
    study = read(tmp_path, RECORDS, lookback_days=["all", 365, "30"])
    windows = {"last 30 days": 30, "last 365 days": 365, "any time": np.inf}
    assert holders(study) == {
        f"dx:{code} ({words})": having([code], days)
        for code in CODES
        for words, days in windows.items()
    }


def test_a_table_may_have_its_own_window_and_a_repeat_is_left_out(tmp_path):
    study = read(tmp_path, RECORDS, {"lookback_days": "all"}, lookback_days=30)
    assert holders(study)["dx:I10"] == having(["I10"], np.inf)
    study = read(tmp_path, RECORDS, lookback_days=[2000, "all"])
    assert {*holders(study)} == {f"dx:{code} (any time)" for code in CODES}


def test_a_terms_name_works_wherever_a_code_does(tmp_path):
    keys = {
        "derived": {"recent": 'col("dx:I10 (last 30 days)")', "ever": "dx:I10"},
        "exclude": ["dx:J45.9 (any time)"],
        "always_adjust": ["dx:E10.1"],
        "labels": {"dx:I10": "hypertension"},
    }
    study = read(tmp_path, RECORDS, lookback_days=[30, "all"], **keys)
    assert flagged(study, "recent") == having(["I10"], 30)
    assert flagged(study, "ever") == having(["I10"], np.inf)
    assert not any("J45" in term for term in study.codes.rows)
    assert study.codes.forced == {"dx:E10.1 (last 30 days)", "dx:E10.1 (any time)"}
    assert study.labels["dx:I10 (any time)"] == "hypertension (any time)"


@pytest.mark.parametrize("dots", [".", ""])
@pytest.mark.parametrize(
    ("keys", "codes", "days"),
    [
        (["E11.9", "i10"], ["E11.9", "I10"], 365),
        (["E1165"], ["E11.65"], 365),
        ({"table": "dx", "codes": "E1*", "exclude": "E11.6*"}, ["E11.9", "E10.1"], 365),
        ({"codes": ["I214*", "C*"], "lookback_days": 31}, ["I21.4", "C50.1"], 31),
        ({"codes": "I21.*", "lookback_days": "all"}, ["I21.4", "I21.09"], np.inf),
    ],
)
def test_a_group_is_a_flag_of_its_codes(tmp_path, keys, codes, days, dots):
    records = RECORDS.assign(code=RECORDS["code"].str.replace(".", dots))
    study = group(tmp_path, keys, records)
    assert flagged(study, "g") == having(codes, days)
    assert study.codes.groups == {
        "g": sorted(f"dx:{c.replace('.', dots)}" for c in codes)
    }
    assert study.warnings == study.doubts.notes == []


@pytest.mark.parametrize(
    ("written", "entry", "expected"),
    [
        (["250.1", "25.01", "401.9"], "250.1", ["250.1"]),
        (["410.1", "41.01", "401.9"], "410*", ["410.1"]),
        (["25152531", "781178901", "93721401"], "00025-1525-31", ["25152531"]),
        (["51672402801", "5167240281", "93721401"], "51672-4028-1", ["51672402801"]),
        (["56017270", "56017290", "56016970"], "0056-0172*", ["56017270", "56017290"]),
        (["B99", "C00.1", "C96.9", "C97", "D01"], "C00-C96", ["C00.1", "C96.9"]),
        (["G64z.00", "G64z.11", "G64..00", "H33z.00"], "G64z.", ["G64z.00", "G64z.11"]),
        (["DB99", "DC001", "DC969", "DD01"], "DC00-DC96", ["DC001", "DC969"]),
        (["1118084.0", "1124300.0"], "1118084", ["1118084.0"]),
        (["0389", "389", "0420"], "0389", ["0389"]),
        (["H33z.", "H33Z.", "G30..", "C10E."], "H33z*", ["H33z."]),
    ],
)
def test_only_a_codes_own_spellings_join_its_group(tmp_path, written, entry, expected):
    study = group(tmp_path, [entry], records_of(written))
    assert study.codes.groups["g"] == [f"dx:{code}" for code in expected]


def test_a_group_serves_in_conditions_and_can_stand_for_its_codes(tmp_path):
    groups = {"cancer": ["C*"], "diabetes": ["E1*"], "unused": ["I10"]}
    keys = {
        "eligible": "not cancer",
        "covariates": ["age", "diab*"],
        "exclude": "diabetes",
    }
    study = read(tmp_path, RECORDS, code_groups=groups, **keys)
    assert study.extract_rows.tolist() == sorted({*range(N)} - {*having(["C50.1"])})
    assert {*study.extract_rows[flagged(study, "diabetes")]} == {*having(CODES[:3])} & {
        *study.extract_rows
    }
    assert not any(term.startswith("dx:E") for term in study.codes.rows)
    assert "unused" not in [column.name for column in study.covariates]


def test_a_hierarchy_is_followed_to_any_depth_and_names_are_labels(tmp_path):
    pairs = [
        ("heart", "MI"),
        ("MI", "I214"),
        ("MI", "I21"),
        ("I21", "I21.09"),
        ("I21", "heart"),
    ]
    pd.DataFrame(pairs, columns=["up", "down"]).to_csv(tmp_path / "tree.csv")
    names = [("I214", "Infarct"), ("I21.09", "Infarct"), ("I10", "High  pressure")]
    pd.DataFrame(names, columns=["code", "text"]).to_csv(tmp_path / "names.csv")
    tables = {
        "code_hierarchy": {
            "file": tmp_path / "tree.csv",
            "ancestor": "up",
            "descendant": "down",
        },
        "code_names": {"file": tmp_path / "names.csv", "code": "code", "name": "text"},
    }
    study = group(tmp_path, {"codes": "heart", "descendants": True}, **tables)
    assert flagged(study, "g") == having(["I21.4", "I21.09"])
    assert study.labels == {
        "dx:I10": "High pressure",
        "dx:I21.09": "Infarct [dx:I21.09]",
        "dx:I21.4": "Infarct [dx:I21.4]",
    }
    assert "Add `descendants: true`" in complaint(tmp_path, ["heart"], **tables)
    assert "'I10' (High pressure)" in complaint(tmp_path, ["pressure"], **tables)


def test_a_name_may_start_with_a_quotation_mark(tmp_path):
    rows = ["code\ttext\ta\tb", 'J45.9\t"Asthma, severe\t1\t2', "I10\tPressure\t1\t2"]
    (tmp_path / "names.csv").write_text("\n".join(rows) + "\n")
    names = {"file": tmp_path / "names.csv", "code": "code", "name": "text"}
    labels = read(tmp_path, RECORDS, code_names=names).labels
    assert labels == {"dx:I10": "Pressure", "dx:J45.9": "Asthma, severe"}


def test_a_group_may_keep_to_one_system_that_the_table_has(tmp_path):
    records = RECORDS.assign(version=np.where(RECORDS["code"] < "F", 9, 0))
    keys = {"records": records, "table": {"system": "version"}}
    assert group(tmp_path, ["0:*1.*"], **keys).codes.groups["g"] == [
        "dx:0:I21.09",
        "dx:0:I21.4",
    ]
    assert "systems are '0', '9'" in complaint(tmp_path, ["10:I21*", "E1*"], **keys)


def test_a_group_that_misses_codes_is_named(tmp_path):
    assert "matches no code in 'dx'. The nearest are 'E11.9'" in complaint(
        tmp_path, ["E11.8"]
    )
    danish = {"records": records_of(["DI639", "DI649"])}
    assert (
        "the table has 'DI649'"
        in group(tmp_path, ["DI63*", "I64*"], **danish).warnings[0]
    )
    assert "Write 'I21*'" in complaint(tmp_path, ["I21"])
    study = group(tmp_path, ["I21", "I10", "Z99"])
    assert "may be too narrow" in study.warnings[0]
    assert study.doubts.notes == ["Nobody has 'I21', 'Z99', of the code group 'g'."]
    assert not group(tmp_path, {"codes": ["I21", "I10"], "exclude": "I21.*"}).warnings


def test_a_group_in_two_tables_or_named_like_a_column_is_refused(tmp_path):
    tables = [
        {
            "file": tmp_path / "dx.csv",
            "id": "id",
            "code": "code",
            "date": "date",
            "name": n,
        }
        for n in ("dx", "px")
    ]
    assert "Set its `table`" in complaint(tmp_path, ["I10"], codes=tables)
    assert "both a column and a code group" in complaint(
        tmp_path, ["I10"], cohort=COHORT.assign(g=1)
    )


def test_an_excluded_code_that_nobody_has_is_a_note_but_a_column_is_not(tmp_path):
    study = read(tmp_path, RECORDS, exclude=["Z99.2", "dx:aspirin", "1118084"])
    assert len(study.doubts.notes) == 3 and not study.warnings
    for entry in "agee", "x21":
        with pytest.raises(dips.DipsError, match="matches no column and no code"):
            read(
                tmp_path,
                RECORDS,
                cohort=COHORT.assign(x12=COHORT["age"]),
                exclude=entry,
            )


def test_history_that_does_not_fit_in_memory_is_dropped_with_a_note(
    tmp_path, monkeypatch
):
    expected = holders(read(tmp_path, RECORDS))
    monkeypatch.setattr(gathering, "are_too_many_pairs", lambda *_: True)
    study = read(tmp_path, RECORDS)
    assert holders(study) == expected and not study.codes.earlier
    assert "were not checked" in study.doubts.notes[0]


@pytest.mark.parametrize(
    ("of_treatment", "of_outcome", "table", "is_named"),
    [
        (1, 1, {}, True),
        (1, 1, {"lookback_days": 90}, True),
        (1, 0, {}, False),
        (0, 1, {}, False),
    ],
)
def test_only_a_confounder_from_before_the_look_back_is_named(
    tmp_path, of_treatment, of_outcome, table, is_named
):
    draw, n = np.random.default_rng(5), 2000
    age = draw.normal(size=n)
    has, of_the_old = draw.random(n) < 0.3, age + draw.normal(size=n) > 0.5
    t = 1 * (draw.logistic(size=n) < age + of_treatment * has)
    y = age + of_outcome * has + draw.normal(size=n)
    frame = pd.DataFrame({"id": range(n), "start": 5000, "age": age, "t": t, "y": y})
    codes = {
        "K27": (has, 2000),
        "H25": (of_the_old, 2000),
        "J06": (draw.random(n) < 0.2, 4990),
    }
    pd.concat(
        pd.DataFrame({"id": np.flatnonzero(rows), "code": code, "day": day})
        for code, (rows, day) in codes.items()
    ).to_csv(tmp_path / "dx.csv")
    entry = {"file": tmp_path / "dx.csv", "id": "id", "code": "code", "date": "day"}
    keys = {
        "id": "id",
        "index_date": "start",
        "estimators": "dips_balanced",
        "trim": 0.05,
    }
    [line] = checks(run(frame, codes=[entry | table], **keys), "Earlier history")
    assert line.is_doubt == is_named
    if is_named:
        assert line.finding.startswith("dx:K27, recorded")
        assert ("in the code table 'dx'" in line.advice) == bool(table)
        after = run(frame, codes=[entry | advised(line.advice)[0]], **keys)
        assert abs(after.summary["estimate"][0]) < 0.12
