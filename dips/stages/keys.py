"""What the stages' results depend on: config keys, and other packages."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from dips.config import Config

NUMERICAL_PACKAGES = (
    *("numpy", "scipy", "numba", "scikit-learn"),
    *("pandas", "pyarrow", "pyreadstat", "python-calamine"),
)

_RIDGE = ("slopes", "preset")
_LASSO = (*_RIDGE, "criterion", "gamma", "folds", "fold_seed")
_SMOOTH = ("preset", "kernel_order", "bandwidth", "estimand")

STAGE_KEYS: dict[str, tuple[str, ...]] = {
    "clean": (
        *("input", "sheet", "header_row", "encoding", "delimiter", "decimal"),
        *("date_order", "max_memory_gb", "treatment", "treated", "outcome", "event"),
        *("family", "covariates", "exclude", "categorical", "always_adjust"),
        *("interactions", "missing_values", "missing", "rare_level", "id", "cluster"),
        *("sampling_weights", "subgroups", "models", "min_cell"),
    ),
    "trim": (*_LASSO, "trim", "models"),
    "ridge": _RIDGE,
    "adaptive_lasso": _LASSO,
    "boost": ("folds", "fold_seed"),
    "transform_scores": (*_RIDGE, "estimand", "models"),
    "smooth": _SMOOTH,
    "ipw": ("estimators", "estimand"),
    "perturb": (*_RIDGE, "kernel_order", "estimand", "estimators", "models", "seed"),
    "diagnose": (*_SMOOTH, "models", "min_cell"),
}


def settings_for(stage: str, config: "Config") -> dict[str, Any]:
    return config.model_dump(mode="json", include=set(STAGE_KEYS[stage]))


def as_settings(values: Mapping[str, Any]) -> "Config":
    return cast("Config", SimpleNamespace(**values))
