"""The clean stage: from an extract to one cohort for each outcome and subgroup."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from dips.config.settings import CleanSettings
from dips.core.records import Manifest
from dips.extract.cohorts import CohortRecipe, plan_cohorts
from dips.extract.formats.read import read_file
from dips.extract.roles import hints
from dips.extract.study import Study, load_study
from dips.method.learners import learner_named


def read_study(settings: CleanSettings) -> Study:
    path = Path(settings.input or "").expanduser()
    read = partial(read_file, path, settings, hints(settings))
    return load_study(read, settings, str(path))


def clean(study: Study, settings: CleanSettings) -> tuple[Manifest, list[CohortRecipe]]:
    return plan_cohorts(study, settings, hinges=learner_named(settings.models).hinges)
