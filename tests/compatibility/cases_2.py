"""The configs whose results format 2 pins. They use nothing but the public API."""

import warnings
from contextlib import chdir
from pathlib import Path

import dips

FORMAT_2 = Path(__file__).with_name("format_2")
EXTRACT, IMPUTED, CODES = INPUTS = (
    "synthetic_extract.csv",
    "synthetic_imputed.parquet",
    "synthetic_codes.parquet",
)
TABLES = (
    *("summary", "subgroup_differences", "coefficients", "balance", "cohort_flow"),
    *("weights", "replicates", "curves", "sensitivity", "calibration", "imputations"),
)

_SHARED = {
    "input": EXTRACT,
    "id": "patient",
    "treatment": "drug",
    "outcome": "score",
    "covariates": ["age", "lab", "sex", "site"],
    "replicates": 8,
}
_TIME_TO_EVENT = {
    "outcome": "stroke",
    "follow_up": ["index_date", "end_date"],
    "horizon": 500,
}
_COMPETING = _TIME_TO_EVENT | {"outcome": "ending", "event": "stroke"}
_COMPETING |= {"competing": "death"}
_CODES = {
    "codes": {"file": CODES, "name": "dx", "id": "patient", "code": "code"}
    | {"date": "date"},
    "index_date": "index_date",
}

_OWN_KEYS = {
    "default": {},
    "binary_att": {"outcome": "died", "estimand": "att", "trim": 0.1},
    "counts_held": {"outcome": "visits", "family": "poisson", "hold_balancing": True},
    "overlap": {"estimand": "ato", "headline": "dips_aug", "missing": "drop"},
    "clusters": {
        "cluster": ["site", "ward"],
        "sampling_weights": "weight",
        "subgroups": "sex",
    },
    "column_kinds": {
        "covariates": ["age", "symptoms", "stage", "index_date", "sex"],
        "multi_select": "symptoms",
        "categorical": "stage",
        "models": "splines",
        "interactions": [["age", "sex"]],
        "labels": {"drug": "the drug"},
    },
    "time_to_event": _TIME_TO_EVENT,
    "competing_risks": _COMPETING | {"censoring": "arm", "estimand": "att"},
    "rate": {"outcome": "visits", "family": "poisson", "follow_up": "years"},
    "missing_outcome": {"missing_outcome": "weight"},
    "codes": _CODES | {"min_patients": 15, "always_adjust": "dx:C003"},
    "wide_codes": _CODES | {"min_patients": 3, "outcome": "died", "replicates": 4},
    "negative_controls": {"negative_controls": "control_*", "replicates": 12},
    "imputed": _CODES | {"input": IMPUTED, "imputation": ".imp", "min_patients": 40},
    "boosted": _TIME_TO_EVENT | {"models": "boosted", "folds": 2},
    "ensemble": {"models": "ensemble", "folds": 2, "outcome": "died"},
}
CASES = {name: _SHARED | keys for name, keys in _OWN_KEYS.items()}

# The studies whose whole results folders are kept.
FOLDERS = {
    "followed": _SHARED
    | _COMPETING
    | _CODES
    | {
        "outcome": ["score", "ending"],
        "follow_up": {"ending": ["index_date", "end_date"]},
        "missing_outcome": "weight",
        "min_patients": 40,
    },
    "imputed": _SHARED
    | {"input": IMPUTED, "imputation": ".imp", "negative_controls": "control_*"},
}


def estimate(case, **keys):
    with warnings.catch_warnings(), chdir(FORMAT_2):
        warnings.simplefilter("ignore", dips.DipsWarning)
        return dips.estimate(**CASES[case], **keys)
