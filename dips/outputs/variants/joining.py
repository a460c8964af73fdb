"""This module adds the variants and later horizons to a study's findings and tables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from dips.config.choices import LEARNERS
from dips.outputs.masking.study import Counted
from dips.outputs.masking.variants import Published, shown_in_variants
from dips.outputs.report.checks.models import beside_flexible_models
from dips.outputs.report.findings import AnalysisFindings, Findings, VariantFindings
from dips.outputs.report.wording import percent, with_interval
from dips.outputs.variants.fitted import FittedVariant

# A variant that changes only these keys still asks the study's own question.
_OF_THE_FIT = {
    *("models", "folds", "fold_seed", "replicates", "seed", "shard_size"),
    *("estimators", "slopes", "max_memory_gb"),
}


def with_variants(
    study: Findings, counted: Sequence[Counted], variants: Sequence[FittedVariant]
) -> Findings:
    """Return the study's findings with its variants', masked as parts of one study.

    `counted` has an item for each of the study's fitted analyses.
    """
    shown = [e for e in variants if not (e.variant.name and e.variant.horizon)]
    shown = _masked(study, counted, shown)
    named = tuple(_with_horizons(e, variants) for e in shown if e.variant.name)
    later = tuple(each.findings for each in shown if each.variant.horizon)
    fitted = study.fitted
    if flexible := next(filter(_changes_only_to_flexible_models, named), None):
        fitted = tuple(_beside(each, flexible) for each in fitted)
    return replace(study, fitted=fitted, variants=named, later_horizons=later)


def _masked(
    study: Findings, counted: Sequence[Counted], variants: list[FittedVariant]
) -> list[FittedVariant]:
    """Limit what each variant's outcomes show to what is safe beside the rest."""

    def published(own: Findings, counts: Sequence[Counted]) -> list[Published]:
        return [
            Published(own.config, count, each.shown, each.has_crude_mean)
            for each, count in zip(own.fitted, counts, strict=True)
        ]

    lists = [published(e.study, e.counted) if e.study else [] for e in variants]
    decisions = shown_in_variants(published(study, counted), lists)
    masked = []
    for each, allowed in zip(variants, decisions, strict=True):
        if own := each.study:
            pairs = zip(own.fitted, allowed, strict=True)
            own = replace(own, fitted=tuple(replace(a, shown=b) for a, b in pairs))
        masked.append(replace(each, study=own))
    return masked


def _with_horizons(
    named: FittedVariant, variants: Sequence[FittedVariant]
) -> VariantFindings:
    """Return a variant's findings, with those of its own later horizons."""
    own = (each for each in variants if each.variant.name == named.variant.name)
    later = tuple(each.findings for each in own if each.variant.horizon)
    study = named.study and replace(named.study, later_horizons=later)
    return replace(named.findings, study=study)


def _changes_only_to_flexible_models(variant: VariantFindings) -> bool:
    if not variant.study or variant.changes.keys() - _OF_THE_FIT:
        return False
    config = variant.study.config
    return not LEARNERS[config.models].refits


def _beside(findings: AnalysisFindings, flexible: VariantFindings) -> AnalysisFindings:
    """Have an analysis's checks of the models' form cite the flexible variant."""
    assert flexible.study
    estimate = ""  # only those of the outcomes are masked for showing
    if not findings.analysis.is_optional:
        effect = flexible.study.overall(findings.analysis.outcome).shareable().effect
        lead = f"{percent(flexible.study.config.level)} CI "
        number, space, ends = with_interval(effect, lead).partition(" ")
        unit = effect.definition.unit
        estimate = f"{'about ' * bool(effect.step)}{number}{' ' * bool(unit)}{unit}"
        estimate += space + ends
    checks = (
        beside_flexible_models(c, flexible.name, estimate) for c in findings.checks
    )
    return replace(findings, checks=tuple(checks))


def summary_with_horizons(
    summary: pd.DataFrame, variants: Sequence[FittedVariant], name: str = ""
) -> pd.DataFrame:
    """Append the later horizons' rows to the main study's, or to a named variant's."""
    own = (each for each in variants if each.variant.name == name)
    later = [each.summary for each in own if each.variant.horizon]
    parts = [rows for rows in later if rows is not None and len(rows)]
    return pd.concat([summary, *parts], ignore_index=True)


def variants_table(
    summary: pd.DataFrame, variants: Sequence[FittedVariant]
) -> pd.DataFrame:
    """Build variants.csv, which has each fitted variant's summary.csv in turn."""
    parts = [
        summary_with_horizons(each.summary, variants, name).assign(variant=name)
        for each in variants
        if each.summary is not None and not each.variant.horizon
        for name in [each.variant.name]
    ]
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return table.reindex(columns=[*dict.fromkeys(["variant", *summary, *table])])


def variants_provenance(variants: Sequence[FittedVariant]) -> list[dict[str, Any]]:
    """Return the `variants` of provenance.json: each one's files, and any refusal."""
    return [
        {"name": e.variant.name, "not_fitted": e.skipped or None, "sha256": e.files}
        for e in variants
        if not e.variant.horizon
    ]
