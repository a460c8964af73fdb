"""The clean job's files."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.parquet

from dips.artifacts import atomic, save, save_json
from dips.errors import DipsError
from dips.extract.checksum import input_sha256
from dips.extract.cohorts import CohortRecipe
from dips.pipeline.clean import clean, read_study
from dips.records import Analysis
from dips.workflow.fingerprints import cohort_digest
from dips.workflow.layout import folder_of, ids_beside

if TYPE_CHECKING:
    from dips.config.keys import Config


def cache_cohorts(settings: Config, manifest_path: Path) -> None:
    sha256 = input_sha256(settings.input or "")
    study = read_study(settings)
    if input_sha256(settings.input or "") != sha256:
        raise DipsError(
            f"{settings.input} changed while it was being read. Run again once it has "
            "been written in full."
        )
    manifest, recipes = clean(study, settings)
    analyses = tuple(_cached(each, manifest_path.parent) for each in recipes)
    if study.ids is not None:
        with atomic(ids_beside(manifest_path)) as stream:
            pyarrow.parquet.write_table(pa.table({"id": study.ids}), stream)
    save_json(manifest_path, replace(manifest, analyses=analyses, input_sha256=sha256))


def _cached(recipe: CohortRecipe, stages: Path) -> Analysis:
    if recipe.analysis.skipped:
        return recipe.analysis
    cohort = recipe.cohort()
    analysis = replace(recipe.analysis, digest=cohort_digest(cohort))
    path = stages / folder_of(analysis) / "cohort.npz"
    if not path.exists():  # a newer file would rerun its fits
        save(path, cohort)
    return analysis
