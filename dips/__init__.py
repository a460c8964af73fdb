"""dips estimates average treatment effects with the Double-index Propensity Score."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dips.errors import DipsError, DipsWarning
from dips.version import __version__

if TYPE_CHECKING:
    from dips.outputs.result import Result
    from dips.pipeline.api import estimate

__all__ = ["DipsError", "DipsWarning", "Result", "__version__", "estimate"]

# Every workflow job imports this package, and few of them need pandas.
_LAZY = {"estimate": "dips.pipeline.api", "Result": "dips.outputs.result"}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(_LAZY[name]), name)
    raise AttributeError(f"module 'dips' has no attribute {name!r}")
