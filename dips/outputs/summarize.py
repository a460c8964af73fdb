"""The summarize stage: every analysis into one result."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from dips.core.records import Analysis, CompletedAnalysis, Manifest, first_skipped
from dips.outputs import environment, provenance
from dips.outputs.estimates.calibration import Calibration, calibrations
from dips.outputs.estimates.pooling import subgroup_contrasts
from dips.outputs.masking import what_may_be_shown
from dips.outputs.pooled_analysis import EstimatedCopy, PooledAnalysis
from dips.outputs.report import wording
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.labels import Labels
from dips.outputs.result import Result
from dips.outputs.tables import frames

if TYPE_CHECKING:
    from dips.config.keys import Config

ResultsOf = Callable[[Analysis], Mapping[str, Any]]


def summarize(
    manifest: Manifest, results_of: ResultsOf, ids: pa.Array | None, config: Config
) -> Result:
    """`results_of` gives an analysis's products. One is held at a time."""
    gathered, imputed = _Gathered(results_of, ids, config), bool(manifest.copies)
    for _, copies in groupby(manifest.analyses, key=lambda each: each.key):
        gathered.add([*copies])
    done, fitted = gathered.done, _findings(gathered.done, manifest, config)
    every = [copy for each in done for copy in each.copies]
    contrasts = subgroup_contrasts([each.draws for each in done])
    study = Findings(
        config.model_dump(mode="json"),
        replace(manifest, analyses=tuple(own[0] for own in gathered.analyses)),
        tuple(map(_for_the_report, fitted)),
        tuple(each.with_interval(config) for each in contrasts),
        environment.versions(),
    )
    return Result(
        summary=frames.summary(
            (row for each in fitted for row in each.estimates), imputed=imputed
        ),
        subgroup_differences=frames.subgroup_differences(
            study.subgroup_differences, imputed=imputed
        ),
        coefficients=frames.coefficients(
            ((c.analysis, row) for c in every for row in c.models.coefficients),
            imputed=imputed,
        ),
        balance=pd.concat(
            [frames.balance(each.analysis, each.diagnostics) for each in fitted],
            ignore_index=True,
        ),
        cohort_flow=frames.cohort_flow(a for own in gathered.analyses for a in own),
        weights=pd.concat(gathered.weights, ignore_index=True),
        replicates=frames.replicates(gathered.replicates),
        provenance=provenance.provenance(
            study.settings,
            manifest,
            [each.tuning for each in every],
            wording.warnings(study, shareable=True),
        ),
        report_data=study,
        curves=frames.curves(
            (each.analysis, curve) for each in done for curve in each.risk_curves
        ),
        sensitivity=frames.sensitivity(
            (f.analysis, f.bounds) for f in fitted if f.bounds
        ),
        calibration=frames.calibration(c for each in fitted for c in each.calibrations),
        imputations=frames.imputations(
            (each.analysis, draws.with_interval(config))
            for each in (every if imputed else ())
            for draws in each.draws
        ),
    )


class _Gathered:
    def __init__(
        self, results_of: ResultsOf, ids: pa.Array | None, config: Config
    ) -> None:
        self.results_of, self.ids, self.config = results_of, ids, config
        self.analyses: list[list[Analysis]] = []  # each one's copies, fitted or not
        self.done: list[PooledAnalysis] = []
        self.weights: list[pd.DataFrame] = []
        self.replicates: list[pd.DataFrame] = []
        self._unfitted: dict[str, str] = {}  # negative controls, and why

    def add(self, copies: list[Analysis]) -> None:
        """An analysis is skipped if any of its copies is."""
        first, reasons = copies[0], (each.skipped for each in copies)
        reason = self._unfitted.get(first.outcome) or next(filter(None, reasons), "")
        if reason := reason or self._pool(copies):
            self.analyses.append([replace(each, skipped=reason) for each in copies])
            if not first.in_subgroup:
                self._unfitted[first.outcome] = reason

    def _pool(self, copies: list[Analysis]) -> str:
        """Or else says why not."""
        own, weights = [], []
        replicates: list[pd.DataFrame] = []
        for analysis in copies:
            products = self.results_of(analysis)
            if skipped := first_skipped(products.values()):
                return skipped.reason
            completed = CompletedAnalysis(analysis, **products)
            own.append(EstimatedCopy(completed, self.config))
            weights.append(frames.weights(completed, self.ids))
            replicates += frames.replicates_by_estimator(completed)
        self.analyses.append([each.analysis for each in own])
        self.done.append(PooledAnalysis(own, completed.cohort, self.config))
        self.weights += weights
        self.replicates += replicates
        return ""


def _findings(
    done: list[PooledAnalysis], manifest: Manifest, config: Config
) -> list[AnalysisFindings]:
    calibrated: dict[tuple[str, ...], list[Calibration]] = defaultdict(list)
    if config.negative_controls:
        estimates = (own for each in done for own in each.comparable())
        for found in calibrations(estimates, config.level):
            calibrated[found.plain.outcome, found.plain.subgroup].append(found)
    allowed = what_may_be_shown([each.counted for each in done], config.min_cell)
    labels = Labels.in_study(manifest)
    return [
        each.findings(shown, tuple(calibrated[*each.analysis.key.values()]), labels)
        for each, shown in zip(done, allowed, strict=True)
    ]


def _for_the_report(findings: AnalysisFindings) -> AnalysisFindings:
    needed = replace(findings.diagnostics, balance_by_dips=(), balance_by_tilt=())
    return replace(findings, diagnostics=needed)
