"""This module builds verdict.csv, which has every check of every analysis."""

from collections.abc import Iterable, Iterator

import pandas as pd

from dips.outputs.report import doubts
from dips.outputs.report.findings import Findings

_COLUMNS = ["outcome", "subgroup", "check", "status", "finding", "advice"]
_WORST_FIRST = ("fail", "warn", "note", "ok")


def verdict_table(study: Findings) -> pd.DataFrame:
    """List the checks, the gravest first, with the warnings about data and variants."""
    rows = sorted(_rows(study), key=lambda row: _WORST_FIRST.index(row[3]))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _rows(study: Findings) -> Iterator[tuple[str, ...]]:
    for sentence in doubts.extract_warnings(study, shareable=True):
        yield "", "", "Data", "warn", sentence, ""
    for analysis in study.manifest.analyses:
        key = analysis.outcome, analysis.subgroup
        if analysis.skipped:
            yield *key, "Not fitted", "warn", doubts.skipped(analysis), ""
            continue
        findings = study.of(analysis)
        for check in sorted(findings.checks, key=lambda each: not each.leads):
            advice = doubts.advice(study, findings, check)
            yield *key, check.name, check.status, check.finding, advice
    for sentence in doubts.variant_warnings(study, shareable=True):
        yield "", "", "Variants", "warn", sentence, ""


def verdict_of_warnings(warnings: Iterable[str]) -> pd.DataFrame:
    """Make do with the warnings in the provenance, for a folder with no verdict.csv."""
    rows = [("", "", "Warning", "warn", sentence, "") for sentence in warnings]
    return pd.DataFrame(rows, columns=_COLUMNS)
