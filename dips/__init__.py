"""dips estimates average treatment effects with the Double-index Propensity Score.

estimate   analyses a data frame or a file, and returns a `Result`
check      prints how the data are read, without fitting anything
load       opens a results folder as a `Result`
demo_data  gives synthetic data to try these on
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dips.errors import DipsError, DipsWarning
from dips.version import __version__

if TYPE_CHECKING:
    from dips.outputs.loading import load
    from dips.outputs.result import Result
    from dips.pipeline.api import check, estimate
    from dips.workflow.simulation.demo_data import demo_data

__all__ = [
    "DipsError",
    "DipsWarning",
    "Result",
    "__version__",
    "check",
    "demo_data",
    "estimate",
    "load",
]

# Every workflow job imports this package, and few of them need pandas.
_LAZY = {
    "Result": "dips.outputs.result",
    "check": "dips.pipeline.api",
    "demo_data": "dips.workflow.simulation.demo_data",
    "estimate": "dips.pipeline.api",
    "load": "dips.outputs.loading",
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name in _LAZY:
            return getattr(import_module(_LAZY[name]), name)
        raise AttributeError(f"module 'dips' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__]
