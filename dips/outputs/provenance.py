"""This module assembles provenance.json, the record of how a result was made."""

from typing import Any

from dips.core.packages import installed_versions, own_requirements
from dips.core.records import CompletedAnalysis, Manifest, ModelDescription
from dips.outputs import environment
from dips.outputs.files import FORMAT_VERSION
from dips.outputs.tables.frames import copy_of


def tuning_of(completed: CompletedAnalysis, models: ModelDescription) -> dict[str, Any]:
    """Return one analysis's entry under `tuning` in provenance.json.

    It holds the analysis's size, the tuning parameters that were chosen, and the counts
    of floored or negative propensities and of failed replicates.
    """
    cohort, smoothed = completed.cohort, completed.smoothed
    return {
        **completed.analysis.key,
        "family": cohort.family,
        "event": completed.analysis.event or None,
        "time_unit": completed.analysis.time_unit or None,
        "times": [*completed.analysis.times],
        "n": cohort.n,
        "encoded_covariates": cohort.p,
        "bandwidth_multiple": smoothed.bandwidth_multiple,
        "floored_propensities": smoothed.floored,
        "negative_propensities": smoothed.negative,
        "failed_replicates": completed.replicates.failure_counts,
        **models.tuning,
        **{name: p.tuning for name, p in completed.points.items() if p.tuning},
        **copy_of(completed.analysis),
    }


def provenance(
    settings: dict[str, Any],
    manifest: Manifest,
    tuning: list[dict[str, Any]],
    warnings: list[str],
    variants: list[dict[str, Any]],
) -> dict[str, Any]:
    """Return the content of provenance.json, as a dictionary."""
    control, treated = manifest.arm_labels
    return {
        "format_version": FORMAT_VERSION,
        "config": settings,
        "input_sha256": manifest.input_sha256,
        "versions": environment.versions(),
        "covariates": manifest.covariates,
        "arms": {"control": control, "treated": treated},
        "pooled_levels": manifest.pooled_levels,
        "tuning": tuning,
        "warnings": warnings,
        **environment.description(),
        "packages": installed_versions(own_requirements()),
        "merged_spellings": manifest.merged_spellings,
        "codes": [*map(vars, manifest.codes)],
        "labels": manifest.labels,
        "tables": manifest.tables,
        "code_groups": manifest.code_groups,
        "irregular_records": manifest.irregular,
        "notes": [*manifest.notes],
        "variants": variants,
        "surrogates": manifest.surrogates,
    }
