"""This module lets several analyses reuse a result, such as one propensity model."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Lock
from typing import Any, TypeVar

from dips.core.records import Cohort

Result = TypeVar("Result")

_kept: ContextVar[dict[Hashable, Any] | None] = ContextVar("kept", default=None)


@contextmanager
def sharing() -> Iterator[None]:
    """Let the analyses inside this `with` block reuse each other's results.

    They must all be under one config. Outside the block, `shared` keeps nothing.
    """
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def shared(cohort: Cohort, key: Hashable, compute: Callable[[], Result]) -> Result:
    """Compute a result, or reuse it from an earlier analysis of the same patients.

    The result may depend on the config, on `key`, and on any part of the cohort except
    its outcome. It is reused only inside a `sharing` block.
    """
    if (kept := _kept.get()) is None or not cohort.patients_digest:
        return compute()
    lock, found = kept.setdefault((cohort.patients_digest, key), (Lock(), []))
    with lock:  # a second thread waits for the first's result
        if not found:
            found.append(compute())
    result: Result = found[0]
    return result
