"""This module gathers one variant's results, exactly as its separate run would."""

from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from dips.config.settings import CleanSettings
from dips.config.variants import Variant
from dips.core.records import Manifest, Skipped
from dips.outputs.gathering import Gathered, NotFittedError, ResultsOf
from dips.outputs.masking.study import Counted
from dips.outputs.report.findings import Findings, VariantFindings
from dips.outputs.tables import frames


@dataclass(frozen=True)
class FittedVariant:
    """This holds a variant's findings and rows, or why it could not be fitted."""

    variant: Variant
    study: Findings | None = None
    counted: tuple[Counted, ...] = ()  # one for each of the study's `fitted`
    summary: pd.DataFrame | None = None
    # The SHA-256 of each file that it read, by its path in the config.
    files: dict[str, str | None] = field(default_factory=dict)
    # An error can quote patients' values and small counts, so `skipped` never has it.
    skipped: str = ""
    error: str = ""

    @classmethod
    def without_data(cls, variant: Variant, refusal: Skipped) -> Self:
        """Record a variant whose cohort could not be built or cleaned."""
        skipped = (
            "The data do not support an estimate at this horizon."
            if variant.horizon
            else "Its data could not be read, or do not support the analysis."
        )
        return cls(variant, skipped=skipped, error=refusal.reason)

    @property
    def findings(self) -> VariantFindings:
        label, changes = self.variant.label, self.variant.changes
        return VariantFindings(label, changes, self.skipped, self.study, self.error)


def fitted_variant(
    variant: Variant, manifest: Manifest, results_of: ResultsOf
) -> FittedVariant:
    """Pool and check a variant's analyses. It is not fitted if any outcome is not."""
    config, needed = variant.config, tuple(filter(variant.needs, manifest.analyses))
    sums = manifest.input_sha256, *(each.sha256 for each in manifest.codes)
    names = CleanSettings.of(config).files
    files = dict(zip(names, (*sums, *manifest.tables.values()), strict=True))
    files.pop("", None)
    try:
        gathered = Gathered(replace(manifest, analyses=needed), results_of, config)
    except NotFittedError as error:
        skipped = "Its models could not be fitted to the data."
        return FittedVariant(variant, files=files, skipped=skipped, error=str(error))
    if not gathered.done:  # at a later horizon that only negative controls have
        return FittedVariant(variant, skipped="No outcome could be fitted.")
    fitted = gathered.findings()
    reported = [each for each in fitted if variant.reports(each.analysis)]
    return FittedVariant(
        variant,
        gathered.study(fitted),
        tuple(each.counted for each in gathered.done),
        frames.summary(
            ((each.analysis, row) for each in reported for row in each.estimates),
            imputed=bool(manifest.copies),
        ),
        files,
    )
