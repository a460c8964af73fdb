"""This module defines `dips.estimate`, which runs the workflow's stages in memory."""

import os
import warnings
from functools import partial
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from dips.config.settings import CleanSettings
from dips.config.validation import parse_config
from dips.core.records import Analysis
from dips.core.sharing import sharing
from dips.errors import DipsError, DipsWarning
from dips.extract.checksum import input_sha256, unchanged
from dips.extract.clean import clean, read_study
from dips.outputs.result import Result
from dips.outputs.summarize import summarize
from dips.pipeline.graph import RESULTS
from dips.pipeline.in_memory import Products


def estimate(
    frame: pd.DataFrame | str | os.PathLike[str] | None = None, **config_keys: Any
) -> Result:
    """Estimate a treatment's average effect, on one core, writing nothing.

    Args:
        frame: The extract, or the path to it. If left out, `input` is read, or
            `cohort` is built.
        **config_keys: The keys of a config file; `treatment`, `outcome` and
            `covariates` are required.

    Raises:
        DipsError: With every problem found in the keys or the data.
    """
    if isinstance(frame, pd.DataFrame):
        if config_keys.get("cohort"):
            raise DipsError("`cohort` builds the extract, so leave out the data frame.")
        config = parse_config(config_keys | {"input": None}, needs_input=False)
    elif frame is None or isinstance(frame, str | os.PathLike):
        config = parse_config(config_keys | ({"input": frame} if frame else {}))
    else:
        raise DipsError(
            f"`frame` is a {type(frame).__name__}, but should be a pandas DataFrame or "
            "the path of an extract."
        )
    settings = CleanSettings.of(config)
    # As in the workflow's jobs: more threads would change the last digits.
    with threadpool_limits(1), sharing():
        with unchanged(*settings.files):
            sums = [*map(input_sha256, settings.files)]
            given = frame if isinstance(frame, pd.DataFrame) else None
            cleaned = clean(partial(read_study, settings, given), settings)
        manifest = cleaned.manifest.of_files(sums, settings.other_files)

        def results_of(analysis: Analysis) -> dict[str, Any]:
            cohort = cleaned.recipes[manifest.analyses.index(analysis)].cohort()
            products = Products(cohort, config, is_optional=analysis.is_optional)
            return {name: products[name] for name in RESULTS}

        result = summarize(manifest, results_of, cleaned.ids, config)
    for sentence in result.warnings:
        warnings.warn(sentence, DipsWarning, stacklevel=2)
    return result
