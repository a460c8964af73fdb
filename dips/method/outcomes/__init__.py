"""This package defines the kinds of outcome, such as binary, one to a module."""

from importlib import import_module

from dips.config.choices import KINDS
from dips.method.outcomes.base import OutcomeKind


def kind_of(family: str) -> OutcomeKind:
    """Return the kind of outcome that a family, such as "binomial", stands for."""
    kind: OutcomeKind = import_module(f"{__name__}.{KINDS[family]}").KIND
    return kind
