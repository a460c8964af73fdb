"""The summarize stage: every analysis into one result."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from dips.estimators import methods_of
from dips.learners import learner_named
from dips.outcomes import kind_of
from dips.outcomes.measures import DIFFERENCE
from dips.pipeline.graph import first_skipped
from dips.records import Analysis, CompletedAnalysis, Manifest, Smoothed, TuningCurve
from dips.report import wording
from dips.report.checks import verdict
from dips.report.checks.evidence import Evidence
from dips.report.findings import AnalysisFindings, Findings
from dips.result import Result
from dips.summary import environment, provenance, tables
from dips.summary.draws import Draws, draws_of, draws_of_measure, subgroup_contrasts

if TYPE_CHECKING:
    from dips.config.keys import Config


def summarize(
    manifest: Manifest,
    results_of: Callable[[Analysis], Mapping[str, Any]],
    ids: pa.Array | None,
    config: Config,
) -> Result:
    """`results_of` gives an analysis's products. One is held at a time."""
    analyses, fitted, draws, tuning = [], [], [], []
    balance, weights = [], []
    replicates: list[pd.DataFrame] = []
    for analysis in manifest.analyses:
        products = {} if analysis.skipped else results_of(analysis)
        if skipped := first_skipped(products.values()):
            analysis = replace(analysis, skipped=skipped.reason)
        if not analysis.skipped:
            completed = CompletedAnalysis(analysis, **products)
            draws.append(list(draws_of(completed)))
            fitted.append(_findings(completed, draws[-1], config))
            tuning.append(provenance.tuning_of(completed, fitted[-1].models))
            balance.append(tables.balance(analysis, completed.diagnostics))
            weights.append(tables.weights(completed, ids))
            replicates += tables.replicates_by_estimator(completed)
            analysis = fitted[-1].analysis
        analyses.append(analysis)
    study = Findings(
        config.model_dump(mode="json"),
        replace(manifest, analyses=tuple(analyses)),
        tuple(fitted),
        tuple(each.summarised(config) for each in subgroup_contrasts(draws)),
        environment.versions(),
    )
    return Result(
        summary=tables.summary(row for each in fitted for row in each.estimates),
        subgroup_differences=tables.subgroup_differences(study.subgroup_differences),
        coefficients=tables.coefficients(
            (each.analysis, row) for each in fitted for row in each.models.coefficients
        ),
        balance=pd.concat(balance, ignore_index=True),
        cohort_flow=tables.cohort_flow(analyses),
        weights=pd.concat(weights, ignore_index=True),
        replicates=tables.replicates(replicates),
        provenance=provenance.provenance(
            study.settings, manifest, tuning, wording.warnings(study, shareable=True)
        ),
        report_data=study,
    )


def _findings(
    completed: CompletedAnalysis, draws: list[Draws], config: Config
) -> AnalysisFindings:
    cohort, diagnostics = completed.cohort, completed.diagnostics
    headline = partial(draws_of_measure, completed, config.headline)
    models = learner_named(config.models).summary(cohort, completed.fitted, config)
    estimates = tuple(each.summarised(config) for each in draws)
    shareable = tuple(row.shareable() for row in diagnostics.balance)
    return AnalysisFindings(
        analysis=replace(completed.analysis, n=cohort.n, flow=completed.flow),
        headline=config.headline,
        headline_methods=methods_of(config.headline),
        student_intervals=headline(DIFFERENCE).student_df is not None,
        estimates=estimates,
        e_value=kind_of(cohort.family).e_value(
            cohort, lambda measure: headline(measure).summarised(config)
        ),
        checks=verdict(Evidence(completed, models, estimates, config)),
        diagnostics=replace(
            diagnostics, balance=shareable, balance_by_dips=(), balance_by_tilt=()
        ),
        models=models,
        curves=(*_bandwidth_curve(completed.smoothed), *models.curves),
        draws=headline(DIFFERENCE).replicates,
    )


def _bandwidth_curve(smoothed: Smoothed) -> Iterator[TuningCurve]:
    multiples, errors = smoothed.curve.T
    if len(multiples):
        yield TuningCurve(
            "Bandwidth",
            "Multiple of the plug-in value",
            "Brier score",
            multiples,
            errors,
            smoothed.bandwidth_multiple,
        )
