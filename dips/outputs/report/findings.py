"""This module defines the findings, from which the report and terminal text are made.

They hold a study's estimates, checks and diagnostics, and no patient rows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from dips.config.changes import given_changes
from dips.config.choices import ESTIMATORS
from dips.config.keys import Config
from dips.core.records import (
    Analysis,
    Check,
    Curve,
    Diagnostics,
    Floats,
    Manifest,
    ModelDescription,
    TuningCurve,
)
from dips.method.estimands import estimand_named
from dips.method.estimands.base import Estimand
from dips.method.outcomes import kind_of
from dips.method.outcomes.base import OutcomeKind
from dips.method.outcomes.evalue import EValue
from dips.method.outcomes.measures import DIFFERENCE, MEAN_CONTROL, MEAN_TREATED
from dips.method.outcomes.time_to_event import COMPETING_RISK
from dips.outputs.estimates.estimate import Estimate
from dips.outputs.masking.estimates import Crude, shown_contrast, shown_estimates
from dips.outputs.masking.shown import Shown
from dips.outputs.report.labels import Labels
from dips.outputs.report.settings import without_folders

if TYPE_CHECKING:
    from dips.method.inference.bounds import Bounds
    from dips.outputs.estimates.calibration import Calibration
    from dips.outputs.estimates.subgroup_tests import SubgroupTest


@dataclass(frozen=True)
class AnalysisFindings:
    """This class holds one analysis's estimates, checks and diagnostics, for reporting.

    An analysis is one outcome in one subgroup, pooled over any imputed copies.
    """

    analysis: Analysis  # with its size and flow after any trimming
    headline: str
    headline_methods: str
    student_intervals: bool  # whether the headline's are Student's, or percentiles
    estimates: tuple[Estimate, ...]
    e_value: EValue | None
    checks: tuple[Check, ...]
    diagnostics: Diagnostics  # with the balance tables and the histogram masked
    shown: Shown
    crude: Crude
    models: ModelDescription
    curves: tuple[TuningCurve, ...]
    risk_curves: tuple[Curve, ...]  # the headline's, by arm
    draws: Floats  # the replicates of the headline's difference
    bounds: Bounds | None
    calibrations: tuple[Calibration, ...]
    unit: float  # for comparing outcomes: the SD of a continuous one, and otherwise 1

    @property
    def kind(self) -> OutcomeKind:
        return kind_of(self.analysis.family)

    @property
    def headline_estimates(self) -> dict[str, Estimate]:
        """Return the headline estimator's estimates, by the name of their measure."""
        return {e.measure: e for e in self.estimates if e.estimator == self.headline}

    @property
    def calibration(self) -> Calibration | None:
        """Return the calibration to quote: the first that suits the outcome."""
        return next((c for c in self.calibrations if c.suits_the_outcome), None)

    @property
    def effect(self) -> Estimate:
        """Return the headline estimator's treated-minus-control difference."""
        return self.headline_estimates[DIFFERENCE.name]

    @property
    def differences(self) -> list[Estimate]:
        """Return each estimator's difference between the arms, the headline's first."""
        found = [estimate for estimate in self.estimates if estimate.is_difference]
        return sorted(found, key=lambda estimate: estimate.estimator != self.headline)

    @property
    def has_crude_mean(self) -> bool:
        """Return whether the headline's mean in either arm is nearly the crude one."""
        means = (self.headline_estimates[m.name] for m in (MEAN_CONTROL, MEAN_TREATED))
        return any(map(self.crude.is_near, means))

    def shareable(self) -> AnalysisFindings:
        """Return an analysis's findings, hiding estimates that reveal small counts.

        Such an estimate is rounded or dropped. Results from which it could be recovered
        are dropped too: the E-value, the bounds, the calibrated estimates and the
        replicates.
        """
        estimates = shown_estimates(self.estimates, self.crude, self.shown)
        if self.shown.hides_events:
            estimates = tuple(
                each
                for each in estimates
                if ESTIMATORS[each.estimator].adjusts or each.estimator == self.headline
            )
        if self.shown.hides_competing:
            estimates = tuple(
                e for e in estimates if e.definition.quantity != COMPETING_RISK
            )
        found = replace(self, estimates=estimates)
        is_rounded = found.effect.step > 0
        is_withheld, measures = (
            is_rounded or self.shown.hides_events,
            found.headline_estimates,
        )
        return replace(
            found,
            e_value=None if is_withheld else self.e_value,
            bounds=None if is_withheld else self._with_shown_benchmarks(),
            calibrations=tuple(
                each
                if each.plain.measure in measures and not is_withheld
                else replace(each, calibrated=None)
                for each in self.calibrations
            ),
            draws=self.draws[:0] if is_rounded else self.draws,
        )

    def _with_shown_benchmarks(self) -> Bounds | None:
        """Return the omitted-confounder bounds, with no masked covariate as benchmark.

        Return None if there are no bounds, or if masking withholds the scores' figures.
        """
        if not (self.bounds and self.shown.shows_scores):
            return None
        scale = self.bounds.scale
        shown = {row.covariate for row in self.diagnostics.balance if not row.masked}
        kept = tuple(each for each in scale.benchmarks if each.covariate in shown)
        return replace(self.bounds, scale=replace(scale, benchmarks=kept))


@dataclass(frozen=True)
class VariantFindings:
    """This class holds the findings of one variant of a study, or one later horizon."""

    name: str  # for a later horizon, such as "horizon 730"
    changes: dict[str, Any]  # the keys as the user gave them
    skipped: str  # why it was not fitted, in a sentence that can be shared, or ""
    study: Findings | None  # its own findings, unless it was skipped
    error: str = ""  # why it was not fitted in full, which may quote patients' values

    def shareable(self) -> VariantFindings:
        """Return only what masking has made safe beside the main study.

        For each outcome, that is `shown.sizes`, the headline's estimates, and the names
        and statuses of the checks.
        """
        study = self.study
        if study:
            fitted = tuple(_headline_only(each.shareable()) for each in study.outcomes)
            manifest = replace(
                study.manifest,
                analyses=tuple(each.analysis for each in fitted),
                warnings=(),
                shareable_warnings=(),
            )
            study = Findings(study.settings, manifest, fitted, (), study.versions)
        changes = without_folders(self.changes)
        return replace(self, changes=changes, study=study, error="")


@dataclass(frozen=True)
class Findings:
    """This class holds all that the report and the terminal say about a whole study."""

    settings: dict[str, Any]  # the whole config, as provenance.json has it
    manifest: Manifest  # lists every analysis, with the reason if one was not fitted
    fitted: tuple[AnalysisFindings, ...]
    subgroup_differences: tuple[Estimate, ...]
    versions: dict[str, str]
    subgroup_tests: tuple[SubgroupTest, ...] = ()
    variants: tuple[VariantFindings, ...] = ()
    later_horizons: tuple[VariantFindings, ...] = ()

    @cached_property
    def config(self) -> Config:
        return Config.model_validate(self.settings)

    @property
    def estimand(self) -> Estimand:
        return estimand_named(self.config.estimand)

    @property
    def labels(self) -> Labels:
        return Labels.in_study(self.manifest)

    @property
    def outcomes(self) -> list[AnalysisFindings]:
        """Return each outcome's whole-cohort findings, omitting negative controls."""
        return [each for each in self.fitted if not each.analysis.is_optional]

    @property
    def controls(self) -> list[AnalysisFindings]:
        """Return the whole-cohort findings of each negative control outcome."""
        overall = (each for each in self.fitted if not each.analysis.in_subgroup)
        return [each for each in overall if each.analysis.is_control]

    def overall(self, outcome: str) -> AnalysisFindings:
        """Return an outcome's findings in the whole cohort."""
        own = (each for each in self.fitted if each.analysis.outcome == outcome)
        return next(each for each in own if not each.analysis.in_subgroup)

    def of(self, analysis: Analysis) -> AnalysisFindings:
        return next(each for each in self.fitted if each.analysis.key == analysis.key)

    def shareable(self) -> Findings:
        """Return the study's findings for the report, with small counts protected.

        Estimates that would reveal one are rounded or dropped, and the warnings lose
        any patients' values. The terminal's estimates and warnings are given in full.
        """
        fitted = tuple(each.shareable() for each in self.fitted)
        effects = {(e.effect.outcome, e.effect.subgroup): e.effect for e in fitted}
        contrasts = tuple(
            shown_contrast(
                each,
                effects[each.outcome, each.subgroup],
                effects[each.outcome, each.reference],
            )
            for each in self.subgroup_differences
            if each.is_difference and each.estimator == self.config.headline
        )
        manifest = replace(self.manifest, warnings=self.manifest.shareable_warnings)
        tests = (each for each in self.subgroup_tests if _may_be_shown(each, fitted))
        variants = {
            name: without_folders(given_changes(keys))
            for name, keys in self.settings["variants"].items()
        }
        return replace(
            self,
            settings=self.settings | {"variants": variants},
            manifest=manifest,
            fitted=fitted,
            subgroup_differences=contrasts,
            subgroup_tests=tuple(tests),
            variants=tuple(each.shareable() for each in self.variants),
            later_horizons=tuple(each.shareable() for each in self.later_horizons),
        )


def _headline_only(found: AnalysisFindings) -> AnalysisFindings:
    """Remove from a variant's analysis the details that hold counts of its patients."""
    return replace(
        found,
        estimates=tuple(found.headline_estimates.values()),
        checks=tuple(replace(each, finding="", advice="") for each in found.checks),
        diagnostics=replace(found.diagnostics, balance=()),
        e_value=None,
        bounds=None,
        calibrations=(),
        risk_curves=(),
        draws=found.draws[:0],
    )


def _may_be_shown(test: SubgroupTest, fitted: tuple[AnalysisFindings, ...]) -> bool:
    """Return whether a test's subgroups all show its measure unrounded.

    Otherwise its p-value could undo the rounding.
    """
    found = (
        each.headline_estimates.get(test.measure)
        for each in fitted
        if each.analysis.outcome == test.outcome
        and each.analysis.subgroup_column == test.column
    )
    return all(each and not each.step for each in found)
