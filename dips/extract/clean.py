"""The clean rule turns the extract into one cohort for each outcome and subgroup.

The paper starts from clean data, Z_i = (Y_i, T_i, X_i) in its section 2.1, and this
rule makes them. It takes four steps:

1. `loading.py` reads the extract, types its columns and checks them against the config.
   Before that, `eligibility.py` applies the keys `eligible` and `derived`.
2. `selection.py` decides which rows each analysis has, and counts the cohort flow.
3. `cleaned/` writes those rows as the cleaned cohort's tables, and reads them back.
4. `cohorts.py` encodes what was read back as each analysis's matrix of covariates.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from dips.config.settings import CleanSettings
from dips.core.records import Entries, Manifest
from dips.errors import DipsError
from dips.extract.cleaned import code_table, cohort_table
from dips.extract.cleaned.files import CleanedFiles
from dips.extract.cohort.as_extract import read_cohort
from dips.extract.cohort.build import cohort
from dips.extract.cohort.coverage import doubts_about_time
from dips.extract.cohorts import CohortRecipe, plan_cohorts
from dips.extract.doubts import Doubts
from dips.extract.formats.frames import Frame, read_frame
from dips.extract.formats.read import read_file
from dips.extract.loading import load_study
from dips.extract.roles import hints
from dips.extract.selection import select_rows
from dips.extract.study import Study
from dips.method.learners import learner_named


@dataclass(frozen=True)
class Cleaned:
    """This is what `clean` makes. A recipe builds its matrix only when it is asked."""

    manifest: Manifest
    recipes: list[CohortRecipe]  # one for each of the manifest's analyses
    ids: pa.Array | None  # by row of the extract


def read_study(
    settings: CleanSettings,
    frame: "Frame | None" = None,
    entries: Entries | None = None,
) -> Study:
    """Read and check the extract: a data frame, a built cohort, or the file `input`.

    A `cohort` is built here, unless its `entries` are given.
    """
    if settings.cohort:
        return _read_built(entries or cohort(settings), settings)
    if frame is not None:
        read = partial(read_frame, frame, settings)
        return load_study(read, settings, "the data frame")
    path = Path(settings.input or "").expanduser()
    read = partial(read_file, path, settings, hints(settings))
    return load_study(read, settings, str(path))


def _read_built(entries: Entries, settings: CleanSettings) -> Study:
    read = partial(read_cohort, entries, settings)
    try:
        study = load_study(read, settings, settings.source)
    except DipsError as error:  # of which a fault in the tables may be the cause
        raise DipsError(*error.problems, *entries.warnings) from None
    doubts = Doubts([*entries.warnings], [*entries.shareable_warnings])
    rows = study.in_extract(np.arange(len(study.treated)))
    doubts.add(*dict.fromkeys(doubts_about_time(entries, rows, settings)))
    doubts.take_over(study.doubts)
    return replace(study, entries=entries, doubts=doubts)


def clean(
    read: Callable[[], Study],
    settings: CleanSettings,
    files: CleanedFiles | None = None,
) -> Cleaned:
    """Clean the study that `read` gives. Without `files`, the tables stay in memory.

    The study is read here, so that its arrays can be freed once they are in a table.
    """
    study = read()
    selection = select_rows(study, settings)
    rows = selection.in_any_analysis
    table = cohort_table.cohort_table(study, rows, settings)
    study = cohort_table.without_covariate_values(study)
    codes = code_table.code_batches(study, rows)
    if files:
        files.write_cohort(table)
    parts = files.read_cohort() if files else iter([table])
    del table
    if files and settings.codes:
        files.write_codes(codes)
        codes = files.read_codes()
    study = cohort_table.with_values_from(parts, study)
    study = code_table.with_codes_from(codes, study)
    pa.default_memory_pool().release_unused()
    hinges = learner_named(settings.models).hinges
    manifest, recipes = plan_cohorts(study, selection, settings, hinges=hinges)
    return Cleaned(manifest, recipes, study.ids)
