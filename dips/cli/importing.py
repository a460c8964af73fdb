"""This module imports a subcommand's code quickly, which is most of a short run."""

import gc
import os
from importlib import import_module
from types import ModuleType


def subcommand(name: str) -> ModuleType:
    """Import and return the module of a subcommand, such as `run`."""
    if name == "run":  # whose own process does no algebra, so the threads would spin
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Libraries make millions of objects that last. The garbage collector would search
    # them many times over, for a third of the time that importing takes.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return import_module(f"dips.cli.{name}")
    finally:
        gc.freeze()
        if was_collecting:
            gc.enable()
