"""This module prepares the text, tables and figures of one outcome in the report."""

import math
from dataclasses import replace
from functools import cached_property

from matplotlib.figure import Figure

from dips.config.choices import ESTIMATORS
from dips.core.records import COMPETING, EVENT, Check
from dips.method.outcomes.evalue import EValue
from dips.method.outcomes.measures import MEAN_CONTROL, MEAN_TREATED, RATIO
from dips.outputs.report import doubts, figures, tables, wording
from dips.outputs.report.citations import cited_in
from dips.outputs.report.confounding import Confounding
from dips.outputs.report.curves import risk_curves
from dips.outputs.report.figures import ForestLine
from dips.outputs.report.findings import AnalysisFindings, Findings
from dips.outputs.report.methods import methods_paragraph
from dips.outputs.report.table_one import TableOneRow, population_rows, table_one

_MOST_SELECTED = 60
_WORST_FIRST = ("fail", "warn", "ok", "note")


def _without_counts(check: Check) -> str:
    """Return a check's finding and advice, leaving out a finding that quotes counts.

    Such a finding is replaced by the check's name and "in doubt".
    """
    finding = f"{check.name}: in doubt." if check.has_counts else check.finding
    return f"{finding} {check.advice}"


class Section:
    """A section is one outcome's part of the report, ready for `outcome.html.j2`.

    Its properties give the template sentences and rows of text, from findings that have
    already been masked for sharing.
    """

    most_in_love_plot = figures.MOST_IN_LOVE_PLOT

    def __init__(self, study: Findings, findings: AnalysisFindings) -> None:
        self.study, self.findings = study, findings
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

    @property
    def overview(self) -> list[str]:
        """Return this outcome's cells in the report's opening table of all outcomes.

        They are the treated mean, the control mean, the difference and the ratio. A
        cell is empty if the outcome has no such value, or masking withholds it.
        """
        own, effect = self.findings.headline_estimates, self.effect
        measure, places = effect.definition, wording.decimals_like(effect, effect)
        means = [
            wording.number(measure.factor * found.estimate, places)
            + found.definition.unit
            if (found := own.get(each.name)) and not found.step
            else ""
            for each in (MEAN_TREATED, MEAN_CONTROL)
        ]
        ratio = own.get(RATIO.name)
        return [
            *means,
            wording.with_interval(effect),
            wording.with_interval(ratio) if ratio else "",
        ]

    @property
    def calibrated(self) -> str:
        """Format the estimate calibrated by negative controls, or return "" if none."""
        found = self.findings.calibration
        if not (found and found.calibrated):
            return ""
        is_usual = found is self.findings.calibrations[0]
        return "odds ratio " * (not is_usual) + wording.with_interval(found.calibrated)

    @cached_property
    def methods(self) -> str:
        return methods_paragraph(self.study, self.findings)

    @property
    def references(self) -> list[str]:
        return cited_in(self.methods)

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

    @cached_property
    def extract_warnings(self) -> list[str]:
        return doubts.extract_warnings(self.study)

    @property
    def doubts(self) -> int:
        """Count the points that the report asks the reader to check for this outcome.

        They are the causes of the checks' warnings, the warnings about the extract, and
        the subgroups that have a doubt of their own.
        """
        own = sum(check.status == "warn" and check.leads for check in self.checks)
        return own + len(self.extract_warnings) + len(self.subgroup_doubts)

    @property
    def doubted(self) -> list[str]:
        """Return the names of the checks that found a cause of doubt for this outcome.

        "Extract" and "Subgroup" are added if the extract or a subgroup raised a doubt.
        """
        names = [check.name for check in self.checks if check.leads]
        names += ["Extract"] * bool(self.extract_warnings)
        return [*dict.fromkeys(names + ["Subgroup"] * bool(self.subgroup_doubts))]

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
    def unsupported_subgroups(self) -> list[str]:
        """Name the subgroups in which a check failed, and did not merely warn."""
        return [
            each.subgroup
            for each in self.subgroups
            if not each.skipped
            and any(c.status == "fail" for c in self.study.of(each).checks)
        ]

    @property
    def has_rounded_estimates(self) -> bool:
        """Return whether any estimate shown was visibly rounded to hide a count."""
        lines = self._estimator_lines() + self._subgroup_lines()
        own = self.findings.headline_estimates.values()
        return any(map(wording.is_coarse, (*own, *(line.found for line in lines))))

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
            label = found.definition.heading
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
            tables.estimate_row(line.label, line.found, self.effect)
            for line in self._estimator_lines()
        ]

    def _estimator_lines(self) -> list[ForestLine]:
        lines = [ForestLine(self.headline, self.effect, is_headline=True)]
        for found in self.findings.differences:
            if found.estimator != self.findings.headline:
                label = ESTIMATORS[found.estimator].label
                lines.append(ForestLine(label, found, is_headline=False))
        return lines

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
    def e_value(self) -> EValue | None:
        return self.findings.e_value

    @property
    def flow(self) -> list[list[str]]:
        return tables.flow_rows(self.findings.analysis.flow, self.shown)

    @property
    def follow_up(self) -> list[list[str]]:
        return tables.follow_up_rows(self.findings.diagnostics, self.shown)

    @property
    def terms(self) -> int:
        """Count the rows of the full balance table, which Table 1 may abridge."""
        return len(self.findings.diagnostics.balance)

    @cached_property
    def table_one(self) -> list[TableOneRow]:
        return table_one(self.findings.diagnostics.balance, self.study.manifest)

    @property
    def terms_shown(self) -> int:
        """Count the rows of the balance table that Table 1 shows."""
        return sum(bool(row.term) for row in self.table_one)

    @property
    def population(self) -> list[list[str]]:
        """Return the table rows that contrast the overlap population with the two arms.

        There are none unless the estimand is the ATO and the headline is adjusted.
        """
        found = self.findings.diagnostics
        if not (self.study.estimand.is_a_blend and self.estimator.adjusts):
            return []
        return population_rows(found.balance, found.treated_share, self.study.manifest)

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
        return tables.model_names(self.models.coefficients)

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

    def _subgroup_lines(self) -> list[ForestLine]:
        unsupported = self.unsupported_subgroups
        return [
            ForestLine(
                self.labels.subgroup(each.subgroup)
                + " (unsupported)" * (each.subgroup in unsupported),
                self.study.of(each).effect,
                is_headline=True,
            )
            for each in self.subgroups
            if not each.skipped
        ]

    def figures(self) -> dict[str, Figure]:
        """Draw the figures that apply to this outcome and may be shown, by name."""
        findings, diagnostics = self.findings, self.findings.diagnostics
        drawn = {
            "forest": figures.forest(self._estimator_lines() + self._subgroup_lines()),
            "love": figures.love(diagnostics.balance, self.labels),
        }
        for name, status in ("curves", EVENT), ("competing", COMPETING):
            if figure := risk_curves(findings, self.labels, status):
                drawn[name] = figure
        if self.confounding:
            drawn["confounding"] = self.confounding.figure()
        if self.shown.shows_scores:
            drawn["overlap"] = figures.overlap(diagnostics.overlap)
            if self.estimator.uses_dips:
                drawn["surface"] = figures.surface(diagnostics.surfaces)
            if findings.curves and self.estimator.uses_learner:
                drawn["tuning"] = figures.tuning(findings.curves)
        if math.isfinite(self.effect.se) and len(findings.draws):
            drawn["replicates"] = figures.replicates(findings.draws, self.effect)
        return drawn
