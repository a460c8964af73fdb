"""The notebook's door: the workflow's stages, in memory."""

import os
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from dips.config import Config, parse_config
from dips.errors import DipsError, DipsWarning
from dips.extract.columnar import read_frame
from dips.extract.study import load_study
from dips.inference.perturbation import joined
from dips.records import EVERYONE, Skipped
from dips.result import Result
from dips.stages.chain import fit_point
from dips.stages.clean import Prepared, prepare, read_study
from dips.stages.diagnose import diagnose
from dips.stages.perturb import perturb
from dips.stages.summarize import summarize
from dips.stages.trim import trim
from dips.summary.finished import Finished
from dips.workflow.fingerprints import input_sha256


def estimate(
    frame: pd.DataFrame | str | os.PathLike[str] | None = None, **config_keys: Any
) -> Result:
    """Estimate a treatment's average effect, on one core, writing nothing.

    Args:
        frame: The extract, or the path to it. If left out, `input` is read.
        **config_keys: The keys of a config file; `treatment`, `outcome` and
            `covariates` are required.

    Raises:
        DipsError: With every problem found in the keys or the data.
    """
    if isinstance(frame, pd.DataFrame):
        config = parse_config(config_keys | {"input": None}, needs_input=False)
        study = load_study(partial(read_frame, frame, config), config, "the data frame")
    elif frame is None or isinstance(frame, str | os.PathLike):
        config = parse_config(config_keys | ({"input": frame} if frame else {}))
        study = read_study(config)
    else:
        raise DipsError(
            f"`frame` is a {type(frame).__name__}, but should be a pandas DataFrame or "
            "the path of an extract."
        )
    # As in the workflow's jobs: more threads would change the last digits.
    with threadpool_limits(1):
        manifest, prepared = prepare(study, config)
        if config.input:
            manifest = replace(manifest, input_sha256=input_sha256(config.input))
        results = (_finish(each, config) for each in prepared)
        result = summarize(manifest, results, study.ids, config)
    for sentence in result.warnings:
        warnings.warn(sentence, DipsWarning, stacklevel=2)
    return result


def _finish(prepared: Prepared, config: Config) -> Finished | Skipped:
    analysis = prepared.analysis
    if analysis.skipped:
        return Skipped(analysis.skipped)
    try:
        cohort = trim(prepared.cohort(), config) if config.trim else prepared.cohort()
        fit = fit_point(cohort, config)
        diagnostics = diagnose(cohort, fit.axes, fit.smoothed, config)
    except DipsError as error:
        if analysis.subgroup == EVERYONE:
            raise
        return Skipped(str(error))
    numbers = range(config.replicates)
    replicates = joined(
        [perturb(cohort, fit.tuned, numbers, config)] if numbers else []
    )
    return Finished(
        analysis,
        cohort,
        fit.fits,
        fit.axes,
        fit.smoothed,
        fit.points,
        replicates,
        diagnostics,
    )
