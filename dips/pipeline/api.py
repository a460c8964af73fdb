"""This module defines `dips.estimate`, which runs the workflow's stages in memory."""

import os
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from dips.config.keys import Config
from dips.config.settings import CleanSettings
from dips.config.validation import parse_config
from dips.config.variants import Variant, variants_of
from dips.core.records import Analysis, Skipped
from dips.core.sharing import sharing
from dips.errors import DipsError, DipsWarning
from dips.extract.checksum import input_sha256, unchanged
from dips.extract.clean import Cleaned, clean, read_study
from dips.outputs.result import Result
from dips.outputs.summarize import summarize
from dips.outputs.variants.fitted import FittedVariant, fitted_variant
from dips.pipeline.graph import RESULTS, Graph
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
    given = frame if isinstance(frame, pd.DataFrame) else None
    # As in the workflow's jobs: more threads would change the last digits.
    with threadpool_limits(1), sharing():
        settings = CleanSettings.of(config)
        with unchanged(*settings.files):
            cleaned = _cleaned(settings, given)
        result = summarize(
            cleaned.manifest,
            partial(_results, cleaned, config),
            cleaned.ids,
            config,
            (_fitted(each, config, cleaned, given) for each in variants_of(config)),
        )
    for sentence in result.warnings:
        warnings.warn(sentence, DipsWarning, stacklevel=2)
    return result


def _cleaned(settings: CleanSettings, frame: pd.DataFrame | None) -> Cleaned:
    """Clean the settings' `input` or `cohort`, or else the data frame."""
    sums = [*map(input_sha256, settings.files)]
    given = None if settings.input else frame
    cleaned = clean(partial(read_study, settings, given), settings)
    manifest = cleaned.manifest.of_files(sums, settings.other_files)
    return replace(cleaned, manifest=manifest)


def _results(
    cleaned: Cleaned, config: Config, analysis: Analysis, *, of_variant: bool = False
) -> dict[str, Any]:
    """Run every stage of one analysis, and return the products by name."""
    cohort = cleaned.recipes[cleaned.manifest.analyses.index(analysis)].cohort()
    products = Products(cohort, config, is_optional=of_variant or analysis.is_optional)
    return {name: products[name] for name in RESULTS}


def _fitted(
    variant: Variant, study: Config, cleaned: Cleaned, frame: pd.DataFrame | None
) -> FittedVariant:
    """Fit a variant, from the study's `cleaned` extract if it would clean it alike."""
    settings = CleanSettings.of(variant.config)
    if Graph(variant.config).cleaning != Graph(study).cleaning:
        with unchanged(*settings.files):
            try:
                cleaned = _cleaned(settings, frame)
            except DipsError as error:
                return FittedVariant.without_data(variant, Skipped(str(error)))
    with sharing():  # afresh, since what is shared depends on the config
        results_of = partial(_results, cleaned, variant.config, of_variant=True)
        return fitted_variant(variant, cleaned.manifest, results_of)
