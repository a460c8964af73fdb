"""Cleaning a design's extract, for a benchmark or a test of a single stage."""

from functools import partial

import pandas as pd

from dips.config.keys import Config
from dips.config.settings import CleanSettings
from dips.core.records import Cohort
from dips.extract.clean import clean, read_study


def first_cohort(config: Config, frame: pd.DataFrame | None = None) -> Cohort:
    """Return the first analysis's cohort, from a data frame or else from `input`."""
    settings = CleanSettings.of(config)
    return clean(partial(read_study, settings, frame), settings).recipes[0].cohort()
