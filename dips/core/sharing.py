"""Results that several analyses would each compute, such as one propensity model."""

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
    """Among analyses under one config. Outside this block nothing is kept."""
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def shared(cohort: Cohort, key: Hashable, compute: Callable[[], Result]) -> Result:
    """It may depend on the config, `key`, and all of the cohort but its outcome."""
    if (kept := _kept.get()) is None or not cohort.patients_digest:
        return compute()
    lock, found = kept.setdefault((cohort.patients_digest, key), (Lock(), []))
    with lock:  # a second thread waits for the first's result
        if not found:
            found.append(compute())
    result: Result = found[0]
    return result
