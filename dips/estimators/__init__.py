"""The estimators, one to a module, each named as in the config."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dips.estimators.common import Inputs
    from dips.records import ArmMeans


def arm_means(name: str, inputs: "Inputs", point: "ArmMeans | None") -> "ArmMeans":
    """`point` is the estimator's own point estimate when this is a replicate."""
    # Imported by name so that reading the table in `support` loads no solver.
    means: ArmMeans = import_module(f"{__name__}.{name}").estimate(inputs, point)
    return means
