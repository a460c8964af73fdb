"""This module prepares one outcome's text, tables and figures for the appendix."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

from matplotlib.figure import Figure

from dips.config.choices import ESTIMATORS
from dips.core.naming import slug
from dips.core.records import COMPETING, EVENT, Check
from dips.outputs.report import doubts, figures, tables, wording
from dips.outputs.report.confounding import Confounding, e_value_in_words
from dips.outputs.report.curves import has_curves, risk_curves
from dips.outputs.report.document import Document, Table
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.main_part import subgroups, variants

_MOST_SELECTED = 60
_WORST_FIRST = ("fail", "warn", "ok", "note")


def _without_counts(check: Check) -> str:
    """Return a check's finding and advice, leaving out a finding that quotes counts.

    Such a finding is replaced by the check's name and "in doubt".
    """
    finding = f"{check.name}: in doubt." if check.has_counts else check.finding
    return f"{finding} {check.advice}"


class Section:
    """A section is one outcome's part of the appendix, ready for `outcome.html.j2`.

    Its properties give the template sentences and rows of text, from findings that have
    already been masked for sharing. It leaves out what `document`, the main part, has.
    """

    most_in_love_plot = figures.MOST_IN_LOVE_PLOT

    def __init__(
        self,
        study: Findings,
        findings: AnalysisFindings,
        document: Document | None = None,
    ) -> None:
        self.study, self.findings = study, findings
        self.is_first = findings is study.outcomes[0]
        self.stem = slug(findings.analysis.outcome)
        self._drawn = {each.name for each in document.pictures} if document else set()
        self.outcome, self.kind = findings.analysis.outcome, findings.kind
        self.effect, self.models = findings.effect, findings.models
        self.estimator = ESTIMATORS[findings.headline]
        self.headline = self.estimator.label
        self.shown, self.labels = findings.shown, study.labels
        self.name = self.labels.of(self.outcome)
        self.confounding = findings.bounds and Confounding(
            findings.bounds, self.effect, self.labels
        )
        self.subgroups = [
            each
            for each in study.manifest.analyses
            if each.outcome == self.outcome and each.in_subgroup
        ]

    @property
    def answer(self) -> str:
        return wording.answer(self.study, self.findings)

    @property
    def calibrated_answer(self) -> str:
        return wording.calibrated_answer(self.study, self.findings)

    @property
    def as_read(self) -> str:
        return wording.as_read(self.findings)

    @cached_property
    def checks(self) -> list[Check]:
        """Return the verdict's lines, the worst first, each doubt under its cause."""
        lines = self.findings.checks
        leads = {check.name: check for check in reversed(lines) if check.leads}

        def place(check: Check) -> tuple[int, int, bool]:
            lead = leads[check.cause] if check.is_doubt and check.cause else check
            return _WORST_FIRST.index(lead.status), lines.index(lead), lead is not check

        return [
            replace(check, advice=doubts.advice(self.study, self.findings, check))
            for check in sorted(lines, key=place)
        ]

    @property
    def failures(self) -> list[Check]:
        return [
            check for check in self.checks if check.status == "fail" and check.leads
        ]

    @property
    def doubts(self) -> int:
        """Count the causes of this outcome's warnings, and its subgroups in doubt."""
        own = sum(check.status == "warn" and check.leads for check in self.checks)
        return own + len(self.subgroup_doubts)

    @property
    def subgroup_doubts(self) -> dict[str, list[str]]:
        """Return each subgroup's own causes of doubt, or why it was not fitted.

        Patient counts are left out, since they could be subtracted from the whole
        cohort's.
        """
        found = {}
        for each in self.subgroups:
            if each.skipped:
                found[each.subgroup] = [doubts.skipped(each)]
            elif own := doubts.own_doubts(self.study, self.study.of(each)):
                found[each.subgroup] = list(dict.fromkeys(map(_without_counts, own)))
        return found

    @property
    def tables_not_in_main_part(self) -> list[Table]:
        """Return the tables of subgroups and variants, if the main part had no room."""
        return [
            part.table(self.study, [self.findings])
            for part in (subgroups, variants)
            if not any(
                each is self.findings for each in part.outcomes_shown(self.study)
            )
        ]

    @property
    def has_rounded_estimates(self) -> bool:
        """Return whether any estimate shown was visibly rounded to hide a count."""
        fitted = (self.study.of(each) for each in self.subgroups if not each.skipped)
        own = (*self.findings.headline_estimates.values(), *self.findings.differences)
        return any(map(wording.is_coarse, (*own, *(each.effect for each in fitted))))

    @property
    def measures(self) -> list[list[str]]:
        """Return a table row for each measure that the headline estimator reports.

        A measure that negative controls calibrated has a second row for that.
        """
        calibrated = {
            c.plain.measure: c.calibrated
            for c in self.findings.calibrations
            if c.suits_the_outcome
        }
        rows = []
        for name, found in self.findings.headline_estimates.items():
            label = tables.measure_label(found, self.findings.analysis, self.study)
            rows.append(tables.estimate_row(label, found, self.effect))
            if beside := calibrated.get(name):
                rows.append(
                    tables.estimate_row(f"{label}, calibrated", beside, self.effect)
                )
        return rows

    @property
    def estimators(self) -> list[list[str]]:
        """Return a table row for each estimator's difference, the headline's first."""
        return [
            tables.estimate_row(ESTIMATORS[each.estimator].label, each, self.effect)
            for each in self.findings.differences
        ]

    @property
    def about_estimators(self) -> str:
        return figures.about_estimators(self.findings)

    @property
    def subgroup_differences(self) -> list[list[str]]:
        return [
            tables.estimate_row(
                f"{self.labels.subgroup(e.subgroup)} minus "
                f"{self.labels.subgroup(e.reference)}",
                e,
                self.effect,
            )
            for e in self.study.subgroup_differences
            if e.outcome == self.outcome
        ]

    @property
    def e_value(self) -> str:
        return e_value_in_words(self.findings.e_value) if self.findings.e_value else ""

    @property
    def flow(self) -> list[list[str]]:
        return tables.flow_rows(self.findings.analysis.flow, self.shown)

    @property
    def follow_up(self) -> list[list[str]]:
        return tables.follow_up_rows(self.findings, self.study)

    @property
    def terms(self) -> int:
        """Count the rows of the full balance table, which the Love plot may abridge."""
        return len(self.findings.diagnostics.balance)

    @property
    def attrition(self) -> list[list[str]]:
        """Return a built cohort's flow, in which every patient's arm is known."""
        return [row[:-1] for row in self.flow]

    @property
    def irregular_records(self) -> list[list[str]]:
        return tables.irregular_rows(self.study.manifest, self.shown.disclosure)

    @property
    def code_tables(self) -> list[list[str]]:
        return tables.code_rows(self.study.manifest.codes, self.shown.disclosure)

    @property
    def shares(self) -> list[list[str]]:
        """Return a table row for each of the ensemble's learners, with its weight.

        The weight is a share of the total, and there is one for each model, such as the
        propensity and the outcome model.
        """
        by_model = self.models.shares.values()
        return [
            [member, *(f"{shares[member]:.0%}" for shares in by_model)]
            for member in next(iter(by_model), ())
        ]

    @property
    def model_names(self) -> list[str]:
        return tables.model_names(self.models.coefficients, wording.arms(self.study))

    @cached_property
    def _all_selected(self) -> list[list[str]]:
        return tables.selected_terms(self.models.coefficients, self.shown, self.labels)

    @property
    def selected(self) -> list[list[str]]:
        """Return table rows for the selected terms with the largest coefficients."""
        return self._all_selected[:_MOST_SELECTED]

    @property
    def unlisted(self) -> int:
        """Count the selected model terms that the report's table has no room for."""
        return len(self._all_selected[_MOST_SELECTED:])

    def drawings(self) -> dict[str, Callable[[], Figure]]:
        """Return a function that draws each figure that may be shown, by its name."""
        findings, diagnostics = self.findings, self.findings.diagnostics
        arms = wording.arms(self.study)
        own: dict[str, Callable[[], Figure]] = {
            "forest": partial(figures.estimators, findings),
            "love": partial(figures.love, diagnostics.balance, self.labels),
        }
        for name, status in ("curves", EVENT), ("competing", COMPETING):
            if has_curves(findings, status):
                own[name] = partial(risk_curves, findings, self.study, status)
        if self.confounding:
            own["confounding"] = self.confounding.figure
        if self.shown.shows_scores:
            own["overlap"] = partial(figures.overlap, diagnostics.overlap, arms)
            if self.estimator.uses_dips:
                own["surface"] = partial(figures.surface, diagnostics.surfaces, arms)
            if findings.curves and self.estimator.uses_learner:
                own["tuning"] = partial(figures.tuning, findings.curves)
        if math.isfinite(self.effect.se) and len(findings.draws):
            own["replicates"] = partial(figures.replicates, findings.draws, self.effect)
        return {n: d for n, d in own.items() if f"{self.stem}-{n}" not in self._drawn}
