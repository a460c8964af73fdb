"""The populations in which an effect can be estimated, one to a module."""

from importlib import import_module

from dips.method.estimands.base import Estimand


def estimand_named(name: str) -> Estimand:
    estimand: Estimand = import_module(f"{__name__}.{name}").ESTIMAND
    return estimand
