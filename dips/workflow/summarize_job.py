"""The summarize job gathers every analysis's cached results into the study's tables."""

from functools import partial
from typing import Any

import pyarrow as pa

from dips.core.artifacts import DamagedCacheError, load
from dips.core.records import Analysis, Manifest, Replicates, Skipped, first_skipped
from dips.extract.checksum import file_sha256
from dips.extract.cleaned.files import CleanedFiles
from dips.extract.cleaned.names import COHORT
from dips.outputs.report.findings import Findings
from dips.outputs.result import result_files
from dips.outputs.summarize import summarize
from dips.outputs.variants.fitted import FittedVariant, fitted_variant
from dips.pipeline.graph import RESULTS
from dips.workflow.division import Division
from dips.workflow.layout import Layout


def findings_and_files(layout: Layout) -> tuple[Findings, dict[str, bytes], str]:
    """Return what the report is drawn from, the files to publish, and the answer.

    The answer is the text that ends the run on the terminal.
    """
    division = Division(layout.studies)
    manifest = division.manifests[layout.manifest]
    assert isinstance(manifest, Manifest)
    result = summarize(
        manifest,
        partial(_results, division, layout),
        _ids(layout, manifest) if manifest.has_ids else None,
        layout.config,
        (_fitted(division, each) for each in layout.studies[1:]),
    )
    assert result.report_data
    return result.report_data, result_files(result), repr(result)


def _fitted(division: Division, layout: Layout) -> FittedVariant:
    """Gather the cached results of the variant that has this layout."""
    variant, manifest = layout.variant, division.manifests[layout.manifest]
    assert variant
    if isinstance(manifest, Skipped):
        return FittedVariant.without_data(variant, manifest)
    return fitted_variant(variant, manifest, partial(_results, division, layout))


def _ids(layout: Layout, manifest: Manifest) -> pa.Array:
    """Read the patients' IDs, from the very file that this study's `clean` wrote."""
    if file_sha256(layout.stages / COHORT) != manifest.cleaned_files[COHORT]:
        raise DamagedCacheError(layout.stages / COHORT)
    return CleanedFiles(layout.stages).read_ids()


def _results(division: Division, layout: Layout, analysis: Analysis) -> dict[str, Any]:
    """Load the product of each stage of one analysis, by the product's name."""

    def loaded(product: str) -> Any:
        parts = [load(path) for path in division.files_of(layout, product, analysis)]
        if layout.graph.maker(product).sharded:
            return first_skipped(parts) or Replicates.joined(parts)
        return parts[0]

    return {product: loaded(product) for product in RESULTS}
