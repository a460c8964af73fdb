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
from dips.masking import what_may_be_shown
from dips.masking.estimates import Crude
from dips.masking.figures import shown_diagnostics
from dips.masking.shown import Shown
from dips.masking.study import Counted
from dips.outcomes import kind_of
from dips.outcomes.measures import DIFFERENCE
from dips.pipeline.graph import first_skipped
from dips.records import Analysis, CompletedAnalysis, Manifest, Smoothed, TuningCurve
from dips.report import wording
from dips.report.checks import verdict
from dips.report.checks.evidence import Evidence, Recap
from dips.report.findings import AnalysisFindings, Findings
from dips.result import Result
from dips.summary import environment, provenance, tables
from dips.summary.curves import curves_of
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
    analyses, done, draws, tuning, weights = [], [], [], [], []
    replicates: list[pd.DataFrame] = []
    for analysis in manifest.analyses:
        products = {} if analysis.skipped else results_of(analysis)
        if skipped := first_skipped(products.values()):
            analysis = replace(analysis, skipped=skipped.reason)
        if not analysis.skipped:
            completed = CompletedAnalysis(analysis, **products)
            draws.append(list(draws_of(completed)))
            done.append(_Summarised(completed, draws[-1], config))
            tuning.append(provenance.tuning_of(completed, done[-1].models))
            weights.append(tables.weights(completed, ids))
            replicates += tables.replicates_by_estimator(completed)
            analysis = done[-1].recap.analysis
        analyses.append(analysis)
    allowed = what_may_be_shown([each.counted for each in done], config.min_cell)
    fitted = [each.findings(shown) for each, shown in zip(done, allowed, strict=True)]
    balance = [tables.balance(each.analysis, each.diagnostics) for each in fitted]
    study = Findings(
        config.model_dump(mode="json"),
        replace(manifest, analyses=tuple(analyses)),
        tuple(map(_for_the_report, fitted)),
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
        curves=tables.curves(
            (each.recap.analysis, curve) for each in done for curve in each.risk_curves
        ),
    )


class _Summarised:
    """What is kept of an analysis until it is known what the study may show."""

    def __init__(
        self, completed: CompletedAnalysis, draws: list[Draws], config: Config
    ) -> None:
        cohort, diagnostics = completed.cohort, completed.diagnostics
        headline = partial(draws_of_measure, completed, config.headline)
        self.config, self.difference = config, headline(DIFFERENCE)
        self.recap = Recap.of(completed, config)
        self.counted = Counted.of(self.recap.analysis, cohort, diagnostics)
        self.crude = Crude.of(cohort, diagnostics.tallies)
        learner = learner_named(config.models)
        self.models = learner.summary(cohort, completed.fitted, config)
        self.curves = (*_bandwidth_curve(completed.smoothed), *self.models.curves)
        self.estimates = tuple(each.summarised(config) for each in draws)
        self.risk_curves = tuple(curves_of(completed, config))
        self.e_value = kind_of(cohort.family).e_value(
            cohort, lambda measure: headline(measure).summarised(config)
        )

    def findings(self, shown: Shown) -> AnalysisFindings:
        config, recap = self.config, self.recap
        return AnalysisFindings(
            analysis=recap.analysis,
            headline=config.headline,
            headline_methods=methods_of(config.headline),
            student_intervals=self.difference.student_df is not None,
            estimates=self.estimates,
            e_value=self.e_value,
            checks=verdict(Evidence(recap, self.models, self.estimates, config, shown)),
            diagnostics=shown_diagnostics(recap.diagnostics, shown),
            shown=shown,
            crude=self.crude,
            models=self.models,
            curves=self.curves,
            risk_curves=tuple(
                each for each in self.risk_curves if each.estimator == config.headline
            ),
            draws=self.difference.replicates,
        )


def _for_the_report(findings: AnalysisFindings) -> AnalysisFindings:
    needed = replace(findings.diagnostics, balance_by_dips=(), balance_by_tilt=())
    return replace(findings, diagnostics=needed)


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
