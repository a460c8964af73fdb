"""This module reads a study's analyses one at a time, and makes their findings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING, Any

from dips.core.records import Analysis, CompletedAnalysis, Manifest, first_skipped
from dips.errors import DipsError
from dips.outputs import environment
from dips.outputs.estimates.calibration import Calibration, calibrations
from dips.outputs.estimates.pooling import subgroup_contrasts
from dips.outputs.estimates.subgroup_tests import subgroup_tests
from dips.outputs.masking import what_may_be_shown
from dips.outputs.pooled_analysis import EstimatedCopy, PooledAnalysis
from dips.outputs.report.findings import AnalysisFindings, Findings

if TYPE_CHECKING:
    from dips.config.keys import Config

ResultsOf = Callable[[Analysis], Mapping[str, Any]]


class NotFittedError(DipsError):
    """This error means that an outcome could not be fitted in the whole cohort."""


class Gathered:
    """This class collects what the tables need from each analysis, one at a time.

    `keep` takes from an analysis, before its cohort is let go, whatever else is needed.
    What it returns for each fitted analysis is in `kept`.
    """

    def __init__(
        self,
        manifest: Manifest,
        results_of: ResultsOf,
        config: Config,
        keep: Callable[[CompletedAnalysis], Any] = lambda completed: None,
    ) -> None:
        self.manifest, self.config = manifest, config
        self._results_of, self._keep = results_of, keep
        self.analyses: list[list[Analysis]] = []  # imputed copies, fitted or not
        self.done: list[PooledAnalysis] = []
        self.kept: list[Any] = []
        self._unfitted: dict[str, str] = {}  # why a negative control was skipped
        for _, copies in groupby(manifest.analyses, key=lambda each: each.key):
            self._add([*copies])

    def _add(self, copies: list[Analysis]) -> None:
        """Add one analysis, given as its imputed copies, or record why it was skipped.

        An analysis is skipped if any of its copies is, or if its outcome could not be
        fitted in the whole cohort. Without imputation there is one copy.
        """
        first, reasons = copies[0], (each.skipped for each in copies)
        reason = self._unfitted.get(first.outcome) or next(filter(None, reasons), "")
        if reason := reason or self._pool(copies):
            # The main study's comes here too, if it was cached as an optional one's.
            if not first.is_optional:
                raise NotFittedError(f"for the outcome {first.outcome!r}: {reason}")
            self.analyses.append([replace(each, skipped=reason) for each in copies])
            if not first.in_subgroup:
                self._unfitted[first.outcome] = reason

    def _pool(self, copies: list[Analysis]) -> str:
        """Load an analysis's imputed copies, pool them, and store the results.

        Return "" on success. If a copy could not be fitted, store nothing and return
        the reason.
        """
        own, kept = [], []
        for analysis in copies:
            products = self._results_of(analysis)
            if skipped := first_skipped(products.values()):
                return skipped.reason
            completed = CompletedAnalysis(analysis, **products)
            own.append(EstimatedCopy(completed, self.config))
            kept.append(self._keep(completed))
        self.analyses.append([each.analysis for each in own])
        self.done.append(PooledAnalysis(own, completed.cohort, self.config))
        self.kept += kept
        return ""

    def findings(self) -> list[AnalysisFindings]:
        """Return each fitted analysis's findings: estimates, checks and diagnostics.

        The calibration by negative controls and the masking of small counts are settled
        here, since each needs all the analyses at once.
        """
        done, config = self.done, self.config
        calibrated: dict[tuple[str, ...], list[Calibration]] = defaultdict(list)
        if config.negative_controls:
            estimates = (own for each in done for own in each.comparable())
            for found in calibrations(estimates, config.level):
                calibrated[found.plain.outcome, found.plain.subgroup].append(found)
        allowed = what_may_be_shown([each.counted for each in done], config.min_cell)
        return [
            each.findings(
                shown, tuple(calibrated[*each.analysis.key.values()]), self.manifest
            )
            for each, shown in zip(done, allowed, strict=True)
        ]

    def study(self, fitted: list[AnalysisFindings]) -> Findings:
        """Return the whole study's findings, given those of its analyses."""
        config, draws = self.config, [each.draws for each in self.done]
        return Findings(
            config.model_dump(mode="json"),
            replace(self.manifest, analyses=tuple(own[0] for own in self.analyses)),
            tuple(map(_for_the_report, fitted)),
            tuple(each.with_interval(config) for each in subgroup_contrasts(draws)),
            environment.versions(),
            tuple(subgroup_tests(draws, config)),
        )


def _for_the_report(findings: AnalysisFindings) -> AnalysisFindings:
    """Return the findings without the balance tables that only balance.csv uses."""
    needed = replace(findings.diagnostics, balance_by_dips=(), balance_by_tilt=())
    return replace(findings, diagnostics=needed)
