"""Importing this module loads the parts of Numba that wait for a first call."""

from dips.core.compiled import compiled


@compiled
def _nothing() -> int:
    return 0


_nothing()
