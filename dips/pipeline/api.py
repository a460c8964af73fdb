"""This module defines `dips.estimate` and `dips.check`, which work in memory."""

import warnings
from typing import Literal, Unpack

from threadpoolctl import threadpool_limits

from dips.core.parallel import using
from dips.errors import DipsWarning
from dips.extract.formats.frames import holding
from dips.outputs.result import Result
from dips.pipeline.arguments import request_of
from dips.pipeline.checking import print_check
from dips.pipeline.keywords import ConfigKeys, Source, with_config_keys
from dips.pipeline.spreading import cores_of
from dips.pipeline.study import InMemoryStudy
from dips.pipeline.watching import watching


@with_config_keys
def estimate(
    frame: Source | None = None,
    *,
    cores: int | Literal["all"] = 1,
    progress: bool | None = None,
    **config_keys: Unpack[ConfigKeys],
) -> Result:
    """Estimate the average effect of a binary treatment, with its interval and verdict.

    This gives the numbers that `dips run` gives for the same keys, and saves nothing.
    Most studies need only `treatment`, `outcome` and `covariates`.

    Example:
        >>> import dips
        >>> result = dips.estimate(
        ...     dips.demo_data(),  # synthetic patients
        ...     id="patient_id",
        ...     treatment="statin",
        ...     outcome="colorectal_cancer",
        ...     covariates="*",
        ...     replicates=200,
        ... )
        >>> result.headline[["measure", "estimate", "ci_low", "ci_high"]].round(2)
                measure  estimate  ci_low  ci_high
        0    difference     -0.02   -0.03    -0.01
        1  mean_treated      0.02    0.01     0.03
        2  mean_control      0.04    0.04     0.05
        3         ratio      0.53    0.35     0.81
        4    odds_ratio      0.52    0.34     0.80
        >>> figure = result.plot("balance")

    Returns:
        A `Result`. Its `headline` has the reported estimates, its `verdict` says how
        far to trust them, `plot` draws a figure, and `save` writes the report.

    Raises:
        DipsError: If a key or the data cannot be used. The message says what to change.

    Warns:
        DipsWarning: For each reason to check the result before trusting it.

    Args:
        frame: The extract, with a row for each patient: a pandas, Polars or Arrow
            table, or the path of a file. It may also be the path of a config, whose
            keys those given here replace. Leave it out if `cohort` builds the extract.
        cores: How many cores to use, or "all". It changes no number.
        progress: Whether work of over two seconds shows a progress bar. By default it
            does in a notebook and on a terminal.
        {keys}

    A key that is None takes its default. `event`, `family`, `follow_up`, `horizon` and
    the like may map each outcome to its own value. A table's `file` may be a data
    frame. docs/config.md describes every key in full.
    """
    request, cores = request_of(frame, config_keys), cores_of(cores)
    # As in the workflow's jobs: more BLAS threads would change the last digits.
    with (
        watching(progress) as watch,
        threadpool_limits(1),
        using(cores),
        holding(request.tables),
    ):
        result = InMemoryStudy(request, cores, watch).result()
    for sentence in result.warnings:
        warnings.warn(sentence, DipsWarning, stacklevel=2)
    return result


@with_config_keys
def check(frame: Source | None = None, **config_keys: Unpack[ConfigKeys]) -> None:
    """Print how dips reads a study's data, without fitting anything.

    This does what `dips check` does. It prints the arms, each covariate's type, the
    patients who are left after each exclusion, and any warnings about the data.

    Raises:
        DipsError: If a key or the data cannot be used. The message says what to change.

    Args:
        frame: The extract or a config, as for `estimate`.
        {keys}
    """
    request = request_of(frame, config_keys)
    with holding(request.tables):
        print_check(request.config, request.extract)
