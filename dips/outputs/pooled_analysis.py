"""What is kept of an analysis until it is known what the study may show."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from dips.core.records import Cohort, CompletedAnalysis, Smoothed, TuningCurve
from dips.method.estimators import methods_of
from dips.method.inference.bounds import Bounds
from dips.method.learners import learner_named
from dips.method.outcomes import kind_of
from dips.method.outcomes.measures import DIFFERENCE, RATIO, Measure
from dips.outputs import provenance
from dips.outputs.estimates.calibration import Calibration, Comparable
from dips.outputs.estimates.curves import curves_of
from dips.outputs.estimates.draws import draws_of, draws_of_measure
from dips.outputs.estimates.estimate import Estimate
from dips.outputs.estimates.pooling import PooledDraws, pooled_curve, pooled_diagnostics
from dips.outputs.masking.estimates import Crude
from dips.outputs.masking.figures import shown_diagnostics
from dips.outputs.masking.shown import Shown
from dips.outputs.masking.study import Counted
from dips.outputs.report.checks import verdict
from dips.outputs.report.checks.evidence import Evidence, Recap
from dips.outputs.report.findings import AnalysisFindings
from dips.outputs.report.labels import Labels

if TYPE_CHECKING:
    from dips.config.keys import Config


class EstimatedCopy:
    """Of one imputed copy, or of the only one. It holds no rows."""

    def __init__(self, completed: CompletedAnalysis, config: Config) -> None:
        cohort, kind = completed.cohort, kind_of(completed.cohort.family)
        self.recap = Recap.of(completed, config)
        self.analysis, self.draws = self.recap.analysis, list(draws_of(completed))
        # An E-value may take a ratio that is not reported.
        self.headline = {
            measure.name: draws_of_measure(completed, config.headline, measure)
            for measure in (RATIO, *kind.measures)
        }
        self.counted = Counted.of(self.analysis, cohort, completed.diagnostics)
        self.crude = Crude.of(cohort, completed.diagnostics.tallies)
        learner = learner_named(config.models)
        self.models = learner.describe(cohort, completed.fitted, config)
        self.tuning = provenance.tuning_of(completed, self.models)
        self.curves = (*_bandwidth_curve(completed.smoothed), *self.models.curves)
        self.risk_curves = tuple(curves_of(completed, config))


class PooledAnalysis:
    """Pooled over its copies."""

    def __init__(
        self, copies: list[EstimatedCopy], cohort: Cohort, config: Config
    ) -> None:
        """`cohort` is any copy's, and is not kept."""
        self.copies, self.first, self.config = copies, copies[0], config
        self.analysis, self.kind = self.first.analysis, kind_of(cohort.family)
        self.draws = [
            PooledDraws(own) for own in zip(*(c.draws for c in copies), strict=True)
        ]
        self.estimates = tuple(each.with_interval(config) for each in self.draws)
        self.diagnostics = pooled_diagnostics([c.recap.diagnostics for c in copies])
        self.counted = replace(
            self.first.counted,
            balance=self.diagnostics.balance,
            tallies=self.diagnostics.tallies,
        )
        self.risk_curves = tuple(
            pooled_curve(own, config.level)
            for own in zip(*(c.risk_curves for c in copies), strict=True)
        )
        self.e_value = self.kind.e_value(cohort, self._estimate)
        _, self.unit = self.kind.center_and_scale(cohort)
        scale = self.diagnostics.bias_scale
        self.bounds = (
            Bounds(self._estimate(DIFFERENCE), scale, config.level) if scale else None
        )

    def _headline(self, measure: Measure) -> PooledDraws:
        return PooledDraws(tuple(each.headline[measure.name] for each in self.copies))

    def _estimate(self, measure: Measure) -> Estimate:
        return self._headline(measure).with_interval(self.config)

    def comparable(self) -> Iterator[Comparable]:
        for measure in self.kind.comparable_measures:
            replicates, is_control = (
                self._headline(measure).replicates,
                self.analysis.is_control,
            )
            yield Comparable(self._estimate(measure), self.unit, replicates, is_control)

    def findings(
        self, shown: Shown, calibrations: tuple[Calibration, ...], labels: Labels
    ) -> AnalysisFindings:
        config, first, pooled = self.config, self.first, self.diagnostics
        difference = self._headline(DIFFERENCE)
        evidence = [
            Evidence(
                replace(
                    each.recap,
                    diagnostics=replace(each.recap.diagnostics, balance=pooled.balance),
                ),
                each.models,
                self.estimates,
                config,
                shown,
                labels,
                calibrations,
                len(self.copies),
            )
            for each in self.copies
        ]
        return AnalysisFindings(
            analysis=self.analysis,
            headline=config.headline,
            headline_methods=methods_of(config.headline),
            student_intervals=difference.copies[0].student_df is not None,
            estimates=self.estimates,
            e_value=self.e_value,
            checks=verdict(*evidence),
            diagnostics=shown_diagnostics(pooled, shown),
            shown=shown,
            crude=Crude.mean([each.crude for each in self.copies]),
            models=first.models,
            curves=first.curves,
            risk_curves=tuple(
                each for each in self.risk_curves if each.estimator == config.headline
            ),
            # Their spread leaves out that between the copies.
            draws=difference.replicates[: 0 if self.copies[1:] else None],
            bounds=self.bounds,
            calibrations=calibrations,
            unit=self.unit,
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
