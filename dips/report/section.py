"""One outcome's part of the page: what the template may show of its findings."""

import math
from functools import cached_property

from matplotlib.figure import Figure

from dips.config.choices import ESTIMATORS
from dips.outcomes.evalue import EValue
from dips.records import COMPETING, EVENT, Check
from dips.report import figures, tables, wording
from dips.report.curves import risk_curves
from dips.report.figures import ForestLine
from dips.report.findings import AnalysisFindings, Findings
from dips.report.methods import methods_paragraph

_MOST_IN_TABLE_ONE, _MOST_CODES_IN_TABLE_ONE = 100, 25
_MOST_SELECTED = 60
_WORST_FIRST = ("fail", "warn", "ok", "note")


def _without_counts(check: Check) -> str:
    finding = f"{check.name}: in doubt." if check.has_counts else check.finding
    return f"{finding} {check.advice}"


class Section:
    most_in_love_plot = figures.MOST_IN_LOVE_PLOT

    def __init__(self, study: Findings, findings: AnalysisFindings) -> None:
        self.study, self.findings = study, findings
        self.outcome, self.kind = findings.analysis.outcome, findings.kind
        self.effect, self.models = findings.effect, findings.models
        self.estimator = ESTIMATORS[findings.headline]
        self.headline = self.estimator.label
        self.shown = findings.shown
        self.subgroups = [
            each
            for each in study.manifest.analyses
            if each.outcome == self.outcome and each.in_subgroup
        ]

    @property
    def answer(self) -> str:
        return wording.answer(self.study, self.findings)

    @property
    def methods(self) -> str:
        return methods_paragraph(self.study, self.findings)

    @property
    def checks(self) -> list[Check]:
        return sorted(self.findings.checks, key=lambda c: _WORST_FIRST.index(c.status))

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if check.status == "fail"]

    @property
    def doubts(self) -> int:
        own = sum(check.status == "warn" for check in self.checks)
        return own + len(self.study.manifest.warnings) + len(self.subgroup_doubts)

    @property
    def subgroup_doubts(self) -> dict[str, list[str]]:
        """Without counts, which could be subtracted from the whole cohort's."""
        found = {}
        for each in self.subgroups:
            if each.skipped:
                found[each.subgroup] = [wording.skipped(each.skipped)]
            elif doubts := [c for c in self.study.of(each).checks if c.is_doubt]:
                found[each.subgroup] = list(dict.fromkeys(map(_without_counts, doubts)))
        return found

    @property
    def unsupported_subgroups(self) -> list[str]:
        return [
            each.subgroup
            for each in self.subgroups
            if not each.skipped
            and any(c.status == "fail" for c in self.study.of(each).checks)
        ]

    @property
    def has_rounded_estimates(self) -> bool:
        lines = self._estimator_lines() + self._subgroup_lines()
        own = self.findings.headline_estimates.values()
        return any(map(wording.is_coarse, (*own, *(line.found for line in lines))))

    @property
    def measures(self) -> list[list[str]]:
        return [
            tables.estimate_row(found.definition.heading, found, self.effect)
            for found in self.findings.headline_estimates.values()
        ]

    @property
    def estimators(self) -> list[list[str]]:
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
            tables.estimate_row(f"{e.subgroup} minus {e.reference}", e, self.effect)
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
        return len(self.findings.diagnostics.balance)

    @cached_property
    def table_one(self) -> list[tables.TableOneRow]:
        balance, kinds = (
            self.findings.diagnostics.balance,
            self.study.manifest.covariates,
        )
        ranked = sorted(balance, key=figures.imbalance)
        columns = [row.term for row in ranked if row.covariate in kinds]
        codes = [
            row.term for row in ranked if row.covariate not in kinds and not row.masked
        ]
        shown = {*columns[-_MOST_IN_TABLE_ONE:], *codes[-_MOST_CODES_IN_TABLE_ONE:]}
        return [
            tables.table_one_row(row, is_date=kinds.get(row.covariate) == "date")
            for row in balance
            if row.term in shown
        ]

    @property
    def code_tables(self) -> list[list[str]]:
        return tables.code_rows(self.study.manifest.codes, self.shown.disclosure)

    @property
    def shares(self) -> list[list[str]]:
        """Each member of a stack, and its share of each model."""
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
        return tables.selected_terms(self.models.coefficients, self.shown)

    @property
    def selected(self) -> list[list[str]]:
        return self._all_selected[:_MOST_SELECTED]

    @property
    def unlisted(self) -> int:
        return len(self._all_selected[_MOST_SELECTED:])

    def _subgroup_lines(self) -> list[ForestLine]:
        unsupported = self.unsupported_subgroups
        return [
            ForestLine(
                each.subgroup + " (unsupported)" * (each.subgroup in unsupported),
                self.study.of(each).effect,
                is_headline=True,
            )
            for each in self.subgroups
            if not each.skipped
        ]

    def figures(self) -> dict[str, Figure]:
        findings, diagnostics = self.findings, self.findings.diagnostics
        drawn = {
            "forest": figures.forest(self._estimator_lines() + self._subgroup_lines()),
            "love": figures.love(diagnostics.balance),
        }
        for name, status in ("curves", EVENT), ("competing", COMPETING):
            if figure := risk_curves(findings, status):
                drawn[name] = figure
        if self.shown.shows_scores:
            drawn["overlap"] = figures.overlap(diagnostics.overlap)
            if self.estimator.uses_dips:
                drawn["surface"] = figures.surface(diagnostics.surfaces)
            if findings.curves and self.estimator.uses_learner:
                drawn["tuning"] = figures.tuning(findings.curves)
        if math.isfinite(self.effect.se) and len(findings.draws):
            drawn["replicates"] = figures.replicates(findings.draws, self.effect)
        return drawn
