"""This package defines the estimands (ATE, ATT and ATO), one to a module."""

from importlib import import_module

from dips.method.estimands.base import Estimand


def estimand_named(name: str) -> Estimand:
    """Return the estimand that the config calls "ate", "att" or "ato"."""
    estimand: Estimand = import_module(f"{__name__}.{name}").ESTIMAND
    return estimand
