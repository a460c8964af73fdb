"""The summarize job's files."""

from functools import partial
from pathlib import Path
from typing import Any

import pyarrow.parquet

from dips.artifacts import load, load_json, save
from dips.inference.perturbation import joined
from dips.pipeline.graph import RESULTS, first_skipped
from dips.pipeline.summarize import summarize
from dips.records import Analysis
from dips.workflow.layout import Layout, ids_beside


def publish(layout: Layout, manifest_path: Path, report_data: Path) -> None:
    manifest, ids = load_json(manifest_path), None
    if layout.config.id is not None:
        with ids_beside(manifest_path).open("rb") as stream:
            ids = pyarrow.parquet.read_table(stream).column("id")
    result = summarize(manifest, partial(_results, layout), ids, layout.config)
    result.save(layout.results, report=False)
    layout.remove_superseded(manifest_path, manifest)
    save(report_data, result.report_data)


def _results(layout: Layout, analysis: Analysis) -> dict[str, Any]:
    def loaded(product: str) -> Any:
        parts = [load(path) for path in layout.files_of(product, analysis)]
        if layout.graph.maker(product).sharded:
            return first_skipped(parts) or joined(parts)
        return parts[0]

    return {product: loaded(product) for product in RESULTS}
