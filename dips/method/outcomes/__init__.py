"""The kinds of outcome, one to a module."""

from importlib import import_module

from dips.config.choices import KINDS
from dips.method.outcomes.base import OutcomeKind


def kind_of(family: str) -> OutcomeKind:
    kind: OutcomeKind = import_module(f"{__name__}.{KINDS[family]}").KIND
    return kind
