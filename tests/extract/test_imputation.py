"""Stacked imputed copies: reading them, pooling them, and noticing them."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy import stats

from benchmarks.designs.code_designs import DESIGNS
from benchmarks.designs.sensitivity_designs import imputed_copies
from tests.helpers import public_data, refusal, row, run, warned
from tests.outputs.page import Page

N, COPIES = 400, 3
KEYS = {"imputation": "copy"}


@pytest.fixture(scope="module")
def stacked():
    frame = imputed_copies(np.random.default_rng(0), N, COPIES, "x0").round(4)
    patient = frame.index % N
    return frame.assign(group=np.where(patient % 2, "a", "b"))


def with_ids(frame, name="id"):
    return frame.assign(**{name: frame.index % N + 1})


def each_copy(frame):
    return [
        own.drop(columns="copy") for _, own in frame.query("copy > 0").groupby("copy")
    ]


def test_the_references_own_copies_give_its_estimates():
    keys = {
        "treatment": "qsmk",
        "outcome": "wt82_71",
        "id": "seqn",
        "always_adjust": "*",
    }
    result = run(
        public_data("missing_outcomes/nhefs_imputed.csv"),
        **keys,
        imputation="imputation",
        categorical=["education", "exercise", "active"],
    )
    copies = result.imputations.query(
        "estimator == 'ipw_alas' and measure == 'difference'"
    )
    expected = [3.455318, 3.213172, 3.375395, 3.225021, 3.193046]
    assert list(copies["estimate"]) == pytest.approx(expected, abs=1e-5)
    assert row(result, "ipw_alas").estimate == pytest.approx(3.292390, abs=1e-5)


def rubin(estimates, ses, complete_df):
    m, within, between = len(ses), np.mean(np.square(ses)), np.var(estimates, ddof=1)
    r = (1 + 1 / m) * between / within
    old = (m - 1) * (1 + 1 / r) ** 2
    observed = (complete_df + 1) / (complete_df + 3) * complete_df / (1 + r)
    df = 1 / (1 / old + 1 / observed)
    pooled = stats.t(df, np.mean(estimates), np.sqrt(within * (1 + r)))
    return pooled, (r + 2 / (df + 3)) / (r + 1)


def test_each_copy_is_analysed_in_full_and_pooled(stacked, tmp_path):
    frame = stacked.assign(y=stacked["y"] > 1)
    keys = {"replicates": 5, "subgroups": "group", "min_cell": 0}
    keys |= {"estimators": ["dips", "dips_balanced"], "always_adjust": "x*"}
    result = run(frame, **KEYS, **keys)
    alone = [run(own, **keys) for own in each_copy(frame)]
    for table, measure, scale in (
        ("summary", "difference", np.asarray),
        ("summary", "odds_ratio", np.log),
        ("subgroup_differences", "ratio", np.log),
    ):
        query = f"estimator == 'dips' and measure == '{measure}'"
        found, *each = (
            getattr(r, table).query(query).iloc[0] for r in (result, *alone)
        )
        df = (N if table == "summary" else N / 2) - 2
        pooled, missing = rubin(
            scale([e.estimate for e in each]), [e.se for e in each], df
        )
        assert scale([found.estimate, found.ci_low, found.ci_high]) == pytest.approx(
            [pooled.mean(), *pooled.interval(0.95)]
        )
        assert found.p_value == pytest.approx(2 * min(pooled.cdf(0), pooled.sf(0)))
        assert found.missing_information == pytest.approx(missing)
    assert row(result).n == N
    for column in "smd_before", "smd_balanced", "mean_treated_after":
        mean = np.mean([each.balance[column] for each in alone], axis=0)
        assert list(result.balance[column]) == pytest.approx(mean)
    assert (
        list(result.weights.query("subgroup == 'all'")["imputation"].value_counts())
        == [N] * COPIES
    )
    page, share = (
        Page(result, tmp_path, drawn=True),
        row(result, "dips_balanced").missing_information,
    )
    assert f"missing information is {share:.0%}" in page.check("Imputation")[1]
    assert f"in {N} records" in page.text and "Barnard J, Rubin DB" in page.text


def test_curves_are_pooled_and_end_at_the_pooled_risks(stacked):
    frame = stacked.assign(time=np.exp(-stacked["y"] / 3), y=stacked["x2"] > -1)
    keys = {"follow_up": "time", "horizon": 0.8, "replicates": 3, "always_adjust": "x*"}
    result = run(frame, **KEYS, **keys)
    alone = [run(own, **keys).curves["risk"] for own in each_copy(frame)]
    assert list(result.curves["risk"]) == pytest.approx(np.mean(alone, axis=0))
    end = result.curves.query("estimator == 'dips_balanced' and arm == 'treated'").iloc[
        -1
    ]
    risk = row(result, "dips_balanced", "mean_treated")
    assert [end.risk, end.ci_low] == pytest.approx([risk.estimate, risk.ci_low])


def as_mice(frame, folder):
    own = with_ids(frame, ".id").rename(columns={"copy": ".imp"})
    own.to_csv(folder / "a.csv", na_rep="NA")
    return folder / "a.csv", ".imp"


def as_sas(frame, folder):
    own = frame.query("copy > 0").rename(columns={"copy": "_Imputation_"})
    pyreadstat.write_xport(own, folder / "a.xpt")
    return folder / "a.xpt", "_imputation_"


def as_stata(frame, folder):
    own = with_ids(frame, "_mi_id").rename(columns={"copy": "_mi_m"})
    own["_mi_miss"] = (1.0 * own["x0"].isna()).where(own["_mi_m"] == 0)
    pyreadstat.write_dta(own.sort_values(["_mi_id", "_mi_m"]), folder / "a.dta")
    return folder / "a.dta", "_mi_m"


def as_spss(frame, folder):
    own = frame.rename(columns={"copy": "Imputation_"})
    labels = {"Imputation_": {0: "Original data"}}
    pyreadstat.write_sav(own, folder / "a.sav", variable_value_labels=labels)
    return folder / "a.sav", "Imputation_"


def shuffled_after_the_first(frame, folder):
    own = with_ids(frame, ".id")
    later = own.query("copy > 1").sample(frac=1, random_state=0)
    pd.concat([own.query("copy == 1"), later]).to_parquet(
        folder / "a.parquet", index=False
    )
    return folder / "a.parquet", "copy"


@pytest.mark.parametrize(
    "saved", [as_mice, as_sas, as_stata, as_spss, shuffled_after_the_first]
)
def test_each_programs_export_gives_the_same_and_is_refused_without_the_key(
    stacked, saved, tmp_path
):
    path, column = saved(stacked, tmp_path)
    keys = {"replicates": 4, "missing": "error", "se": "sd", "always_adjust": "x*"}
    result = run(path, imputation=column, **keys)
    expected = run(stacked.query("copy > 0"), **KEYS, **keys)
    pd.testing.assert_frame_equal(result.summary, expected.summary, rtol=1e-4)
    assert result.warnings == expected.warnings
    assert "`imputation" in refusal(path, covariates="x*")


def test_stacking_is_noticed_without_a_numbering_column_and_in_any_order(stacked):
    frame = with_ids(stacked).query("copy > 0").sample(frac=1, random_state=0)
    assert "in the extract 3 times" in refusal(frame, covariates="x*")
    assert "set `imputation`" in refusal(frame, covariates="x*", id="id")
    numbered = frame.rename(columns={"copy": "imp"})
    assert warned(run(numbered, covariates="x*", cluster="id"), "`imputation: imp`")
    distinct = frame.assign(id=range(len(frame)))
    assert warned(run(distinct, covariates="x*", id="id"), "3 times")


def test_matched_pairs_and_a_flag_called_imputation_are_not_taken_for_copies(stacked):
    own = each_copy(stacked)[0]
    pairs = pd.concat([own.assign(t=0), own.assign(t=1, y=own["y"][::-1].to_numpy())])
    flagged = pairs.assign(imputation=1 * (pairs["x1"] > 0.5))
    assert not warned(run(flagged), "too narrow")
    unreadable = own.assign(imp=[*map(str, range(N - 1)), "about 3"])
    assert not warned(run(unreadable, covariates="x*"), "'imp'")


def changed(frame, where, **values):
    return frame.assign(**{k: frame[k].mask(where, v) for k, v in values.items()})


@pytest.mark.parametrize(
    ("spoil", "keys", "words"),
    [
        (lambda f: f.iloc[:-1], {}, "has 400 rows and copy 3 has 399"),
        (
            lambda f: f[(f["copy"] == 0) | f["x0"].isna().to_numpy()[f.index % N]],
            {},
            "mi convert flong",
        ),
        (
            lambda f: changed(with_ids(f), f.index == 2 * N + 5, id=999),
            {"id": "id"},
            "copy 2 has other patients than copy 1, such as '999' (row 806)",
        ),
        (
            lambda f: pd.concat(
                [f[: 2 * N], f[2 * N :].sample(frac=1, random_state=0)]
            ),
            {},
            "do not seem to hold the same patients",
        ),
        (
            lambda f: changed(f, f.index == 2 * N, x0=7.0, x1=7.0, x2=7.0, y=7.0),
            {},
            "copy 2 has other patients than the original",
        ),
        (lambda f: f[: 2 * N], {}, "numbers 1 imputed copies"),
        (lambda f: changed(f, f.index == 4, copy=np.nan), {}, "(row 5)"),
        (lambda f: f, {"imputation": "group"}, "its copy's number"),
        (lambda f: f, {"subgroups": "copy"}, "cannot be in `subgroups`"),
    ],
)
def test_refusals(stacked, spoil, keys, words):
    assert words in refusal(spoil(stacked), **KEYS | keys)


def test_copies_that_add_nothing_or_start_at_zero_draw_a_warning(stacked):
    assert warned(run(stacked, **KEYS, covariates="x1"), "copies are identical")
    from_zero = stacked.query("copy > 0").assign(copy=lambda f: f["copy"] - 1)
    assert warned(run(from_zero, **KEYS), "number the copies from 1")


def test_a_subgroup_that_one_copy_cannot_fit_is_left_out_whole(stacked):
    size = np.where(stacked["copy"] == 2, 12, 90)
    frame = stacked.assign(group=np.where(stacked.index % N < size, "few", "rest"))
    result = run(frame, **KEYS, covariates="x*", subgroups="group")
    for table in result.summary, result.weights, result.imputations:
        assert set(table["subgroup"]) == {"all", "group=rest"}


def test_a_count_that_is_small_in_any_copy_is_masked(stacked):
    ones = np.where(stacked["copy"] == 3, 5, 30)
    rank = stacked.groupby(["copy", "t"]).cumcount()
    frame = stacked.assign(flag=1 * (rank < ones)).query("copy > 0")
    assert run(frame, **KEYS).balance.set_index("term")["masked"]["flag"]


def test_a_doubt_about_any_copy_reaches_the_verdict(stacked):
    frame = with_ids(stacked).query("copy > 0")
    curved = changed(frame, frame["copy"] == 3, y=frame["y"] + frame["x1"] ** 2)
    assert not warned(run(frame, **KEYS, id="id"), "misses a curve")
    assert warned(run(curved, **KEYS, id="id"), "misses a curve in 'x1'")


def test_codes_are_joined_to_every_copy_and_counted_once(tmp_path):
    emr = DESIGNS["development"].draw(np.random.default_rng(0), 600, 40)
    keys = emr.write(tmp_path)
    alone, frame = run(None, **keys), pd.read_parquet(keys["input"])
    second = frame.assign(copy=2).sample(frac=1, random_state=0)
    result = run(pd.concat([frame.assign(copy=1), second]), **keys, **KEYS)
    assert list(result.summary["estimate"]) == pytest.approx(
        alone.summary["estimate"], 1e-4
    )
    assert result.provenance["codes"] == alone.provenance["codes"]
    later = second.assign(start=second["start"] + pd.Timedelta(days=1))
    moved = pd.concat([frame.assign(copy=1), later])
    assert "`index_date` differs" in refusal(moved, **keys, **KEYS)
