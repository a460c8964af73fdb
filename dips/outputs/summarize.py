"""The summarize rule computes SEs, intervals and p-values, and builds the tables.

It gathers every analysis of a study (one outcome in one subgroup) into one `Result`.
The inference is that of the paper's section 4. With D an estimate and D_1, ..., D_B its
perturbation replicates, all on the log scale for a ratio,

    s        = 1.4826 * median_b |D_b - median(D_1, ..., D_B)|,
    SE       = s * sqrt(1 + 2 / df),
    interval = the (1 - level) / 2 and (1 + level) / 2 quantiles of the D_b,
    p-value  = 2 P(T > |D| / SE), where T is Student's t on df degrees of freedom.

Under `se: sd`, s is the replicates' standard deviation. Failed replicates are left out.
Ordinarily df is infinite, so that SE = s and the test is Wald's. The exceptions follow,
with t and z the t and normal quantiles at (1 + level) / 2.

    clusters        df is the effective number of clusters minus 1, and each quantile's
                    distance from D is multiplied by sqrt(1 + 2 / df) * t / z.
    dips_balanced   df is Satterthwaite's, or the clusters' if that is smaller, and the
                    interval is D +- t * SE.
    imputed copies  Rubin's rules pool the copies' D and SE, df is Barnard and Rubin's,
                    and the interval is D +- t * SE.

`interval` in `dips/method/inference/intervals.py` computes the formulas, and
`dips/outputs/estimates/draws.py` calls it for each estimator and measure.
Satterthwaite's df is from `dips/method/inference/influence.py`. Rubin's rules are in
`dips/method/inference/rubin.py`, which `dips/outputs/estimates/pooling.py` calls.
"""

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
from dips.outputs.estimates.subgroup_tests import subgroup_tests
from dips.outputs.masking import what_may_be_shown
from dips.outputs.pooled_analysis import EstimatedCopy, PooledAnalysis
from dips.outputs.report import doubts
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.result import Result
from dips.outputs.tables import frames

if TYPE_CHECKING:
    from dips.config.keys import Config

ResultsOf = Callable[[Analysis], Mapping[str, Any]]


def summarize(
    manifest: Manifest, results_of: ResultsOf, ids: pa.Array | None, config: Config
) -> Result:
    """Combine all of a study's analyses into its tables and the report's data.

    `results_of` returns what the stages produced for one analysis. It is called for one
    analysis at a time, so that all the cohorts are never in memory together. `ids`
    holds the extract's patient IDs, if it has any.
    """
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
        tuple(subgroup_tests([each.draws for each in done], config)),
    )
    return Result(
        summary=frames.summary(
            (row for each in fitted for row in each.estimates), imputed=imputed
        ),
        subgroup_differences=frames.subgroup_differences(
            study.subgroup_differences, imputed=imputed
        ),
        subgroup_tests=frames.subgroup_tests(study.subgroup_tests),
        coefficients=frames.coefficients(
            ((c.analysis, row) for c in every for row in c.models.coefficients),
            imputed=imputed,
        ),
        balance=pd.concat(
            [frames.balance(each.analysis, each.diagnostics) for each in fitted],
            ignore_index=True,
        ),
        cohort_flow=frames.cohort_flow(a for own in gathered.analyses for a in own),
        attrition=frames.attrition(
            [own[0] for own in gathered.analyses] * bool(config.cohort)
        ),
        weights=frames.all_weights(gathered.weights),
        replicates=frames.replicates(gathered.replicates),
        provenance=provenance.provenance(
            study.settings,
            manifest,
            [each.tuning for each in every],
            doubts.warnings(study, shareable=True),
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
    """This class collects what the tables need from each analysis, one at a time."""

    def __init__(
        self, results_of: ResultsOf, ids: pa.Array | None, config: Config
    ) -> None:
        self.results_of, self.ids, self.config = results_of, ids, config
        self.analyses: list[list[Analysis]] = []  # imputed copies, fitted or not
        self.done: list[PooledAnalysis] = []
        self.weights: list[pd.DataFrame] = []
        self.replicates: list[pd.DataFrame] = []
        self._unfitted: dict[str, str] = {}  # why a negative control was skipped

    def add(self, copies: list[Analysis]) -> None:
        """Add one analysis, given as its imputed copies, or record why it was skipped.

        An analysis is skipped if any of its copies is, or if its outcome could not be
        fitted in the whole cohort. Without imputation there is one copy.
        """
        first, reasons = copies[0], (each.skipped for each in copies)
        reason = self._unfitted.get(first.outcome) or next(filter(None, reasons), "")
        if reason := reason or self._pool(copies):
            self.analyses.append([replace(each, skipped=reason) for each in copies])
            if not first.in_subgroup:
                self._unfitted[first.outcome] = reason

    def _pool(self, copies: list[Analysis]) -> str:
        """Load an analysis's imputed copies, pool them, and store the results.

        Return "" on success. If a copy could not be fitted, store nothing and return
        the reason.
        """
        own, weights = [], []
        replicates: list[pd.DataFrame] = []
        for analysis in copies:
            products = self.results_of(analysis)
            if skipped := first_skipped(products.values()):
                return skipped.reason
            completed = CompletedAnalysis(analysis, **products)
            own.append(EstimatedCopy(completed, self.config))
            weights.append(frames.weights(completed, self.ids, self.config.headline))
            replicates += frames.replicates_by_estimator(completed)
        self.analyses.append([each.analysis for each in own])
        self.done.append(PooledAnalysis(own, completed.cohort, self.config))
        self.weights += weights
        self.replicates += replicates
        return ""


def _findings(
    done: list[PooledAnalysis], manifest: Manifest, config: Config
) -> list[AnalysisFindings]:
    """Return each fitted analysis's findings: estimates, checks and diagnostics.

    The calibration by negative controls and the masking of small counts are settled
    here, since each needs all the analyses at once.
    """
    calibrated: dict[tuple[str, ...], list[Calibration]] = defaultdict(list)
    if config.negative_controls:
        estimates = (own for each in done for own in each.comparable())
        for found in calibrations(estimates, config.level):
            calibrated[found.plain.outcome, found.plain.subgroup].append(found)
    allowed = what_may_be_shown([each.counted for each in done], config.min_cell)
    return [
        each.findings(shown, tuple(calibrated[*each.analysis.key.values()]), manifest)
        for each, shown in zip(done, allowed, strict=True)
    ]


def _for_the_report(findings: AnalysisFindings) -> AnalysisFindings:
    """Return the findings without the balance tables that only balance.csv uses."""
    needed = replace(findings.diagnostics, balance_by_dips=(), balance_by_tilt=())
    return replace(findings, diagnostics=needed)
