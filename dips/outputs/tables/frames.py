"""This module builds each published table as a data frame.

Most functions are named for the file that they build, whose columns docs/outputs.md
describes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dips.core.attrition import attrition as remaining
from dips.core.records import (
    Analysis,
    BalanceRow,
    Coefficient,
    CompletedAnalysis,
    Curve,
    Diagnostics,
)
from dips.method.estimators import balanced_treatment_weights
from dips.method.inference.bounds import Bounds, factor, shares
from dips.outputs.estimates.calibration import Calibration
from dips.outputs.estimates.estimate import Estimate
from dips.outputs.estimates.subgroup_tests import SubgroupTest

_KEY = ["outcome", "subgroup"]
_QUANTITY = ["estimator", "estimand", "measure"]
_INTERVAL = ["estimate", "se", "ci_low", "ci_high", "p_value"]
_SUMMARY = [*_KEY, *_QUANTITY, *_INTERVAL, "n", "replicates"]
_COPY, _POOLING = "imputation", ["df", "missing_information"]
_OF_A_REVIEW = ("review_weight", "predicted_outcome", "pseudo_outcome")
_REPLICATE_COLUMNS = [
    *_KEY,
    *("replicate", "estimator", "mean_treated", "mean_control", "failure"),
]


def copy_of(analysis: Analysis) -> dict[str, int]:
    """Return the `imputation` column, which numbers an analysis's imputed copy.

    It is the last column of a table that has rows for each copy. Without imputation the
    dictionary is empty.
    """
    return {_COPY: analysis.copy} if analysis.copy else {}


def summary(
    rows: Iterable[tuple[Analysis, Estimate]], *, imputed: bool
) -> pd.DataFrame:
    return pd.DataFrame(
        [vars(row) | {"horizon": analysis.horizon or np.nan} for analysis, row in rows],
        columns=[*_SUMMARY, *_POOLING * imputed, "horizon"],
    )


def imputations(rows: Iterable[tuple[Analysis, Estimate]]) -> pd.DataFrame:
    """Build imputations.csv, which has each imputed copy's estimates before pooling."""
    return pd.DataFrame(
        [vars(row) | copy_of(analysis) for analysis, row in rows if analysis.copy],
        columns=[*_SUMMARY, _COPY],
    )


def subgroup_differences(
    estimates: Iterable[Estimate], *, imputed: bool
) -> pd.DataFrame:
    columns = [*_KEY, "reference", *_QUANTITY, *_INTERVAL, "replicates"]
    return pd.DataFrame([*map(vars, estimates)], columns=columns + _POOLING * imputed)


def subgroup_tests(tests: Iterable[SubgroupTest]) -> pd.DataFrame:
    columns = [field.name for field in fields(SubgroupTest)]
    return pd.DataFrame([*map(vars, tests)], columns=columns)


def coefficients(
    rows: Iterable[tuple[Analysis, Coefficient]], *, imputed: bool
) -> pd.DataFrame:
    columns = [*_KEY, "model", "term", "ridge", "coefficient", "selected"]
    return pd.DataFrame(
        [analysis.key | vars(row) | copy_of(analysis) for analysis, row in rows],
        columns=[*columns, "covariate", "standardised", *[_COPY] * imputed],
    )


def calibration(found: Iterable[Calibration]) -> pd.DataFrame:
    """Build calibration.csv, the estimates as calibrated by negative controls."""
    figures = ["estimate", "ci_low", "ci_high", "p_value"]
    return pd.DataFrame(
        [
            {name: getattr(each.plain, name) for name in (*_KEY, "measure")}
            | {name: getattr(each.calibrated, name, np.nan) for name in figures}
            | vars(each)
            | {"controls": len(each.controls)}
            for each in found
        ],
        columns=[*_KEY, "measure", *figures, "null_mean", "null_sd", "controls"],
    )


def sensitivity(found: Iterable[tuple[Analysis, Bounds]]) -> pd.DataFrame:
    """Build sensitivity.csv, which bounds the effect under an omitted confounder.

    Each analysis has one row with its robustness values alone, and then a row for each
    benchmark covariate.
    """
    rows = []
    for analysis, bounds in found:
        own = (
            *analysis.key.values(),
            bounds.robustness_value,
            bounds.robustness_value_interval,
        )
        rows.append((*own, None, *[np.nan] * 7))
        for each in bounds.scale.benchmarks:
            k = factor(*shares(each))
            ends = *bounds.ends(k), *bounds.limits(k), bounds.multiple_to_null(each)
            rows.append((*own, each.covariate, *shares(each), *ends))
    columns = [*_KEY, "robustness_value", "robustness_value_interval", "benchmark"]
    columns += ["cf_y", "cf_d", "bound_low", "bound_high", "ci_low", "ci_high"]
    return pd.DataFrame(rows, columns=[*columns, "multiple_to_null"])


def balance(analysis: Analysis, diagnostics: Diagnostics) -> pd.DataFrame:
    """Build one analysis's rows of balance.csv, from diagnostics already masked."""
    table = []
    for row, by_tilt, by_headline in zip_longest(
        diagnostics.balance_by_dips, diagnostics.balance_by_tilt, diagnostics.balance
    ):
        tilted = by_tilt or BalanceRow("", "", "")
        table.append(
            {
                **analysis.key,
                "term": row.term,
                "smd_before": row.smd_before,
                "smd_after": row.smd_after,
                "mean_treated_before": row.treated.mean_before,
                "mean_control_before": row.control.mean_before,
                "mean_treated_after": row.treated.mean_after,
                "mean_control_after": row.control.mean_after,
                "covariate": row.covariate,
                "masked": row.masked,
                "smd_balanced": tilted.smd_after,
                "mean_treated_balanced": tilted.treated.mean_after,
                "mean_control_balanced": tilted.control.mean_after,
                "rounded": row.rounded,
                "smd_headline": by_headline.smd_after,
            }
        )
    return pd.DataFrame(table)


def cohort_flow(analyses: Iterable[Analysis]) -> pd.DataFrame:
    """Build cohort_flow.csv, which counts each arm's patients at each exclusion."""
    return pd.DataFrame(
        [
            analysis.key | vars(step) | copy_of(analysis)
            for analysis in analyses
            for step in analysis.flow
        ]
    )


def attrition(analyses: Iterable[Analysis]) -> pd.DataFrame:
    """Build attrition.csv, which counts the patients who are left after each step."""
    overall = [each for each in analyses if not each.in_subgroup]
    return pd.DataFrame(
        [
            {"step": left.step, "treated": left.treated, "comparator": left.control}
            | ({"outcome": each.outcome} if overall[1:] else {})
            for each in overall
            for left in remaining(each.flow[:-1])
        ]
    )


def curves(found: Iterable[tuple[Analysis, Curve]]) -> pd.DataFrame:
    """Build curves.csv, with a row for each analysis, estimator, arm and time."""
    rows = []
    for analysis, curve in found:
        key = *analysis.key.values(), curve.estimator, ("control", "treated")[curve.arm]
        figures = np.full((2, 3, len(curve.times)), np.nan)
        figures[: len(curve.risk)] = np.stack(
            [curve.risk, curve.ci_low, curve.ci_high], 1
        )
        rows += [
            (*key, *own)
            for own in zip(curve.times, *figures.reshape(6, -1), strict=True)
        ]
    names = ["risk", "ci_low", "ci_high"]
    columns = [
        *_KEY,
        "estimator",
        "arm",
        "time",
        *names,
        *(f"competing_{n}" for n in names),
    ]
    return pd.DataFrame(rows, columns=columns)


def weights(
    completed: CompletedAnalysis, ids: pa.Array | None, headline: str
) -> pd.DataFrame:
    """Build an analysis's part of weights.parquet: its patients' scores and weights."""
    cohort, scores = completed.cohort, completed.axes.scores
    order = np.argsort(cohort.row)
    columns: dict[str, Any] = {**completed.analysis.key, "row": cohort.row[order]}
    if ids is not None:
        columns["id"] = ids.take(cohort.row[order]).to_pandas()
    tilted = balanced_treatment_weights(completed.points)
    own_arm = completed.smoothed.propensity
    by_row = {
        "treated": cohort.treated.astype(np.int64),
        "y": cohort.y,
        "ps_score": scores.propensity_score,
        "outcome_score_0": scores.outcome_scores[0],
        "outcome_score_1": scores.outcome_scores[1],
        "propensity": own_arm,
        "weight": cohort.weights * completed.smoothed.treatment_weights,
        "balanced_weight": cohort.weights * (np.nan if tilted is None else tilted),
        "headline_weight": cohort.weights
        * completed.points[headline].treatment_weights,
        "p_treated": np.where(cohort.treated, own_arm, 1 - own_arm).clip(0, 1),
    }
    if follow_up := cohort.follow_up:
        by_row |= {"time": follow_up.time, "status": follow_up.status}
    elif cohort.person_time is not None:
        by_row["time"] = cohort.person_time
    by_row |= {
        f"{model}_weight": own
        for model, own in completed.diagnostics.row_factors.items()
    }
    if pseudo := cohort.pseudo:
        own = pseudo.weights, pseudo.predicted, pseudo.values
        by_row |= dict(zip(_OF_A_REVIEW, own, strict=True))
    if cohort.observed is not None:
        unknown = {
            "y",
            "time",
            "status",
            "censoring_weight",
            "balanced_censoring_weight",
        }
        for name in by_row.keys() & unknown:
            by_row[name] = np.where(cohort.observed, by_row[name], np.nan)
    columns |= {name: each[order] for name, each in by_row.items()}
    return pd.DataFrame(columns | copy_of(completed.analysis))


def all_weights(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the analyses' parts of weights.parquet.

    Its newest columns go last, also after those that only a later analysis has.
    """
    table = pd.concat(parts, ignore_index=True)
    for name in "headline_weight", "p_treated", *_OF_A_REVIEW:
        if name in table:
            table[name] = table.pop(name)
    return table


def replicates_by_estimator(completed: CompletedAnalysis) -> Iterator[pd.DataFrame]:
    """Yield an analysis's rows of replicates.parquet, one frame for each estimator."""
    replicates = completed.replicates
    for name, means in replicates.means.items():
        control, treated = means.T
        yield pd.DataFrame(
            {
                **completed.analysis.key,
                "replicate": replicates.numbers,
                "estimator": name,
                "mean_treated": treated,
                "mean_control": control,
                "failure": replicates.failures[name],
                **copy_of(completed.analysis),
            }
        )


def replicates(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the frames that make up replicates.parquet, of which there may be none."""
    if not parts:
        return pd.DataFrame(columns=_REPLICATE_COLUMNS)
    return pd.concat(parts, ignore_index=True)
