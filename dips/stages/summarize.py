"""The summarize stage: every analysis into one result."""

from __future__ import annotations

import math
import platform
from collections.abc import Iterable
from dataclasses import replace
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

import dips
from dips.estimators.support import headline
from dips.records import EVERYONE, Manifest, Skipped
from dips.result import Result
from dips.stages.keys import NUMERICAL_PACKAGES
from dips.summary import estimates, tables, wording
from dips.summary.files import FORMAT_VERSION
from dips.summary.finished import Finished
from dips.summary.verdict import Verdict

if TYPE_CHECKING:
    from dips.config import Config


def summarize(
    manifest: Manifest,
    results: Iterable[Finished | Skipped],
    ids: pa.Array | None,
    config: Config,
) -> Result:
    """`results` follows `manifest.analyses`, and is walked once to bound the memory."""
    analyses, draws, weights = [], [], []
    replicates: list[pd.DataFrame] = []
    for analysis, finished in zip(manifest.analyses, results, strict=True):
        described = dict(vars(analysis))
        if isinstance(finished, Skipped):
            described["skipped"] = finished.reason
        else:
            draws.append(estimates.draws_of(finished))
            described |= _describe(finished, draws[-1], config)
            weights.append(tables.weights_table(finished, ids))
            replicates += tables.replicate_tables(finished)
        analyses.append(described)
    study = {
        "config": config.model_dump(mode="json"),
        "arm_labels": manifest.arm_labels,
        "covariates": manifest.covariates,
        "headline": headline(config.estimators, config.models),
        "analyses": analyses,
        "differences": list(estimates.difference_rows(draws, config)),
        "data_warnings": manifest.warnings,
        "warnings": [*manifest.warnings, *_warnings(analyses)],
        "input_sha256": manifest.input_sha256,
        "versions": _versions(),
    }
    for each in analyses:
        for row in each.get("summary", []):
            if (row["estimator"], row["measure"]) == (study["headline"], "difference"):
                each["answer"] = wording.answer(row, each, study)
    study["text"] = wording.as_text(study)

    def table(key: str, columns: list[str]) -> pd.DataFrame:
        return pd.DataFrame(
            [row for a in analyses for row in a.get(key, [])], columns=columns
        )

    flow = [
        (a["outcome"], a["subgroup"], *vars(s).values())
        for a in analyses
        for s in a["flow"]
    ]
    no_replicates = pd.DataFrame(columns=tables.REPLICATE_COLUMNS)
    return Result(
        summary=table("summary", estimates.SUMMARY_COLUMNS),
        subgroup_differences=pd.DataFrame(
            study["differences"], columns=estimates.DIFFERENCE_COLUMNS
        ),
        coefficients=table("coefficients", tables.COEFFICIENT_COLUMNS),
        balance=table("balance", tables.BALANCE_COLUMNS),
        cohort_flow=pd.DataFrame(flow, columns=tables.FLOW_COLUMNS),
        weights=pd.concat(weights, ignore_index=True),
        replicates=pd.concat(replicates or [no_replicates], ignore_index=True),
        provenance=_provenance(study, manifest),
        report_data=study,
    )


def _describe(
    finished: Finished, draws: estimates.Draws, config: Config
) -> dict[str, Any]:
    rows = list(estimates.summary_rows(draws, config))
    described = {
        "n": finished.cohort.n,
        "flow": finished.flow,
        "summary": rows,
        "checks": Verdict(finished, rows, config).checks(),
        "coefficients": list(tables.coefficient_rows(finished)),
        "balance": list(tables.masked_balance(finished)),
        "tuning": _tuning(finished),
    }
    if finished.analysis.subgroup == EVERYONE:  # the report draws these
        main = headline(config.estimators, config.models)
        curves = {"bandwidth": finished.smoothed.curve}
        for stage, fits in zip(("ridge", "lasso"), finished.fits or (), strict=False):
            curves |= {
                f"{model} {stage}": fit.curve for model, fit in vars(fits).items()
            }
        described |= {
            "diagnostics": replace(finished.diagnostics, balance=[]),
            "curves": curves,
            "draws": draws.by_estimator_and_measure[main, "difference"][1],
        }
    return described


def _tuning(finished: Finished) -> dict[str, Any]:
    smoothed, failures = finished.smoothed, finished.replicates.failures
    tuning: dict[str, Any] = {
        **finished.key,
        "family": finished.cohort.family,
        "event": finished.analysis.event or None,
        "n": finished.cohort.n,
        "encoded_covariates": finished.cohort.p,
        "bandwidth_multiple": smoothed.multiple,
        "floored_propensities": smoothed.floored,
        "negative_propensities": smoothed.negative,
        "failed_replicates": {
            name: sum(map(bool, why)) for name, why in failures.items()
        },
    }
    for model in ("propensity", "outcome") if finished.fits else ():
        ridge, lasso = (getattr(fits, model) for fits in finished.fits or ())
        tuning[f"{model}_model"] = {
            "ridge_penalty": ridge.penalty,
            "gamma": lasso.gamma,
            "lam": math.exp(min(lasso.log_lam, 700)),
            "log_lam": lasso.log_lam,
            "separated": lasso.separated,
        }
    return tuning | {name: p.tuning for name, p in finished.points.items() if p.tuning}


def _warnings(analyses: list[dict[str, Any]]) -> list[str]:
    sentences = []
    for each in analyses:
        label = f"[{each['outcome']}, {each['subgroup']}] " if len(analyses) > 1 else ""
        if each["skipped"]:
            sentences.append(label + wording.skipped(each["skipped"]))
        doubts = [c for c in each.get("checks", []) if c.status in ("warn", "fail")]
        sentences += [f"{label}{check.finding} {check.advice}" for check in doubts]
    return sentences


def _versions() -> dict[str, str]:
    own = {"dips": dips.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in (*NUMERICAL_PACKAGES, "snakemake")}


def _provenance(study: dict[str, Any], manifest: Manifest) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        **{
            key: study[key]
            for key in ("config", "input_sha256", "versions", "covariates")
        },
        "arms": dict(zip(("control", "treated"), manifest.arm_labels, strict=True)),
        "pooled_levels": manifest.pooled_levels,
        "tuning": [each["tuning"] for each in study["analyses"] if "tuning" in each],
        "warnings": study["warnings"],
    }
