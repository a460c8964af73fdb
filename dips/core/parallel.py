"""Threads that change no result.

Work is cut by the data's size alone, and its parts are combined in order. So any number
of threads gives the same bits.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_ROWS_A_PART = 16_384
_MOST_BYTES_IN_HAND = 2**31
_pool: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar(
    "pool", default=None
)


@contextmanager
def using(threads: int) -> Iterator[None]:
    """Outside this block, and inside the work itself, there is one thread."""
    with ThreadPoolExecutor(threads) as pool:
        token = _pool.set((pool, threads) if threads > 1 else None)
        try:
            yield
        finally:
            _pool.reset(token)


def in_order(
    work: Callable[[Item], Result], items: Iterable[Item], bytes_each: float = 0
) -> Iterator[Result]:
    """As `map`. A few items are taken ahead, and fewer if each needs many bytes."""
    pool, threads = _pool.get() or (None, 1)
    ahead = min(2 * threads, _MOST_BYTES_IN_HAND // max(bytes_each, 1))
    if pool is None or ahead < 2:
        return map(work, items)
    return _ahead(pool, work, items, int(ahead))


def _ahead(
    pool: ThreadPoolExecutor, work: Callable[[Any], Any], items: Iterable, most: int
) -> Iterator[Any]:
    pending: deque[Future] = deque()
    for item in items:
        # The context holds NumPy's error state.
        pending.append(pool.submit(copy_context().run, _alone, work, item))
        if len(pending) >= most:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _alone(work: Callable[..., Result], *arguments: Any) -> Result:
    _pool.set(None)  # waiting on the pool from inside it could wait for ever
    return work(*arguments)


def all_of(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """For items that each take under a millisecond, and give small results.

    Handing out such an item would take a third as long as doing it, all in one thread.
    So each thread, and this one, helps itself until none is left.
    """
    pool, threads = _pool.get() or (None, 1)
    if pool is None or len(items) < 2:
        return [work(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = deque(enumerate(items))

    def until_none_is_left() -> None:
        while True:
            try:
                at, item = waiting.popleft()
            except IndexError:
                return
            results[at] = work(item)

    helpers = [
        pool.submit(copy_context().run, _alone, until_none_is_left)
        for _ in range(min(threads, len(items)) - 1)
    ]
    copy_context().run(_alone, until_none_is_left)
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return results


def row_parts(first: int, last: int) -> list[tuple[int, int]]:
    starts = range(first, last, _ROWS_A_PART)
    return [(start, min(start + _ROWS_A_PART, last)) for start in starts]
