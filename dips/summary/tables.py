"""One analysis's rows of the other published tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from dips.moments import mean_and_sd
from dips.records import Floats, LassoFit, RidgeFit, Term
from dips.summary.finished import Finished

KEY = ["outcome", "subgroup"]
COEFFICIENT_COLUMNS = [
    *KEY,
    "model",
    "term",
    "ridge",
    "coefficient",
    "selected",
    "covariate",
    "standardised",
]
BALANCE_FIGURES = [
    "smd_before",
    "smd_after",
    "mean_treated_before",
    "mean_control_before",
    "mean_treated_after",
    "mean_control_after",
]
BALANCE_COLUMNS = [*KEY, "term", *BALANCE_FIGURES, "covariate", "masked"]
FLOW_COLUMNS = [*KEY, "step", "treated", "control", "unknown_arm"]
REPLICATE_COLUMNS = [
    *KEY,
    "replicate",
    "estimator",
    "mean_treated",
    "mean_control",
    "failure",
]


def weights_table(finished: Finished, ids: pa.Array | None) -> pd.DataFrame:
    cohort, scores = finished.cohort, finished.axes.scores
    order = np.argsort(cohort.row)
    columns: dict[str, Any] = {**finished.key, "row": cohort.row[order]}
    if ids is not None:
        columns["id"] = ids.take(cohort.row[order]).to_pandas()
    by_row = {
        "treated": cohort.treated.astype(np.int64),
        "y": cohort.y,
        "ps_score": scores.propensity_score,
        "outcome_score_0": scores.outcome_scores[0],
        "outcome_score_1": scores.outcome_scores[1],
        "propensity": finished.smoothed.propensity,
        "weight": cohort.weights * finished.smoothed.balancing,
    }
    return pd.DataFrame(columns | {name: each[order] for name, each in by_row.items()})


def replicate_tables(finished: Finished) -> Iterator[pd.DataFrame]:
    replicates = finished.replicates
    for name, means in replicates.means.items():
        values = (
            replicates.numbers,
            name,
            means[:, 1],
            means[:, 0],
            replicates.failures[name],
        )
        yield pd.DataFrame(
            dict(zip(REPLICATE_COLUMNS, (*finished.key.values(), *values), strict=True))
        )


def masked_balance(finished: Finished) -> Iterator[dict[str, Any]]:
    """A masked row loses every figure, since any of them leads back to its count."""
    for row in finished.diagnostics.balance:
        names = ("term", "covariate", "kind", "masked")
        kept = {
            key: row[key] if key in names or not row["masked"] else np.nan
            for key in row
        }
        yield finished.key | kept


def coefficient_rows(finished: Finished) -> Iterator[dict[str, Any]]:
    if finished.fits is None:
        return
    (ridges, lassos), cohort = finished.fits, finished.cohort
    terms, p = cohort.modelled_terms, cohort.p
    for row in _model_rows(terms, _stacked(ridges.propensity, lassos.propensity), 0, 1):
        yield finished.key | {"model": "propensity"} | row
    center, scale = 0.0, 1.0
    if cohort.family == "gaussian":
        center, scale = mean_and_sd(cohort.y, cohort.weights)
    fitted = _stacked(ridges.outcome, lassos.outcome)
    if fitted.shape[1] == p + 2:
        treatment = Term("(treatment)", "(treatment)", "binary")
        models = {"outcome": ([treatment, *terms], fitted)}
    else:
        control, treated = (
            np.delete(fitted[:, : p + 2], 1, axis=1),
            fitted[:, p + 1 :].copy(),
        )
        treated[:2, 0], treated[2, 0] = fitted[:2, 0] + fitted[:2, 1], True
        models = {"outcome_0": (terms, control), "outcome_1": (terms, treated)}
    for model, (own_terms, own_fit) in models.items():
        for row in _model_rows(own_terms, own_fit, center, scale):
            yield finished.key | {"model": model} | row


def _stacked(ridge: RidgeFit, lasso: LassoFit) -> Floats:
    return np.stack([ridge.coefficients, lasso.coefficients, lasso.selected])


def _model_rows(
    terms: list[Term], fitted: Floats, center: float, scale: float
) -> Iterator[dict[str, Any]]:
    """Back on the covariates' and the outcome's own scales."""
    slopes = scale * fitted[:2, 1:] / np.array([term.scale for term in terms])
    intercepts = (
        center + scale * fitted[:2, 0] - slopes @ [term.center for term in terms]
    )
    original = np.column_stack([intercepts, slopes])
    for j, term in enumerate([Term("(intercept)", "(intercept)", "binary"), *terms]):
        yield {
            "term": term.name,
            "ridge": float(original[0, j]),
            "coefficient": float(original[1, j]) + 0.0,  # never a negative zero
            "selected": bool(fitted[2, j]),
            "covariate": term.covariate,
            "standardised": float(fitted[1, j]),
        }
