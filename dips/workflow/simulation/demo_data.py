"""This module gives the demos' synthetic data as data frames."""

from typing import Literal, overload

import pandas as pd

from dips.errors import DipsError, in_prose
from dips.workflow.simulation import statins
from dips.workflow.simulation.database import synthetic_database

_DRAWS = {
    "binary": statins.synthetic_statins,
    "follow_up": statins.followed_statins,
    "chart_review": statins.reviewed_statins,
    "tables": synthetic_database,
}


@overload
def demo_data(
    kind: Literal["binary", "follow_up", "chart_review"] = "binary",
) -> pd.DataFrame: ...
@overload
def demo_data(kind: Literal["tables"]) -> dict[str, pd.DataFrame]: ...
def demo_data(kind: str = "binary") -> pd.DataFrame | dict[str, pd.DataFrame]:
    """Return the SYNTHETIC data that `dips demo` writes, which are always the same.

    The default is an extract of 10,817 patients with an ID (`patient_id`), a treatment
    (`statin`), a binary outcome (`colorectal_cancer`) and 15 baseline covariates. The
    true average effect is a risk difference of -0.0196.

    Args:
        kind: "follow_up" adds a time to colectomy, with death competing. "chart_review"
            leaves most outcomes blank, and adds surrogates. "tables" gives a small OMOP
            database, as a dictionary of data frames.
    """
    if kind not in _DRAWS:
        raise DipsError(
            f"`kind` is {kind!r}, but the kinds are {in_prose(map(repr, _DRAWS))}."
        )
    return _DRAWS[kind]()[0]
