"""The configs whose results are pinned. They use nothing but the public API."""

import warnings
from pathlib import Path

import dips

FORMAT_1 = Path(__file__).with_name("format_1")
EXTRACT = FORMAT_1 / "synthetic_extract.csv"
TABLES = (
    "summary",
    "subgroup_differences",
    "coefficients",
    "balance",
    "cohort_flow",
    "weights",
    "replicates",
)

_SHARED = {
    "id": "patient",
    "treatment": "drug",
    "outcome": "score",
    "covariates": ["age", "lab", "noise", "sex", "site"],
    "replicates": 12,
}
_DIED = {"outcome": "died"}
_VISITS = {"outcome": "visits", "family": "poisson"}
_COMPARATORS = ["dips", "dr_alas", "dr_sim", "oal", "glider", "madr", "unadjusted"]

_OWN_KEYS = {
    "default": {},
    "binary": _DIED | {"se": "sd", "level": 0.9, "seed": 7},
    "counts": _VISITS | {"estimators": ["dips", "dips_aug", "dr_alas", "dr_sim"]},
    "paper": {"preset": "paper", "slopes": "by_arm", "kernel_order": 6},
    "comparators": {"estimators": _COMPARATORS, "replicates": 4},
    "weighted_binary_comparators": _DIED
    | {"estimators": _COMPARATORS, "sampling_weights": "weight", "replicates": 4},
    "att": _DIED | {"estimand": "att", "slopes": "by_arm", "bandwidth": 1.5},
    "paper_att_counts": _VISITS | {"estimand": "att", "preset": "paper", "trim": 0.2},
    "cross_validated": {"criterion": "cv", "bandwidth": "cv", "fold_seed": 3},
    "splines": {
        "models": "splines",
        "interactions": [["age", "sex"]],
        "always_adjust": "noise",
        "missing": "drop",
    },
    "clusters": {"cluster": "ward", "sampling_weights": "weight", "subgroups": "sex"},
    "subgroups": {"outcome": ["score", "died"], "subgroups": "site", "trim": 0.15},
    "boosted": {"models": "boosted", "estimators": ["dips", "dips_aug"], "folds": 3},
    "boosted_binary_att": _DIED
    | {"models": "boosted", "estimand": "att", "cluster": "ward", "folds": 2},
    "boosted_counts": _VISITS
    | {"models": "boosted", "trim": 0.2, "sampling_weights": "weight", "folds": 2},
}
CASES = {name: _SHARED | keys for name, keys in _OWN_KEYS.items()}


def estimate(case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dips.DipsWarning)
        return dips.estimate(EXTRACT, **CASES[case])
