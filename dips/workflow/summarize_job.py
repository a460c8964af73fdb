"""The summarize job's product."""

from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from dips.core.artifacts import load, load_json
from dips.core.records import Analysis, Replicates, first_skipped
from dips.outputs.report.findings import Findings
from dips.outputs.result import result_files
from dips.outputs.summarize import summarize
from dips.pipeline.graph import RESULTS
from dips.workflow.layout import Layout, ids_beside


def findings_and_files(
    layout: Layout, manifest_path: Path
) -> tuple[Findings, dict[str, bytes]]:
    """What the report is drawn from, and the files that are published beside it."""
    manifest, ids = load_json(manifest_path), None
    if manifest.has_ids:
        stored = pa.BufferReader(load(ids_beside(manifest_path)))
        ids = pyarrow.parquet.read_table(stored).column("id")
    result = summarize(manifest, partial(_results, layout), ids, layout.config)
    return result.report_data, result_files(result)


def _results(layout: Layout, analysis: Analysis) -> dict[str, Any]:
    def loaded(product: str) -> Any:
        parts = [load(path) for path in layout.files_of(product, analysis)]
        if layout.graph.maker(product).sharded:
            return first_skipped(parts) or Replicates.joined(parts)
        return parts[0]

    return {product: loaded(product) for product in RESULTS}
