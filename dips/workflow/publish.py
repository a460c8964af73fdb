"""The summarize job's files."""

from pathlib import Path

import pyarrow.parquet

from dips.artifacts import load, load_json, save
from dips.inference.perturbation import joined
from dips.records import Analysis, Skipped
from dips.stages.summarize import summarize
from dips.summary.finished import Finished
from dips.workflow.layout import Layout, folder_of, ids_beside


def publish(layout: Layout, manifest_path: Path, report_data: Path) -> None:
    def finished(analysis: Analysis) -> Finished | Skipped:
        if analysis.skipped:
            return Skipped(analysis.skipped)
        loaded = [
            load(path) for path in layout.inputs("summarize", folder_of(analysis))
        ]
        shards = [load(path) for path in layout.shards(analysis)]
        if skipped := [each for each in loaded + shards if isinstance(each, Skipped)]:
            return skipped[0]
        cohort, axes, smoothed, points, diagnostics, *fits = loaded
        both = (fits[0], fits[1]) if fits else None
        return Finished(
            analysis, cohort, both, axes, smoothed, points, joined(shards), diagnostics
        )

    manifest, ids = load_json(manifest_path), None
    if layout.config.id is not None:
        with ids_beside(manifest_path).open("rb") as stream:
            ids = pyarrow.parquet.read_table(stream).column("id")
    result = summarize(manifest, map(finished, manifest.analyses), ids, layout.config)
    result.save(layout.results, report=False)
    layout.remove_superseded(manifest_path, manifest)
    save(report_data, result.report_data)
